import numpy as np
import pytest
from scipy import stats

from labsgrid.analysis.exponential import Sample, fits_badly, kaplan_meier, mean_to_target, ratio_of_means


def censored_sample(rng, mean, share, runs=100):
    limit = -mean * np.log(share) if share else np.inf
    needed = rng.exponential(mean, runs)
    return Sample(np.minimum(needed, limit).sum(), int((needed <= limit).sum()), runs)


def test_a_hundred_uncensored_runs_give_the_papers_interval():
    mean, low, high = mean_to_target(Sample(100.0, 100, 100))
    assert (mean, round(low, 1), round(high, 1)) == (1, 0.8, 1.2)
    assert [high, low] == pytest.approx(200 / stats.chi2.ppf([0.025, 0.975], 200))


@pytest.mark.parametrize("hits", [1, 6, 76, 10**6])
def test_the_likelihood_interval_ends_where_the_likelihood_has_dropped(hits):
    mean, low, high = mean_to_target(Sample(500.0, hits, hits + 1))
    deviances = [2 * (hits * np.log(end / mean) + 500 / end - hits) for end in (low, high)]
    assert low < mean == 500 / hits < high
    assert deviances == pytest.approx([stats.chi2.ppf(0.95, 1)] * 2, rel=1e-5)


def test_no_hit_gives_the_mean_under_which_that_has_a_chance_of_five_percent():
    mean, low, high = mean_to_target(Sample(300.0, 0, 10))
    assert (mean, high) == (None, None)
    assert np.exp(-300 / low) == pytest.approx(0.05)


@pytest.mark.parametrize("share", [0, 0.5, 0.9])
def test_intervals_of_means_and_ratios_cover(share):
    rng = np.random.default_rng(1)
    pairs = [(censored_sample(rng, 3, share), censored_sample(rng, 2, share / 2, 40)) for _ in range(1500)]
    means = [mean_to_target(first) for first, _ in pairs]
    ratios = [ratio_of_means(*pair) for pair in pairs]
    assert np.mean([mean.low < 3 < mean.high for mean in means]) == pytest.approx(0.95, abs=0.02)
    assert np.mean([ratio.low < 1.5 < ratio.high for ratio in ratios]) == pytest.approx(0.95, abs=0.02)


def test_a_solver_that_never_hit_bounds_the_ratio():
    never, often = Sample(1000.0, 0, 10), Sample(100.0, 10, 10)
    value, low, high = ratio_of_means(never, often)
    assert (value, high) == (None, None)
    # At the bound, all ten hits fall to the second solver with a chance of 5%.
    assert (100 / (100 + 1000 / low)) ** 10 == pytest.approx(0.05)
    assert ratio_of_means(often, never) == (None, None, pytest.approx(1 / low))
    assert ratio_of_means(never, never) == (None, None, None)


@pytest.mark.parametrize("limit", [np.inf, 1.0])
def test_the_exponential_law_is_doubted_only_where_it_is_wrong(limit):
    rng = np.random.default_rng(2)

    def alarms(draw):
        return np.mean([fits_badly(np.minimum(x, limit), x <= limit) for x in draw((200, 100))])

    assert alarms(lambda size: rng.exponential(size=size)) <= 0.01
    assert alarms(lambda size: rng.weibull(3, size)) > 0.9
    assert alarms(lambda size: rng.weibull(0.4, size)) > 0.9


def test_the_curve_and_the_mean_agree_with_lifelines():
    from lifelines import ExponentialFitter, KaplanMeierFitter

    rng = np.random.default_rng(3)
    needed, limits = np.ceil(rng.exponential(30, 300)), np.ceil(rng.uniform(5, 60, 300))
    effort, is_hit = np.minimum(needed, limits), needed <= limits
    curve = kaplan_meier(effort, is_hit)
    assert curve.share == pytest.approx(
        KaplanMeierFitter().fit(effort, is_hit).predict(curve.effort).to_numpy()
    )
    mean = mean_to_target(Sample(effort.sum(), is_hit.sum(), 300)).value
    assert mean == pytest.approx(ExponentialFitter().fit(effort, is_hit).lambda_, rel=1e-4)
