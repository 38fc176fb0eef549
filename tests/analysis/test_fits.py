import numpy as np
import pandas as pd
import pytest

from labsgrid.analysis.comparisons import compare
from labsgrid.analysis.fits import fit
from labsgrid.analysis.predictions import predict
from labsgrid.common.errors import InputError, LabsgridWarning
from labsgrid.problem.tables import table
from tests.analysis.simulated import LENGTHS, SPEED, A, B, as_folder, command, json_of, simulate

pytestmark = pytest.mark.filterwarnings("error")


def probe_fit(frame, method="censored", **options):
    (row,) = [row for row in fit(frame, **options) if (row.variable, row.method) == ("cntProbe", method)]
    return row


@pytest.mark.parametrize("method", ["means", "censored"])
def test_the_papers_two_simulated_solvers_are_told_apart(method):
    lengths = (13, 21, 27, 41, 43, 45, 51)
    slow = probe_fit(simulate(lengths, a=500, b=1.150, rng=1), method, min_length=13)
    fast = probe_fit(simulate(lengths, a=100, b=1.230, rng=2), method, min_length=13)
    assert slow.b_low < 1.150 < slow.b_high < fast.b_low < 1.230 < fast.b_high
    assert fast.a_low < 100 < fast.a_high < slow.a_low < 500 < slow.a_high


def test_only_the_censored_method_uses_censored_lengths():
    frame = simulate(t_lmt=100)
    fits = {(row.variable, row.method): row for row in fit(frame)}
    assert fits["cntProbe", "means"].lengths == (71, 77, 83)
    assert fits["cntProbe", "censored"].lengths == LENGTHS
    assert fits["cntProbe", "censored"].b == pytest.approx(B, abs=0.006)
    assert fits["runtime", "censored"].a == pytest.approx(fits["cntProbe", "censored"].a / SPEED, rel=1e-3)
    assert fits["walkLength", "censored"].a == pytest.approx(fits["cntProbe", "censored"].a / 40, rel=1e-3)


def test_a_run_that_went_on_under_a_higher_limit_counts_once():
    both = pd.concat([simulate(t_lmt=5), simulate(t_lmt=100)]).sort_values(["L", "seed"])
    assert fit(both) == fit(simulate(t_lmt=100))


def test_runs_against_other_targets_stay_out():
    frame = simulate()
    easier = simulate((105,), a=1, valueTarget=900)
    with pytest.warns(LabsgridWarning, match="other targets are left out at L = 105"):
        assert fit(pd.concat([frame, easier])) == fit(frame)
    unreachable = simulate((73,), t_lmt=1e4, valueTarget=100, isCensored=True)
    with pytest.warns(LabsgridWarning, match="L = 73 a target lies below the proven optimum"):
        assert fit(pd.concat([frame, unreachable])) == fit(frame)


def test_odd_and_even_lengths_have_a_model_each():
    odd, even = simulate((21, 27, 33), space="full", a=320), simulate((20, 26, 32), space="full", a=3200)
    fits = [row for row in fit(pd.concat([odd, even])) if (row.variable, row.method) == ("cntProbe", "means")]
    assert [(row.parity, row.lengths) for row in fits] == [("odd", (21, 27, 33)), ("even", (20, 26, 32))]


@pytest.mark.parametrize(
    ("frame", "doubt"),
    [
        (simulate(cpuModel=["old", "new"] * 500), "2 CPU types"),
        (simulate(solverVersion=[1, 2] * 500), "more than one version"),
        (simulate(draw=np.random.default_rng(0).uniform), "do not follow the exponential law"),
        (simulate((71, 77)), "assume a scatter"),
        (pd.concat([simulate(), simulate((41,), a=200)]), "bend away"),
        (pd.concat([simulate(), simulate((71,), solver="other")]), "other has no model"),
    ],
)
def test_doubts_are_voiced(frame, doubt):
    with pytest.warns(LabsgridWarning, match=doubt):
        fit(frame)


def test_runtimes_that_are_mostly_start_up_stay_out_of_the_model():
    frame = simulate((5, 7, 13, *LENGTHS), a=A / 20)
    frame["runtime"] += 2e-4
    with pytest.warns(LabsgridWarning, match="at L = 5, 7, 13 the runtime is mostly that of starting"):
        fits = {row.variable: row for row in fit(frame, min_length=5)}
    assert (fits["runtime"].lengths, fits["cntProbe"].lengths[0]) == (LENGTHS, 5)
    assert fits["runtime"].b == pytest.approx(B, abs=0.008)


def test_the_command_selects_lengths_and_solver(tmp_path):
    folder = as_folder(pd.concat([simulate(), simulate(solver="lssMAts")]), tmp_path / "a")
    rows = json_of(
        "fit", folder, "--solver", "LSSOREL", "--L", "71", "77", "83,91", "--L", "95", "--min-L", "77"
    )
    assert {(row["solver"], *row["lengths"]) for row in rows} == {("lssOrel_8", 77, 83, 91, 95)}
    assert len(rows) == 6
    assert all(row["b_low"] < row["b"] < row["b_high"] for row in rows)
    assert "Did you mean 'lssMAts'?" in command("fit", folder, "--solver", "lssMat").stderr


def rivals(**options):
    """The second solver's model is a quarter of the first's at L=71, and meets it at L=91."""
    steeper = B * 4 ** (1 / 20)
    second = simulate(solver="second", a=A * (B / steeper) ** 91, b=steeper, rng=1, **options)
    return pd.concat([simulate(solver="first", **options), second])


@pytest.mark.parametrize("t_lmt", [None, 60])
def test_the_ratios_and_the_crossing_are_the_simulated_ones(t_lmt):
    (comparison,) = compare(rivals(t_lmt=t_lmt))
    assert (comparison.solver, comparison.baseline) == ("second", "first")
    ratios = [ratio for ratio in comparison.ratios if ratio.variable == "cntProbe"]
    assert sum(r.ratioLow < 4 ** ((r.L - 91) / 20) < r.ratioHigh for r in ratios) >= len(LENGTHS) - 2
    crossing = comparison.crossings[0]
    assert 86 < crossing.L_low < 91 < crossing.L_high < 96
    assert (crossing.betterAbove, crossing.extrapolated) == ("first", False)


def test_the_first_solver_named_is_the_baseline(tmp_path):
    folder = as_folder(rivals(), tmp_path / "a")
    (forward,) = json_of("compare", folder)
    (backward,) = json_of("compare", folder, "--solver", "second", "--solver", "first")
    assert backward["ratios"][0]["ratioLow"] == pytest.approx(1 / forward["ratios"][0]["ratioHigh"])
    assert backward["crossings"][0] == pytest.approx(forward["crossings"][0])
    assert "Above that, first needs less." in command("compare", folder).stdout


def test_solvers_with_different_targets_are_not_compared():
    with pytest.raises(InputError, match="the same target"):
        compare(pd.concat([simulate((71,)), simulate((71,), solver="other", valueTarget=400)]))


def towards(merit, lengths, **options):
    frame = simulate(lengths, **options)
    return frame.assign(valueTarget=frame["L"] ** 2 // (2 * merit)).eval("valueBest = valueTarget")


def test_each_merit_factor_has_a_model_of_its_own():
    frame = pd.concat([towards(5, (101, 111, 121), b=1.05), towards(7, (131, 141, 151), b=1.1)])
    fits = {row.target: row for row in fit(frame) if (row.variable, row.method) == ("cntProbe", "censored")}
    assert {name: round(row.b, 2) for name, row in fits.items()} == {"F = 5": 1.05, "F = 7": 1.1}


@pytest.mark.parametrize("optima", [(71, 77, 83), LENGTHS])
def test_the_papers_values_at_great_lengths_are_not_pooled_with_optima(optima):
    long = (301, 303, 341, 381, 401)
    unlike = simulate((71,) * 5, seeds=1).assign(L=long, valueTarget=[6054, 6335, 8378, 10238, 11888])
    with pytest.warns(LabsgridWarning, match="L = 301, 303, 341, 381, 401"):
        assert fit(pd.concat([simulate(optima), unlike])) == fit(simulate(optima))


def test_a_length_with_several_canonic_solutions_is_that_much_easier():
    lengths = (61, 63, 65, 67, 69, 71, 73, 75, 89, 93)
    counts = {length: table("paper_2017")[length, "skew"].canonic_solutions for length in (*lengths, 113)}
    frame = simulate(lengths, seeds=400)
    for name in ("cntProbe", "runtime"):
        frame[name] = (frame[name] / frame["L"].map(counts)).astype(frame[name].dtype)
    model = probe_fit(frame)
    assert model.scatter < 0.1 and model.b == pytest.approx(B, abs=0.004)
    assert predict(frame, lengths=113)[0].mean == pytest.approx(A * B**113 / SPEED / counts[113], rel=0.15)
    assert counts[113] == 2


@pytest.mark.parametrize(
    ("lengths", "kept"),
    [
        ((13, 21, 27, 41, 43, 71), (41, 43, 71)),
        ((13, 21, 27, 41, 43, 45), (21, 27, 41, 43, 45)),
        ((13, 21, 27, 91), (21, 27, 91)),
    ],
)
def test_short_lengths_stay_only_where_the_others_span_too_little_and_the_rest_are_named(lengths, kept):
    with pytest.warns(LabsgridWarning, match="leaves out L = 13.* --min-L 13 brings them in"):
        assert probe_fit(simulate(lengths)).lengths == kept


@pytest.mark.parametrize(("parity", "parities"), [(None, ["odd", "even"]), ("pooled", [None])])
def test_a_baseline_study_at_short_lengths_gets_its_base_from_all_of_them(parity, parities):
    runs = simulate(range(20, 46), 20, a=20, b=1.4, scatter=0.6, space="full", solver="lMAts")
    models = [
        one for one in fit(runs, parity=parity) if (one.variable, one.method) == ("cntProbe", "censored")
    ]
    assert [one.parity for one in models] == parities and sum(len(one.lengths) for one in models) == 26
    assert all(1.25 < one.b_low < 1.4 < one.b_high < 1.55 for one in models)


def test_odd_and_even_lengths_are_apart_on_request_however_few():
    runs = simulate((42, 43, 44, 45), space="full")
    assert {one.parity for one in fit(runs)} == {None}
    with pytest.warns(LabsgridWarning, match="two lengths cannot show"):
        assert {one.parity for one in fit(runs, parity="apart")} == {"odd", "even"}
