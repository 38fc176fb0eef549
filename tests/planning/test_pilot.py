import json
import sys
from pathlib import Path

import psutil
import pytest

import labsgrid
from labsgrid.common.errors import InputError, LabsgridError, LabsgridWarning
from labsgrid.planning import pilot
from labsgrid.planning.hits_and_cost import expect
from labsgrid.problem.known import Known, KnownTable
from tests.analysis.simulated import command

TERTIARY = Path(__file__).parents[2] / "configs" / "paper" / "08-tertiary.yaml"

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spec(**keys):
    return {"solvers": "lssOrel_8", "L": 151, "seeds": 100, "t_lmt": "4d", "name": "a"} | keys


def test_a_pilot_foretells_the_hits_and_energy_of_real_runs(tmp_path):
    """Its runs end on the spec's probe limit, so only their number depends on the machine."""
    keys = {"solver": "lssOrel_4", "target": 1900, "probe_lmt": 10**6}
    (cell,) = labsgrid.plan(
        spec(solvers="lssOrel_4", t_lmt=None, target=1900, probe_lmt=10**6), pilot=0.5
    ).cells
    real = [labsgrid.solve(151, seed=seed, **keys) for seed in range(1, 101)]
    assert cell.hitsLow <= sum(not run["isCensored"] for run in real) <= cell.hitsHigh < cell.hitsLow + 40
    assert cell.valueBestLow <= min(run["valueBest"] for run in real) <= cell.valueBestHigh
    assert (cell.basis, list(tmp_path.iterdir())) == ("pilot", [])


def test_without_a_pilot_the_papers_own_values_are_unknown_and_not_hopeless():
    planned = labsgrid.plan(TERTIARY)
    assert [cell.L for cell in planned.cells if cell.basis == "published model"] == [141, 151, 161, 181]
    assert {(cell.basis, cell.hits, cell.hopeless) for cell in planned.cells[4:]} == {
        ("unknown", None, False)
    }
    assert any("--pilot" in note for note in planned.notes)


@pytest.mark.slow
def test_a_pilot_calls_none_of_the_papers_own_values_hopeless():
    cells = labsgrid.plan(TERTIARY, pilot=8).cells  # with less, a busy machine makes too few probes
    assert len(cells) == 19 and not any(cell.hopeless for cell in cells)
    for cell in cells:
        assert cell.ceiling if cell.hits is None else cell.valueBestLow <= cell.valueBest <= cell.valueTarget


def test_an_energy_that_rests_on_the_papers_model_says_so():
    (cell,) = labsgrid.plan(spec(target="none"), pilot=0.2).cells
    assert (cell.valueBest, cell.basis) == (1275, "published model")


def test_a_pilot_keeps_to_its_budget_and_names_what_it_left_out():
    resolved = labsgrid.load_spec(spec(L={"from": 201, "to": 239, "step": 2}, target="none"))
    trial = pilot.run_pilot(resolved, 0.55)
    assert trial.cpu_s == pytest.approx(0.55, rel=0.2) and len(trial.untried) == 15
    result = expect(resolved, pilot=trial)
    assert any("no time for 15 of 20" in note for note in result.notes)
    assert sum(cell.basis == "pilot" for cell in result.cells) == 2  # the others are by the paper's model
    assert all(cell.valueBest for cell in result.cells)


def test_a_plug_in_has_a_pilot(tmp_path):
    (tmp_path / "guessing.py").write_text(GUESSING)
    keys = {"solvers": "guessing:Guess", "L": 10, "t_lmt": None, "probe_lmt": 20}
    (cell,) = labsgrid.plan(spec(**keys), pilot=1).cells
    # 40 of the 1024 sequences of length 10 are optimal.
    assert cell.hitsLow <= 100 * (1 - (1 - 40 / 1024) ** 20) <= cell.hitsHigh < cell.hitsLow + 45
    assert cell.valueBest == 13


def test_a_solver_that_fails_is_named(tmp_path):
    (tmp_path / "failing.py").write_text(GUESSING.replace("tally = state", "tally = 1 / 0 or state"))
    with pytest.raises(LabsgridError, match=r"pilot of failing:Guess failed at L=10: .*division by zero"):
        labsgrid.plan(spec(solvers="failing:Guess", L=10), pilot=0.1)


def test_targets_that_cannot_or_can_hardly_be_reached_are_hopeless():
    with pytest.warns(LabsgridWarning, match="hopeless at L = 101, 151, 401"):
        cells = labsgrid.plan(
            spec(L=[101, 151, 401], target={101: 570, 151: 1267, 401: 8000}), pilot=0.4
        ).cells
    assert [cell.basis for cell in cells] == ["below the proven optimum", "below the likely optimum", "pilot"]
    assert [cell.core_hours for cell in cells] == pytest.approx([9600] * 3)
    assert (cells[0].valueBest, cells[1].valueBest) == (578, 1275)


def test_a_sequence_that_beats_the_table_is_not_thrown_away(monkeypatch):
    monkeypatch.setattr(KnownTable, "columns", lambda *_: Known(valueKnown=30))
    with pytest.warns(LabsgridWarning, match=r"beat the bundled table at L = 21, with E = 26 .*: [01]{21}"):
        labsgrid.plan(spec(L=21), pilot=0.1)


def test_a_sequence_above_a_published_bound_is_no_news(monkeypatch, recwarn):
    monkeypatch.setattr(KnownTable, "columns", lambda *_: Known(valueKnown=26, valueBound=26))
    assert labsgrid.plan(spec(L=21), pilot=0.1).cells[0].valueBest == 26
    assert not [each for each in recwarn if "beat the bundled table" in str(each.message)]


@pytest.mark.parametrize("budget", [0, -1, "soon", float("nan")])
def test_a_senseless_budget_is_refused(budget):
    with pytest.raises(InputError):
        labsgrid.plan(spec(), pilot=budget)


def test_the_command_prints_within_80_columns_and_as_json(tmp_path, monkeypatch):
    monkeypatch.setattr("labsgrid.cli.printing.output.terminal_width", lambda **_: 80)
    (tmp_path / "a.yaml").write_text(
        "solvers: lssOrel_8\nL: [181, 401]\nseeds: 100\nt_lmt: [1h, 4d]\ntarget: paper_2017"
    )
    table = command("plan", "a.yaml", "--pilot", "0.3s").stdout.partition("\nresults")[0]
    assert "best E" in table and max(map(len, table.splitlines())) <= 80 and "basis" in table
    cell = json.loads(command("plan", "a.yaml", "--pilot", "0.3s", "--json").stdout)["cells"][-1]
    assert cell["valueBestLow"] <= cell["valueBestHigh"] and "times as many" in cell["grounds"]


GUESSING = """
import numpy as np
from labsgrid import energy
from labsgrid.solvers.interface import BEST_ENERGY, PROBES, Solver, common_state


class Guess(Solver):
    space = "full"

    def start(self, length, stream, init=None):
        state = common_state(length) | {"stream": stream}
        state["init"][:] = 1
        return state

    def advance(self, state, budget):
        tally = state["tally"]
        while tally[PROBES] < budget.probes and tally[BEST_ENERGY] > budget.target:
            rng = np.random.default_rng([*state["stream"].tolist(), int(tally[PROBES])])
            bits = rng.integers(0, 2, len(state["best"]))
            tally[PROBES] += 1
            if (value := energy("".join(map(str, bits)))) < tally[BEST_ENERGY]:
                tally[BEST_ENERGY], state["best"][:] = value, 2 * bits - 1
"""


PROGRAM = """
import random, sys, time
length, rng, best = int(sys.argv[1]), random.Random(sys.argv[2]), 1e9
while time.process_time() < float(sys.argv[3]):
    pass
while True:
    s = [rng.choice((-1, 1)) for _ in range(length)]
    value = sum(sum(a * b for a, b in zip(s, s[k:])) ** 2 for k in range(1, length))
    if value < best:
        best = value
        print("".join("01"[spin > 0] for spin in s), flush=True)
"""


@pytest.mark.parametrize("silent_s", [0, pytest.param(0.3, marks=pytest.mark.slow)])
def test_an_outside_program_that_counts_no_probes_has_a_pilot(tmp_path, silent_s):
    (tmp_path / "guess.py").write_text(PROGRAM)
    program = {
        "name": "mine",
        "space": "full",
        "command": f"{sys.executable} -I -S guess.py {{L}} {{seed}} {silent_s}",
    }
    keys = {"solvers": [program], "L": 40, "t_lmt": "1h", "target": 260}
    children = set(psutil.Process().children())
    planned = labsgrid.plan(spec(**keys), pilot=1.2, measure=True)
    (cell,) = planned.cells
    assert cell.hits > 99 and 108 <= cell.valueBestLow < cell.valueBest <= 260
    assert "counts no probes" in planned.notes[0] and set(psutil.Process().children()) <= children


def test_a_campaign_that_stops_at_its_first_hit_costs_one_mean():
    whole, stopped = (labsgrid.plan(spec(stop=stop)).cells[0] for stop in ("never", "first_hit"))
    assert (stopped.hits, stopped.core_hours) == pytest.approx((1, whole.core_hours / 100))


def test_runs_from_given_sequences_promise_no_energy(tmp_path):
    (tmp_path / "starts.txt").write_text(labsgrid.best_known(301).sequence)
    planned = labsgrid.plan(spec(L=301, init="starts.txt", target="none"), pilot=0.1)
    assert planned.cells[0].valueBest is None and "given sequences" in planned.cells[0].caution
