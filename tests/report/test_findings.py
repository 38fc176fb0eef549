"""The report says nothing that its records do not bear out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from labsgrid.analysis.fits import fit
from labsgrid.problem.tables import best_known
from labsgrid.report.contents import Contents
from labsgrid.report.figures.plot import plot, plots
from labsgrid.report.findings import findings, headline
from labsgrid.report.tables import tables
from tests.analysis.simulated import simulate

pytestmark = pytest.mark.filterwarnings("ignore::labsgrid.common.errors.LabsgridWarning")
RESULTS = Path(__file__).parents[2] / "results"


def said(source):
    return " ".join(findings(Contents(source)))


def best_row(runs):
    (table,) = [table for table in tables(Contents(runs)) if table.name == "best"]
    return table.records[0]


def test_runs_without_a_target_are_counted_and_two_runs_make_no_growth_rate():
    contents = Contents([RESULTS / name for name in ("large", "hard", "long")])
    text = " ".join(findings(contents))
    assert "Of 420 runs, 402 hit their target, 18 ran to their end without a target." in text
    assert "For lssOrel_8, the mean probes" in text and "For lssBestFirst" not in text
    assert "No growth rate is stated for lssBestFirst" in text
    assert not [
        plot for plot in plots(contents) if plot.section == "Predictions" and "BestFirst" in plot.title
    ]
    assert [best.chance.value for best in contents.bests if best.L in (151, 161)] == [None, None]


def test_a_run_under_two_limits_counts_once_and_the_report_says_so():
    short, long = (simulate((91,), 20, t_lmt=limit) for limit in (10, 40))
    hits = (~long["isCensored"]).sum()
    assert (
        f"Of 20 runs, {hits} hit their target, {20 - hits} were censored short of their target. "
        "A run under several limits counts once"
    ) in said(pd.concat([short, long]))


def test_a_length_in_two_spaces_is_one_length_and_its_best_is_the_better():
    text = said(pd.concat([simulate((13, 31), 2), simulate((31,), 2, space="full", solver="lOrel_8")]))
    assert "was reached at 2 of 2 lengths." in text
    assert f"the best result is E = {best_known(31, 'full').energy} " in text


@pytest.mark.parametrize("min_length", [None, 5])
def test_the_headline_and_the_drawn_line_are_those_of_fit(min_length):
    fits = fit(RESULTS / "primary", min_length=min_length)
    model = next(row for row in fits if (row.variable, row.method) == ("cntProbe", "censored"))
    assert model.lengths[0] == (min_length or 41)
    assert f"a factor of {model.b:.4f} " in " ".join(findings(Contents(RESULTS / "primary", min_length)))
    lengths, means = plot(RESULTS / "primary", min_length=min_length).axes[0].lines[4].get_xydata().T
    assert lengths[0] == model.lengths[0] and means == pytest.approx(model.a * model.b**lengths)


def test_a_value_below_the_tables_comes_first():
    runs = simulate((201,), 2, t_lmt=1).assign(valueBest=[2000, 5000], isCensored=[False, True])
    first, _, third, *_ = findings(Contents(runs))
    assert first.startswith("At L = 201 the result is below every public value")
    assert "better than that of the 2017 paper" in third
    assert best_row(runs)["gainOnTable"] == best_known(201).energy - 2000


@pytest.mark.parametrize("gain", [-8, 0, 160])
def test_a_gain_is_on_the_published_bound_and_not_on_the_row_above_it(gain):
    runs = simulate((301,), 2, t_lmt=1).assign(valueBest=best_known(301).energy - gain, valueTarget=np.nan)
    assert (best_row(runs)["tableStatus"], best_row(runs)["gainOnTable"]) == ("bound", 5662 - 6054 + gain)
    assert headline(Contents(runs)) == "Above the best known value at 1 of 1 length."
    assert "below" not in said(runs)


def test_three_scattered_lengths_make_no_growth_rate():
    text = said(simulate((71, 73, 75), 10, scatter=1))
    assert "No growth rate is stated for lssOrel_8" in text and "grow by" not in text


def test_runs_that_a_first_hit_ended_are_neither_censored_nor_unfinished():
    runs = simulate((91,), 3).assign(
        clock="first_hit", isCensored=[False, True, True], inFlight=[False, True, True]
    )
    assert "Of 3 runs, 1 hit their target, 2 were ended by another's hit." in said(runs)
