"""The forecast against an imagined solver with a known law. `tests/planning/held_out` has the real ones."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import labsgrid
from labsgrid.analysis.forecasts.evidence import Evidence
from labsgrid.analysis.forecasts.forecast import forecast
from labsgrid.analysis.forecasts.laws import Guess, law_of
from labsgrid.analysis.forecasts.runs import runs_by_length
from labsgrid.analysis.forecasts.tail import POWER
from labsgrid.analysis.published import highest_energy_within, likely_optimum, target_kind
from labsgrid.problem.tables import best_known, table
from labsgrid.spec.spec import Series
from tests.analysis.landscape import energy_costing, log_mean, search
from tests.analysis.simulated import as_table
from tests.plain import plain_energy


def ask(frames, length, runs, probes, target=None):
    evidence = Evidence(runs_by_length(as_table(pd.concat(frames))))
    return forecast(evidence, Series("imagined", "skew", length, target), runs, probes)


def test_intervals_hold_the_energies_and_hits_of_longer_simulated_campaigns():
    rng, energies_held, hits_held, errors = np.random.default_rng(0), 0, 0, []
    target = energy_costing(301, 1e9, POWER)
    for _ in range(100):
        pilot = [search(301, range(20), 1e8, rng, steepness=POWER)]
        real = search(301, range(100), 1e9, rng, steepness=POWER)["valueBest"]
        value, low, high = ask(pilot, 301, 100, 1e9).energy
        energies_held += low <= real.min() <= high
        errors.append(value / real.min() - 1)
        _, low, high = ask(pilot, 301, 100, 1e9, target).hits
        hits_held += low <= (real <= target).sum() <= high
    assert energies_held >= 90 and hits_held >= 90 and abs(np.mean(errors)) < 0.01


def test_runs_that_stop_at_a_target_tell_the_cost_of_a_lower_one():
    first, lower = (energy_costing(301, probes, POWER) for probes in (1e8, 1e10))
    stopped = search(301, range(400), 1e8, np.random.default_rng(2), target=first, steepness=POWER)
    lower = highest_energy_within(lower, 301, "skew")
    mean = ask([stopped], 301, 1, 1e10, lower).law.mean
    assert math.log(mean) == pytest.approx(log_mean(301, lower, POWER), abs=0.7)


def test_a_length_between_measured_ones_has_a_forecast_and_one_beyond_them_has_a_reason():
    rng = np.random.default_rng(3)
    frames = [search(length, range(50), 1e8, rng, steepness=POWER) for length in (281, 341)]
    between = ask(frames, 301, 50, 1e9)
    real = [search(301, range(50), 1e9, rng, steepness=POWER)["valueBest"].min() for _ in range(40)]
    assert between.energy[0] == pytest.approx(np.median(real), rel=0.03)
    assert "L = 281 and 341" in between.grounds and "10 times as many" in between.grounds
    beyond = ask(frames, 361, 50, 1e9)
    assert beyond.energy[0] is None and beyond.caution.startswith("No forecast of energy, because")


def test_no_budget_gets_below_a_proven_optimum_or_past_the_ceiling():
    rng = np.random.default_rng(4)
    assert ask([search(101, range(30), 1e7, rng)], 101, 9, 1e30).energy == (578,) * 3
    runs = [search(301, range(30), 1e7, rng)]
    near, far, further = (ask(runs, 301, 9, probes) for probes in (1e8, 1e20, 1e60))
    assert not near.is_ceiling and far.is_ceiling and "a ceiling" in far.caution
    assert near.energy[0] > far.energy[0] == further.energy[0]


@given(st.integers(0, 50), st.floats(1, 1e4), st.floats(1e7, 1e14), st.booleans())
def test_effort_that_found_nothing_never_makes_a_forecast_more_hopeful(seed, longer, probes, by_new_seeds):
    runs = search(301, range(20), 1e8, np.random.default_rng(seed))
    target = int(runs["valueBest"].min()) - 80
    if by_new_seeds:
        more = runs.assign(seed=runs["seed"] + 20, valueBest=runs["valueBest"].max())
    else:
        more = runs.assign(t_lmt=runs["t_lmt"] * longer)
    more = more.assign(cntProbe=(runs["cntProbe"] * longer).astype(np.int64))
    before, after = (ask(frames, 301, 10, probes).energy[0] for frames in ([runs], [runs, more]))
    assert after >= before
    before, after = (ask(frames, 301, 10, probes, target).hits[0] for frames in ([runs], [runs, more]))
    assert before is None or after is None or after <= before * 1.001


@pytest.mark.parametrize("hits", [1, 7, 5000])
def test_without_a_guess_the_law_is_the_exact_gamma_one(hits):
    exact = 1e9 / stats.gamma.ppf([0.5, 0.975, 0.025], hits)
    law = law_of(None, 1e9, hits)
    assert (law.mean, *law.interval) == pytest.approx(exact, rel=0.03)


@given(st.floats(-5, 700), st.floats(1e-3, 50), st.floats(1, 1e25), st.integers(0, 10**6))
def test_any_evidence_gives_an_ordered_forecast(log, deviation, effort, hits):
    expected, low, high = law_of(Guess(log, deviation, "", ""), effort, hits).hits(100, 1e9)
    assert 0 <= low <= round(expected) <= high <= 100


def test_logs_tell_when_a_run_passed_another_target():
    free = [labsgrid.solve(61, seed=seed, target=None, probe_lmt=20_000) for seed in range(12)]
    aimed = [labsgrid.solve(61, seed=seed, target=310, probe_lmt=20_000) for seed in range(12)]
    (runs,) = runs_by_length(as_table(pd.DataFrame(free))).values()
    probes, is_reached = runs.passages(310)
    assert 0 < is_reached.sum() < 12
    assert (probes.tolist(), is_reached.tolist()) == (
        [run["cntProbe"] for run in aimed],
        [not run["isCensored"] for run in aimed],
    )


@given(st.text("01", min_size=3, max_size=40))
def test_only_energies_that_exist_are_forecast(bits):
    skew = labsgrid.expand_skew(bits)
    assert highest_energy_within(plain_energy(bits) + 3, len(bits), "full") == plain_energy(bits)
    assert highest_energy_within(plain_energy(skew) + 7, len(skew), "skew") == plain_energy(skew)


def test_a_table_value_is_an_optimum_only_if_proven_or_likely():
    papers = {n: target_kind(n, "skew", table("paper_2017")[n, "skew"].energy) for n in (101, 181, 201, 301)}
    assert papers == {101: "optimum", 181: "optimum", 201: "easier", 301: "easier"}
    assert target_kind(401, "skew", best_known(401).energy) == "easier"
    assert [target_kind(n, "skew", best_known(n).energy - 8) for n in (101, 181)] == ["unreachable", "record"]
    assert likely_optimum(219, "skew") is None
