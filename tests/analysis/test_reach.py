import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from labsgrid.analysis.forecasts.frozen_heads import warm_up_of
from labsgrid.analysis.forecasts.reach import reaches_of
from labsgrid.analysis.forecasts.repeats import repeats_of
from scipy import stats

import labsgrid
from labsgrid.analysis.forecasts.laws import Guess, law_of
from labsgrid.analysis.forecasts.runs import runs_by_length
from labsgrid.analysis.published import highest_energy_within, likely_optimum, target_kind
from labsgrid.problem.tables import best_known, table
from labsgrid.running.search import Search
from labsgrid.solvers.best_first import heads
from labsgrid.spec.task import Limits, Run
from tests.analysis.landscape import energy_costing, log_mean, search
from tests.analysis.simulated import as_table
from tests.plain import plain_energy


def reach_of(*frames):
    return next(iter(reaches_of(runs_by_length(as_table(pd.concat(frames))).values(), "runs").values()))


def test_intervals_hold_the_energies_and_hits_of_longer_simulated_campaigns():
    rng, energies_held, hits_held, errors = np.random.default_rng(0), 0, 0, []
    target = energy_costing(301, 1e10)
    for _ in range(150):
        reach = reach_of(search(301, range(20), 1e8, rng))
        best = reach.best_energy(np.full(100, 1e10), None).quantiles()
        real = search(301, range(100), 1e10, rng)["valueBest"]
        energies_held += best.low <= real.min() <= best.high
        errors.append(best.value / real.min() - 1)
        _, low, high = reach.law(target).hits(100, 1e10)
        hits_held += low <= (real <= target).sum() <= high
    assert 135 <= energies_held < 150 and hits_held >= 135
    assert abs(np.mean(errors)) < 0.01


@pytest.mark.parametrize("steepness", [0.45, 0.75, 1.1])
def test_a_solvers_own_steepness_is_found(steepness):
    rng = np.random.default_rng(1)
    reach = reach_of(*(search(length, range(200), 1e8, rng, steepness=steepness) for length in (301, 401)))
    assert reach.tail.steepness == pytest.approx(steepness, rel=0.1)


def test_runs_that_stop_at_a_target_tell_the_cost_of_a_lower_one():
    stopped = search(301, range(400), 1e8, np.random.default_rng(2), target=energy_costing(301, 1e8))
    lower = highest_energy_within(energy_costing(301, 1e9), 301, "skew")
    assert math.log(reach_of(stopped).law(lower).mean) == pytest.approx(log_mean(301, lower), abs=0.3)


def test_a_hit_ends_a_run_so_that_it_gets_little_below_its_target():
    rng, target = np.random.default_rng(3), energy_costing(301, 1e9)
    best = reach_of(search(301, range(50), 1e8, rng)).best_energy(np.full(100, 1e14), target).quantiles()
    real = [search(301, range(100), 1e14, rng, target=target)["valueBest"].min() for _ in range(40)]
    assert best.value == pytest.approx(np.median(real), rel=0.015)


def test_no_budget_gets_below_a_proven_optimum_or_far_beyond_known_merit_factors():
    rng = np.random.default_rng(4)
    assert (
        reach_of(search(101, range(30), 1e7, rng)).best_energy(np.full(9, 1e30), None).quantiles()
        == (578,) * 3
    )
    best = reach_of(search(301, range(30), 1e7, rng)).best_energy(np.full(9, 1e60), None).quantiles()
    assert 8.3 < 301**2 / (2 * best.value) < 9.5


@pytest.mark.parametrize("hits", [1, 7, 5000])
def test_without_a_guess_the_law_is_the_exact_gamma_one(hits):
    exact = 1e9 / stats.gamma.ppf([0.5, 0.975, 0.025], hits)
    law = law_of(None, 1e9, hits, 1, "")
    assert (law.mean, *law.interval) == pytest.approx(exact, rel=0.03)


@given(st.floats(-5, 700), st.floats(1e-3, 50), st.floats(1, 1e25), st.integers(0, 10**6), st.floats(0, 1))
def test_any_evidence_gives_an_ordered_forecast(log, deviation, effort, hits, exists):
    expected, low, high = law_of(Guess(log, deviation, ""), effort, hits, exists, "").hits(100, 1e9)
    assert 0 <= low <= round(expected) <= high <= 100


def test_repeats_tell_the_cost_of_one_sequence():
    """Each of the sequences, numbered from the best, is met once in 1e9 probes."""
    ranks = np.random.default_rng(5).geometric(1e6 / 1e9, 2000)
    frame = search(121, range(2000), 1e6, np.random.default_rng(5))
    frame = frame.assign(valueBest=900 + 8 * (ranks // 50), coordBest=[f"{rank:0121b}" for rank in ranks])
    (runs,) = runs_by_length(as_table(frame)).values()
    assert repeats_of(runs).probes == pytest.approx(1e9, rel=0.1)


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


@pytest.mark.slow
def test_the_warm_up_ends_when_the_real_race_of_heads_does():
    real, limits = Search(Run("lssBestFirst", 251, 1, None)), Limits(0.01, None, "cpu")
    while not heads.is_decided(real._state["race"]):
        real.advance(limits._replace(t_lmt_s=real.cpu_s + 0.01))
    assert warm_up_of("lssBestFirst", 251).probes == pytest.approx(real.probes, rel=0.2)
    others = [("lssBestFirst", 249), ("lssBestFirst[head=none]", 301), ("lssBestFirst[head=9-5]", 301)]
    assert not any(warm_up_of(*other).probes for other in [*others, ("lssOrel_8", 301)])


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


def test_a_frozen_head_is_used_up():
    """At L=181 a head of 33 leaves the free positions of L=115, whose optimum takes seconds."""

    def best(solver, probes):
        runs = search(181, range(30), 1e7, np.random.default_rng(6), solver=solver)
        return reach_of(runs).best_energy(np.array([probes]), None).quantiles().value

    frozen, free = "lssBestFirst[head=18-9-6]", "lssBestFirst"
    assert best(frozen, 1e8) == best(free, 1e8)
    assert best(frozen, 1e12) == best(frozen, 1e15) > best(free, 1e12)
