import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from labsgrid.analysis.fits import fit
from labsgrid.analysis.predictions import parse_model, predict
from labsgrid.common.errors import InputError, LabsgridWarning
from tests.analysis.landscape import search
from tests.analysis.simulated import SPEED, A, B, as_folder, command, json_of, simulate

PAPER = "0.000032*1.1504^L"
HOUR = 3600


def by_paper(length, t_lmt="96h", **options):
    (row,) = predict(model=PAPER, lengths=length, t_lmt=t_lmt, **options)
    return row


def test_the_papers_figures_on_a_processor_of_ones_own():
    row = by_paper(149)
    assert row.mean / HOUR == pytest.approx(10.35928, abs=5e-6)
    assert (row.hitP_r, row.hitP) == (pytest.approx(0.9999055, abs=5e-8), 99)


def test_the_papers_figures_on_its_grid():
    rows = json_of("predict", "--model", PAPER, "--L", 149, 165, 179, "--t-lmt", "96h", "--load-factor", 2.4)
    assert [row["hitP_r"] for row in rows] == pytest.approx([0.9789588, 0.3365782, 0.05607801], rel=2e-7)
    assert [(row["L"], row["hitP"], row["processors"]) for row in rows] == [
        (149, 97, 103),
        (165, 33, 298),
        (179, 5, 1784),
    ]


@pytest.mark.parametrize(
    ("length", "years", "processors"),
    [(199, 5, 103), (216, 5, 336), (241, 5, 9425), (246, 5, 18939), (241, 1, 46923)],
)
def test_the_papers_processors_for_years(length, years, processors):
    assert by_paper(length, f"{years * 365} days").processors == processors


def test_the_papers_solvability():
    (row,) = predict(model="10.34928*1^L h", lengths=149)
    assert row.solvP_ser / HOUR == pytest.approx(1290.79, abs=0.005)
    assert row.solvP == pytest.approx(stats.expon.ppf(0.99, scale=10.34928 * HOUR))


@given(st.integers(140, 215), st.integers(1, 99), st.sampled_from([0.5, 0.9, 0.99]))
def test_the_reverse_answers_give_the_hits_wanted(length, hits, probability):
    row = by_paper(length, hits=hits, probability=probability, load_factor=2.4)

    def ratio(t_lmt):
        return 1 - math.exp(-t_lmt / (2.4 * row.mean))

    assert 100 * ratio(row.t_lmtNeeded) == pytest.approx(hits)
    assert stats.binom.sf(hits - 1, 100, ratio(row.t_lmtSure)) == pytest.approx(probability)
    one_fewer, enough = stats.binom.sf(hits - 1, [row.seedsSure - 1, row.seedsSure], row.hitP_r)
    assert one_fewer < probability <= enough


def test_more_hits_than_seeds_have_no_limit():
    row = by_paper(149, seeds=10, hits=11)
    assert (row.t_lmtNeeded, row.t_lmtSure, row.processors) == (None, None, 12)


def test_records_give_the_simulated_mean_at_the_measured_load():
    inside, outside = predict(simulate(t_lmt=100), lengths=[93, 121], t_lmt=1000)
    assert (inside.extrapolated, outside.extrapolated, outside.loadFactor) == (False, True, pytest.approx(2))
    mean = A * B**121 / SPEED
    assert outside.meanLow < mean < outside.meanHigh < 2 * outside.meanLow
    assert outside.hitP_rLow < 1 - math.exp(-500 / mean) < outside.hitP_rHigh
    assert outside.processorsLow < outside.processors < outside.processorsHigh


def test_a_limit_on_the_cpu_clock_feels_no_load():
    assert predict(simulate(clock="cpu"), lengths=121)[0].loadFactor == 1


@pytest.mark.filterwarnings("ignore::labsgrid.common.errors.LabsgridWarning")
def test_the_chance_of_the_optimum_counts_each_stream_once_and_heeds_the_table():
    unproven = simulate((141,), 3, t_lmt=100).assign(valueBest=lambda frame: frame["valueTarget"])
    shorter_copy = unproven.assign(valueTarget=5000, valueBest=4998, cntProbe=1000)
    missed = simulate((151,), 3, t_lmt=100)
    frame = pd.concat([simulate(), unproven, shorter_copy, missed])
    proven, open_question, beaten, untried = predict(frame, lengths=[105, 141, 151, 161])
    assert (proven.optimumChance, beaten.optimumChance, untried.optimumChance) == (1, 0, None)
    model = fit(frame)[-1]
    spent_s = unproven["runtime"].sum()
    assert open_question.optimumChance == pytest.approx(
        1 - math.exp(-spent_s / (model.a * model.b**141)), rel=1e-3
    )
    assert by_paper(149, spent="10.35928h").optimumChance == pytest.approx(1 - 1 / math.e)


@pytest.mark.parametrize(
    "text", ["3.2e-5*1.1504^L", " 0.000032 · 1.1504**l s", "3.2E-5\u00a0× 1.1504^L", "0.032*1.1504^Lms"]
)
def test_models_as_people_write_them(text):
    assert parse_model(text) == pytest.approx((0.000032, 1.1504))


@given(st.text("0123456789.e-*^L h,x", max_size=14) | st.builds("{}*{}^L".format, st.floats(), st.floats()))
def test_any_model_gives_rows_or_a_clear_error(text):
    result = command("predict", f"--model={text}", "--L", 3, 401, 10001)
    assert result.exit_code == 0 or (result.exit_code == 2 and result.stderr.startswith("error: "))


@pytest.mark.parametrize(
    "options",
    [{"lengths": 2}, {"lengths": []}, {"probability": 1}, {"seeds": 0}, {"load_factor": 0}, {"t_lmt": -1}],
)
def test_senseless_questions_are_refused(options):
    with pytest.raises(InputError):
        predict(model=PAPER, **{"lengths": 149} | options)


def test_the_command_takes_records_or_a_model(tmp_path):
    folder = as_folder(simulate(), tmp_path / "a")
    assert "lssOrel_8 at L=141 (extrapolated)" in command("predict", "--L", 141, folder).stdout
    assert command("predict", folder, "--model", PAPER, "--L", 141).exit_code == 2
    assert command("predict", "--L", 141).exit_code == 2


def test_a_prediction_names_its_target(tmp_path):
    known, unknown = predict(simulate(), lengths=[121, 301])
    assert [(row.target, row.valueTarget) for row in (known, unknown)] == [
        ("the optimum", 844),
        ("the optimum", None),
    ]
    frame = simulate().assign(valueTarget=lambda frame: frame["L"] ** 2 // 12).eval("valueBest = valueTarget")
    printed = command("predict", as_folder(frame, tmp_path / "a"), "--L", 121).stdout
    assert "Target: F = 6, E = 1220. Basis: model of other lengths." in printed


def test_a_skew_solver_has_no_prediction_at_even_lengths():
    with pytest.raises(InputError, match="skew-symmetric sequences, and L = 120 has none"):
        predict(simulate(), lengths=120)
    with pytest.warns(LabsgridWarning, match="L = 120 has none"):
        assert [row.L for row in predict(simulate(), lengths=[120, 121])] == [121]
    with pytest.warns(LabsgridWarning, match="knows odd lengths only"):
        predict(simulate((41, 45, 51, 57, 63), space="full"), lengths=48)


def test_a_model_is_not_lent_to_another_target():
    with pytest.raises(InputError, match="no runs at L = 121, and no model of that target"):
        predict(simulate(), lengths=121, target="F=6")
    assert predict(simulate(), lengths=121, target=844) == predict(simulate(), lengths=121)


def test_runs_that_missed_at_the_very_length_lower_the_prediction():
    others = simulate(scatter=0.6)
    (before,) = predict(others, lengths=121)
    (after,) = predict(pd.concat([others, simulate((121,), a=1e9, t_lmt=1000)]), lengths=121)
    assert after.meanLow > 5 * before.mean


@pytest.mark.parametrize(
    "text", ["F=6.34", " f = 6.34", "merit: 6.34", "{merit: 6.34}", "F=6.34\u00a0", "7145"]
)
def test_targets_as_people_write_them(text):
    frame = search(301, range(5), 1e8, np.random.default_rng(0))
    assert predict(frame, lengths=301, target=text)[0].valueTarget == 7145
