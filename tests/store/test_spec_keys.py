"""What `init`, `stop` and the spec's own text do to a results folder."""

import json
import platform
import shutil
from pathlib import Path

import numba
import numpy as np
import pytest

import labsgrid
from labsgrid import InputError, LabsgridWarning, load_spec
from labsgrid.problem.sequence import expand_skew
from labsgrid.running.batch import Assignment, Batch, BatchWork
from labsgrid.spec.task import Run
from labsgrid.store.folder import Folder, spec_of_folder
from labsgrid.store.store import Store, add_records
from tests.commands import assert_as_if_unbroken, course, rows
from tests.store.driving import after_calls, drive

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
HALVES = ["01101010111", "11101011100"]


@pytest.mark.parametrize("lengths", [21, [13, 21]])
def test_seeds_take_the_start_sequences_in_turn(tmp_path, lengths):
    (tmp_path / "my best.txt").write_text(
        "\n".join(["# halves", *HALVES] + ["0000000101010"] * (lengths != 21))
    )
    drive(tmp_path / "r", L=lengths, init=tmp_path / "my best.txt")
    records = [row for row in rows(tmp_path / "r") if row["L"] == 21]
    assert [row["coordInit"] for row in records] == [expand_skew(HALVES[index]) for index in (0, 1, 0)]
    assert {row["solver"] for row in records} == {"lssOrel_8[from=my-best]"}
    for row in records:
        assert course(row) == course(labsgrid.solve(21, seed=row["seed"], init=row["coordInit"]))


def test_a_solver_that_ignores_its_start_makes_no_record(tmp_path):
    (tmp_path / "starts.txt").write_text("001")
    solver = "tests.running.test_child_time:Delegating[to=nobody]"
    spec = load_spec({"solvers": solver, "L": 3, "seeds": 1, "t_lmt": 1, "init": tmp_path / "starts.txt"})
    with Store(Folder(tmp_path / "r"), spec) as store:
        assignment = Assignment(next(store.ledger.open_runs(spec.series)), spec.ladder, None)
        failures = BatchWork(Batch("b", tmp_path / "r", 300, (assignment,)), lambda: False).perform()
    assert "did not start from" in failures[assignment.run].error


def test_runs_from_other_starts_are_never_pooled(tmp_path):
    (starts := tmp_path / "starts.txt").write_text("\n".join(HALVES))
    drive(tmp_path / "r", L=21)
    assert len(drive(tmp_path / "r", L=21, init=starts)) == 3
    assert len(drive(tmp_path / "r", L=21, init=starts, seeds=4)) == 1
    starts.write_text("\n".join(HALVES[::-1]))
    with pytest.raises(InputError, match="started from another sequence"):
        drive(tmp_path / "r", L=21, init=starts)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("00010\n", "has no sequence for L = 13"),
        ("0000011001010\n0000000000011\n", "starts.txt:2: .*not skew-symmetric"),
        ("L E sequence\n13 7 0000011001010\n", "starts.txt:2: E=7 is stated"),
        ("13 6 0000011001010\n13 7 0000011001010\n", "starts.txt:2: E=7 is stated"),
    ],
)
def test_wrong_starts_are_refused(tmp_path, text, message):
    (tmp_path / "starts.txt").write_text(text)
    (tmp_path / "s.yaml").write_text("solvers: lssOrel\nL: 13\nseeds: 1\nt_lmt: 1s\ninit: starts.txt\n")
    with pytest.raises(InputError, match=f"s.yaml:5: init: .*{message}"):
        load_spec(tmp_path / "s.yaml")


def test_a_number_beside_a_start_that_may_be_a_seed_or_a_wrong_energy_is_warned_of(tmp_path):
    (tmp_path / "starts.txt").write_text("13 7 0000011001010\n")
    keys = {"solvers": "lssOrel", "L": 13, "seeds": 1, "t_lmt": 1, "init": str(tmp_path / "starts.txt")}
    with pytest.warns(LabsgridWarning, match="no number beside the sequences is their energy"):
        assert load_spec(keys).starts == {13: ("0000011001010",)}


def test_the_folder_keeps_each_spec_as_written_and_plan_takes_it(tmp_path):
    first = "# Bošković\r\nsolvers: lssOrel\r\nL: 21\r\nseeds: 2\r\nt_lmt: 1s\r\n".encode("utf-16")
    second = b"{solvers: lssOrel, L: 21, seeds: 5, t_lmt: 1s}"
    for text in (first, first, second):
        (tmp_path / "s.yaml").write_bytes(text)
        with Store(Folder(tmp_path / "r"), load_spec(tmp_path / "s.yaml")) as store:
            store.load()
    with Store(Folder(tmp_path / "r"), spec_of_folder(tmp_path / "r")):
        pass
    assert {path.name: path.read_bytes() for path in tmp_path.glob("r/*.yaml")} == {
        "spec-1.yaml": first,
        "spec.yaml": second,
    }
    (versions,) = json.loads((tmp_path / "r/campaign.json").read_text())["versions"]
    assert (versions["python"], versions["numba"]) == (platform.python_version(), numba.__version__)
    planned = labsgrid.plan(tmp_path / "r")
    assert (planned.tasks, planned.folder) == (5, str(tmp_path / "r"))


HUNT = {"solvers": "lssOrel", "L": [57, 127], "seeds": 4, "probe_lmt": 3_000_000, "stop": "first_hit"}


@pytest.fixture
def hunt(tmp_path):
    """At L=57, seeds 2 and 3 are under way when seed 1 hits, and seed 4 never starts."""
    keys = HUNT
    spec = load_spec(keys)
    with Store(Folder(tmp_path), spec) as store:
        store.load()
        for seed in (2, 3):
            assignment = Assignment(Run("lssOrel_8", 57, seed, 188), spec.ladder, None)
            BatchWork(Batch(f"b{seed}", tmp_path, 300, (assignment,)), after_calls(2)).perform()
        assignment = Assignment(Run("lssOrel_8", 57, 1, 188), spec.ladder, None)
        BatchWork(Batch("b1", tmp_path, 300, (assignment,)), lambda: False).perform()
    assert {item.run.length for item in drive(tmp_path, **keys)} == {127}
    return keys


def test_a_first_hit_ends_its_length_and_keeps_all_effort(tmp_path, hunt):
    status = labsgrid.status(tmp_path)
    assert (status.state, status.done, status.total, status.hits) == ("finished", 5, 5, 1)
    records = [row for row in rows(tmp_path) if row["L"] == 57]
    assert [(row["seed"], row["clock"]) for row in records] == [
        (1, "wall"),
        (2, "first_hit"),
        (3, "first_hit"),
    ]
    assert labsgrid.verify(tmp_path).problems == ()
    for part in ("checkpoints", "campaign.json", None):
        with pytest.warns(LabsgridWarning, match="the first hit ended L = 57"):
            stopped, whole = labsgrid.summary(tmp_path)
        assert (stopped.N, stopped.hitO, stopped.probe_lmt, stopped.meanMerit) == (3, 1, None, None)
        assert stopped.meanProbe == sum(row["cntProbe"] for row in records)
        assert (whole.N, whole.probe_lmt) == (4, 3_000_000) and whole.meanMerit
        # The records alone say as much.
        if part:
            (shutil.rmtree if part == "checkpoints" else Path.unlink)(tmp_path / part)


@pytest.mark.filterwarnings("error::labsgrid.LabsgridWarning")
def test_without_stop_the_cut_runs_go_on_and_count_once(tmp_path, hunt):
    drive(tmp_path, **hunt | {"stop": "never"})
    records = [row for row in rows(tmp_path) if row["L"] == 57 and row["clock"] == "wall"]
    assert [row["attempts"] for row in records] == [1, 2, 2, 1]
    assert_as_if_unbroken(records)
    assert [(row.N, row.inFlight, row.clock) for row in labsgrid.summary(tmp_path)] == [(4, 0, "wall")] * 2


@pytest.mark.filterwarnings("ignore::labsgrid.LabsgridWarning")
def test_the_quickest_of_many_runs_does_not_pass_for_the_mean(tmp_path):
    """Races of eight exponential runs with a mean of a million probes, one at each L."""
    generator, records = np.random.default_rng(1), []
    for length in range(101, 301):
        probes = generator.exponential(1e6, 8).astype(int)
        for seed, own in enumerate(probes):
            is_hit = own == probes.min()
            records.append(
                {"solver": "x", "L": length, "seed": seed, "valueTarget": 9, "valueBest": 9 if is_hit else 99}
                | {"cntProbe": int(probes.min()), "isCensored": not is_hit}
                | ({"clock": "wall", "t_lmt": 60.0} if is_hit else {"clock": "first_hit"})
            )
    add_records(tmp_path, records)
    cells = labsgrid.summary(tmp_path)
    assert len(cells) == 200 and np.mean([cell.meanProbe for cell in cells]) == pytest.approx(1e6, rel=0.2)
    assert np.mean([cell.meanProbeLow <= 1e6 <= cell.meanProbeHigh for cell in cells]) > 0.9
