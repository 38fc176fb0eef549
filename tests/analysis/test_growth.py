from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from labsgrid.analysis.growth import crossing, line_through_means, line_through_runs
from tests.analysis.simulated import LENGTHS, A, B

L = np.array(LENGTHS, float)


def campaigns(count, share, scatter):
    """100 seeds at each length under one limit, which censors this share of all runs."""
    rng = np.random.default_rng(5)
    trend = A * B**L
    limit = (
        np.exp(optimize.brentq(lambda x: np.exp(-np.exp(x) / trend).mean() - share, 0, 60))
        if share
        else np.inf
    )
    for _ in range(count):
        needed = rng.exponential(size=(100, len(L))) * trend * np.exp(scatter * rng.normal(size=len(L)))
        yield np.minimum(needed, limit), needed <= limit


def check_bias_and_coverage(count, share, scatter, least_coverage):
    lines = [line_through_runs(L, x.sum(0), hit.sum(0)) for x, hit in campaigns(count, share, scatter)]
    errors = np.array([line.coefficients - np.log([A, B]) for line in lines])
    bias_in_deviations = abs(errors.mean(0)) / errors.std(0)
    covered_a = np.mean([line.trend(0).low < A < line.trend(0).high for line in lines])
    covered_b = np.mean([line.base().low < B < line.base().high for line in lines])
    print(
        f"censored {share:.0%} scatter {scatter}: b {np.mean([line.base().value for line in lines]):.4f}, "
        f"covered a {covered_a:.1%} b {covered_b:.1%}, bias/sd {bias_in_deviations.round(2)}"
    )
    assert (bias_in_deviations < 0.3).all()
    assert least_coverage <= covered_a <= 0.998
    assert least_coverage <= covered_b <= 0.998


@pytest.mark.parametrize("share", [0, 0.5, 0.9])
def test_the_censored_fit_is_unbiased_and_covers(share):
    check_bias_and_coverage(200, share, 0.5, least_coverage=0.9)


@pytest.mark.slow
@pytest.mark.parametrize("scatter", [0, 0.2, 0.5])
@pytest.mark.parametrize("share", [0, 0.5, 0.9])
def test_coverage_in_a_thousand_campaigns(share, scatter):
    check_bias_and_coverage(1000, share, scatter, least_coverage=0.92)


def test_intervals_that_ignore_the_scatter_would_not_cover():
    bases = [
        line_through_runs(L, x.sum(0), hit.sum(0), scatter=0).base() for x, hit in campaigns(200, 0, 0.5)
    ]
    assert np.mean([base.low < B < base.high for base in bases]) < 0.5


def test_the_interval_for_a_new_length_covers_its_mean():
    rng = np.random.default_rng(6)
    covered = []
    for x, hit in campaigns(200, 0.5, 0.5):
        _, low, high = line_through_runs(L, x.sum(0), hit.sum(0)).mean(115)
        covered.append(low < A * B**115 * np.exp(0.5 * rng.normal()) < high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.04)


def test_without_scatter_the_fit_is_the_exponential_regression_of_lifelines():
    from lifelines.fitters import ParametricRegressionFitter

    class Exponential(ParametricRegressionFitter):
        _fitted_parameter_names = ("mean_",)

        def _cumulative_hazard(self, params, times, covariates):
            import autograd.numpy as anp

            return times / anp.exp(anp.dot(covariates["mean_"], params["mean_"]))

    ((effort, is_hit),) = campaigns(1, 0.6, 0.0)
    runs = pd.DataFrame({"L": np.tile(L - 90, 100), "effort": effort.ravel() / 1e8, "hit": is_hit.ravel()})
    theirs = Exponential().fit(runs, "effort", "hit", regressors={"mean_": "1 + L"})
    ours = line_through_runs(L - 90, effort.sum(0) / 1e8, is_hit.sum(0), scatter=0)
    assert ours.coefficients == pytest.approx(theirs.params_.to_numpy(), abs=2e-3)
    assert ours.covariance == pytest.approx(theirs.variance_matrix_.to_numpy(), rel=0.01)


def test_with_scatter_the_fit_maximises_the_likelihood_integrated_by_brute_force():
    lengths, efforts, hits = (
        np.array([-2.0, -1, 0, 1, 2]),
        np.array([9.0, 70, 30, 90, 80]),
        np.array([20, 12, 9, 1, 0]),
    )
    terms = np.linspace(-7, 7, 4001)[:, None]

    def loss(coefficients):
        log_mean = coefficients[0] + coefficients[1] * lengths + terms
        density = np.exp(-hits * log_mean - efforts * np.exp(-log_mean)) * stats.norm.pdf(terms, scale=0.7)
        return -np.log(integrate.trapezoid(density, axis=0)).sum()

    expected = optimize.minimize(loss, [2, 1]).x
    assert line_through_runs(lengths, efforts, hits, scatter=0.7).coefficients == pytest.approx(
        expected, abs=1e-3
    )


def test_the_method_of_means_is_least_squares():
    means = A * B**L * np.exp(np.random.default_rng(7).normal(size=len(L)))
    line, expected = line_through_means(L, means), stats.linregress(L, np.log(means))
    reach = stats.t.ppf(0.975, len(L) - 2) * expected.stderr
    assert line.trend(0).value == pytest.approx(np.exp(expected.intercept))
    assert line.base() == pytest.approx(np.exp(expected.slope + np.array([0, -reach, reach])))


CELL = st.tuples(st.floats(-14, 40), st.integers(0, 3) | st.integers(0, 10**6))


@pytest.mark.parametrize("scatter", [0, 0.3])
def test_equal_slopes_are_seldom_declared_different(scatter):
    lines = [line_through_runs(L, x.sum(0), hit.sum(0)) for x, hit in campaigns(120, 0, scatter)]
    assert np.mean([crossing(*pair).low is not None for pair in combinations(lines, 2)]) < 0.06


@given(st.dictionaries(st.integers(3, 600), CELL, min_size=2, max_size=8))
def test_any_cells_give_a_finite_line(cells):
    log_efforts, hits = np.array(list(cells.values())).T
    hits[:2] = np.maximum(hits[:2], 1)
    line = line_through_runs(np.array(list(cells), float), np.exp(log_efforts), hits)
    assert np.isfinite([*line.coefficients, *line.covariance.ravel(), line.quantile]).all()
    assert (np.diag(line.covariance) > 0).all()
