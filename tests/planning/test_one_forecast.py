"""Questions on which forecasts could disagree or mislead, asked of the committed runs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import labsgrid
from labsgrid.analysis.forecasts import forecast, tail
from labsgrid.common.errors import LabsgridWarning
from tests.analysis.landscape import search
from tests.analysis.simulated import SPEED, command, json_of
from tests.planning.held_out import fit

ROOT = Path(__file__).parents[2]
PRIMARY, LONG, BEYOND = (ROOT / "results" / name for name in ("primary", "long", "beyond"))
pytestmark = pytest.mark.filterwarnings("ignore::labsgrid.common.errors.LabsgridWarning")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_plan_and_predict_give_the_same_hits():
    spec = {"solvers": "lssOrel_8", "L": [141, 161], "seeds": 100, "t_lmt": "60s"}
    cells = labsgrid.plan(spec, records=PRIMARY).cells
    rows = labsgrid.predict(PRIMARY, lengths=[141, 161], t_lmt="60s", seeds=100)
    assert [cell.hits for cell in cells] == pytest.approx([100 * row.hitP_r for row in rows])
    assert [(cell.basis, cell.grounds) for cell in cells] == [(row.basis, row.grounds) for row in rows]
    assert [cell.reach for cell in cells] == ["36 in L", "56 in L"]


def test_a_figure_that_no_budget_moves_is_called_a_ceiling():
    days, years = (labsgrid.predict(LONG, lengths=261, t_lmt=limit)[0] for limit in ("4d", "400d"))
    assert days.valueBest == years.valueBest and days.ceiling and "a ceiling and no estimate" in days.caution
    (lower,) = labsgrid.predict(LONG, lengths=261, t_lmt="4d", target=days.valueBest - 150)
    assert lower.hitP is None and lower.caution.startswith("No forecast of hits, because")
    assert "ceiling" in command("predict", LONG, "--L", 261, "--t-lmt", "4d").stdout


def test_long_runs_that_end_on_one_sequence_promise_nothing_lower():
    short = search(128, range(30), 0.05 * SPEED, np.random.default_rng(0), solver="lHunt", space="full")
    short["valueBest"] = np.maximum(short["valueBest"] - short["valueBest"].min() + 980, 980)
    stuck = search(128, range(30, 33), 30 * SPEED, np.random.default_rng(0), solver="lHunt", space="full")
    stuck = stuck.assign(valueBest=932, coordBest="01" * 64)
    without, both = (
        labsgrid.predict(runs, lengths=128, t_lmt="1h")[0] for runs in (short, pd.concat([short, stuck]))
    )
    assert without.valueBest <= both.valueBest == 932 and "ended on one sequence" in both.caution
    (lower,) = labsgrid.predict(pd.concat([short, stuck]), lengths=128, t_lmt="1h", target=931)
    assert lower.mean is None and "ceiling" in lower.caution


def test_runs_that_are_left_out_are_named_with_the_flag_that_brings_them_in():
    arguments = ("plan", ROOT / "configs" / "tertiary.yaml", "--from", LONG, "--from", PRIMARY)
    planned = json_of(*arguments)
    assert any("Left out" in note and "--like 'lssHunt'" in note for note in planned["notes"])
    assert planned["cells"][-1]["valueBest"] is None
    cells = json_of(*arguments, "--like", "lssHunt")["cells"]
    assert cells[-1]["valueBest"] and cells[-1]["basis"] == "earlier runs"


def test_several_folders_all_count():
    spec = {"solvers": "lssHunt", "L": [401, 601], "seeds": 4, "t_lmt": "1m", "target": "none"}
    assert all(cell.valueBest for cell in labsgrid.plan(spec, records=[LONG, BEYOND]).cells)
    assert not all(cell.valueBest for cell in labsgrid.plan(spec, records=BEYOND).cells)


def test_a_length_between_measured_ones_lies_between_them():
    rows = labsgrid.predict(LONG, lengths=[303, 321, 341], t_lmt="1m", seeds=4)
    assert rows[0].valueBest < rows[1].valueBest < rows[2].valueBest
    assert rows[1].basis == "lengths on both sides"


def test_a_load_factor_adds_nothing_to_hours_on_the_cpu_clock():
    spec = {"solvers": "lssOrel_8", "L": 301, "seeds": 100, "t_lmt": "1h", "target": "none"}
    planned = labsgrid.plan(spec | {"clock": "cpu", "load_factor": 2.4})
    assert (planned.core_hours_expected, planned.core_hours_max) == pytest.approx((100, 100))


def test_plan_says_what_settles_and_warns_of_hours_that_buy_nothing():
    planned = labsgrid.plan(ROOT / "configs" / "tertiary.yaml")
    settling = [cell for cell in planned.cells if cell.settles]
    assert [cell.L for cell in settling][:5] == [141, 151, 161, 181, 201] and settling[0].core_hours < 1
    assert planned.core_hours_expected < 0.8 * planned.core_hours_max == 0.8 * 182_400
    spec = {"solvers": "lssOrel_8", "L": [141, 301], "seeds": 100, "t_lmt": "4d", "target": "none"}
    with pytest.warns(LabsgridWarning, match="At L = 141 most hours will buy nothing"):
        labsgrid.plan(spec)


def test_the_constants_are_the_fitted_ones():
    for module, fitted in ((tail, fit.tail_constants()), (forecast, fit.paper_constants())):
        assert {name: getattr(module, name) for name in fitted} == pytest.approx(fitted, rel=0.05, abs=0.001)


def test_held_out_runs_bear_the_forecasts_out():
    checks = fit.checks()
    hunts = checks.query("solver == 'lssHunt' and source == 'pilot of 1/100'")
    assert hunts["L"].nunique() == 8 and hunts["reach"].min() >= 100 and fit.rms(hunts["error"]) < 0.05
    assert checks.query("solver == 'lssHunt' and source == 'pilot of 1/1000'")["ceiling"].all()
    assert checks["held"].mean() >= 0.9 and checks["hits held"].mean() >= 0.9
