"""What is drawn is what the records, or the paper's formulas, say."""

import re

import numpy as np
import pandas as pd
import pytest

from labsgrid import plot
from labsgrid.report.contents import Contents
from labsgrid.report.figures.plot import plots
from tests.analysis.comparisons.searches import campaign
from tests.analysis.simulated import simulate

pytestmark = pytest.mark.filterwarnings("ignore::labsgrid.common.errors.LabsgridWarning")


def lines(runs, name):
    return {line.get_label(): line.get_xydata() for line in plot(runs, name).axes[0].lines}


def energy_at(log, time):
    return min([step["value"] for step in log if step["runtime"] <= time], default=np.inf)


def test_anytime_curves_are_medians_zoomed_in_below_the_best_known():
    runs = campaign({"slow": 1000, "fast": 9000}, seeds=21)
    axes = plot(runs, "quality-301").axes[0]
    fast, slow, known = axes.lines
    for time, merit in fast.get_xydata()[:-3:10]:
        energies = [energy_at(log, time) for log in runs.loc[runs["solver"] == "fast", "improvements"]]
        assert merit == pytest.approx(301**2 / 2 / np.median(energies))
    assert known.get_label() == "best known, bound"
    assert known.get_ydata()[0] == pytest.approx(8, abs=0.01)  # the stale row's note, not its 7.48
    low, high = axes.get_ylim()
    assert 5.6 < low < slow.get_ydata()[-1] < known.get_ydata()[0] < high < 8.2


def test_the_ecdf_of_a_solver_nine_times_faster_lies_nine_times_further_left():
    curves = lines(campaign({"slow": 1000, "fast": 9000}, seeds=200), "ecdf-301")
    halfway = {name: np.interp(0.3, curve[:, 1], curve[:, 0]) for name, curve in curves.items()}
    assert halfway["slow"] / halfway["fast"] == pytest.approx(9, rel=0.25)
    assert all((np.diff(curve[:, 1]) >= 0).all() and curve[-1, 1] <= 1 for curve in curves.values())


def test_a_sweep_is_drawn_in_the_order_of_its_numbers():
    runs = campaign({"lssOrel_16": 9000, "lssOrel_2": 1000, "lssOrel_U": 3000, "lssOrel_8@authors": 100})
    axes = plot(runs, "sweep-lssOrel-c-301").axes[0]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["2", "16", "U"]
    merits = (301**2 / 2 / runs["valueBest"]).groupby(runs["solver"]).mean()
    assert list(axes.lines[0].get_ydata()) == pytest.approx(
        list(merits[["lssOrel_2", "lssOrel_16", "lssOrel_U"]])
    )


def test_two_swept_parameters_get_a_figure_each_with_a_line_for_the_other():
    runs = campaign({f"ES[mu={mu},lambda={n}]": 1000 for mu in (2, 10) for n in (20, 40)}, seeds=4)
    assert {"lambda=20", "lambda=40"} <= lines(runs, "sweep-ES-mu-301").keys()
    assert {"mu=2", "mu=10"} <= lines(runs, "sweep-ES-lambda-301").keys()


def test_flat_figures_stay_off_the_page():
    def telling(runs):
        return {one.name for one in plots(Contents(runs)) if one.is_telling}

    assert telling(campaign({"a": 1000}, seeds=2, host="node", loadFactor=1.0)) == {"quality-301", "ecdf-301"}
    assert not {"best", "hits", "load"} & telling(simulate())
    assert {"best", "hits"} <= telling(simulate((57, 71, 77, 83, 91, 151), 30, t_lmt=20))


def test_the_papers_views_hold_its_figures():
    runs = pd.concat([simulate((13, 101), 1)])
    assert lines(runs, "deviation")["lssOrel_8"].tolist() == [[13, 0], [101, (578 - 50) / 4]]
    inverse = {name[:5]: xy for name, xy in lines(runs, "inverse-long").items()}
    assert inverse["lssOr"].tolist() == [[1 / 101, 101**2 / 2 / 578]]
    assert inverse["$b_U$"].ravel() == pytest.approx([0.01, 10.2293, 0, 12.3248])
    assert inverse["$b_L$"].ravel() == pytest.approx([0.01, 8.9045, 0, 11])
    trend = lines(runs, "asymptotes")["2017 trend"]
    assert np.interp(12.3248, trend[:, 1], trend[:, 0]) == pytest.approx(4877, abs=1)


def test_of_the_simulated_fits_only_that_through_the_means_finds_the_model():
    fits = [xy for name, xy in lines(simulate((13,), 1), "simulated").items() if re.match("fit to", name)]
    for (means, variates), (a, b) in zip((fits[:2], fits[2:]), ((500, 1.15), (100, 1.23)), strict=True):
        truth = a * b ** means[:, 0]
        assert means[:, 1] == pytest.approx(truth, rel=0.15)
        assert variates[:, 1] == pytest.approx(truth * np.exp(-np.euler_gamma), rel=0.2)
