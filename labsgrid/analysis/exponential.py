"""The exponential law of the effort to a target, estimated from runs of which some are censored."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.floating]

TAIL = 0.025
"""Every interval is two-sided at 95%. A bound that stands alone is one-sided at 95%."""
NORMAL_QUANTILE = float(special.ndtri(1 - TAIL))
_LIKELIHOOD_DROP = NORMAL_QUANTILE**2 / 2

# Kolmogorov's 1% point. It is cautious here, as the mean is fitted to the same runs.
_MISFIT_STATISTIC = 1.63
_MISFIT_SHARE = 0.1
_MISFIT_MIN_HITS = 20


class Estimate(NamedTuple):
    """A value and its interval. None stands for what the runs leave open."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


class Sample(NamedTuple):
    """All that the exponential law needs to know of a set of runs."""

    effort: float
    hits: int
    runs: int


def mean_to_target(sample: Sample) -> Estimate:
    """All effort over the hits.

    The interval is exact (gamma) if no run is censored, and from the likelihood ratio otherwise.
    """
    effort, hits, runs = sample
    if not effort > 0:
        return Estimate(0.0 if hits and effort == 0 else None)
    if hits == 0:
        return Estimate(low=effort / -math.log(2 * TAIL))
    if hits == runs:
        high, low = effort / special.gammaincinv(hits, [TAIL, 1 - TAIL])
    else:
        high, low = (effort / hits / _likelihood_end(hits, side) for side in (-1, 1))
    return Estimate(effort / hits, float(low), float(high))


def _likelihood_end(hits: int, side: int) -> float:
    """With v = ln(estimate / mean), the log likelihood drops by hits·(eᵛ − 1 − v). This is eᵛ at one end.

    Newton's method, since SciPy's Lambert W fails near its branch point, where many hits lead.
    """
    drop = _LIKELIHOOD_DROP / hits
    v = side * math.sqrt(2 * drop)
    for _ in range(8):
        v -= (math.expm1(v) - v - drop) / math.expm1(v)
    return math.exp(v)


def ratio_of_means(first: Sample, second: Sample) -> Estimate:
    """The first mean over the second. The interval is exact (F) or from the likelihood ratio, as above."""
    if not (first.effort > 0 and second.effort > 0 and first.hits + second.hits):
        return Estimate()
    # Given the efforts, the hits split binomially, and the odds for the second are ratio / scale.
    scale = first.effort / second.effort
    if not (first.hits and second.hits):
        odds = 1 / math.expm1(-math.log(2 * TAIL) / (first.hits + second.hits))
        return Estimate(low=scale * odds) if second.hits else Estimate(high=scale / odds)
    if first.hits == first.runs and second.hits == second.runs:
        log_odds = special.logit(special.betaincinv(second.hits, first.hits, [TAIL, 1 - TAIL]))
    else:
        log_odds = _likelihood_log_odds(second.hits, first.hits)
    low, high = scale * np.exp(log_odds)
    return Estimate(scale * second.hits / first.hits, float(low), float(high))


def _likelihood_log_odds(successes: int, failures: int) -> list[float]:
    from scipy.optimize import brentq

    def log_likelihood(log_odds: float) -> float:
        return successes * special.log_expit(log_odds) + failures * special.log_expit(-log_odds)

    best = math.log(successes / failures)
    level = log_likelihood(best) - _LIKELIHOOD_DROP
    return [brentq(lambda x: log_likelihood(x) - level, best, best + reach) for reach in (-20, 20)]


class Survival(NamedTuple):
    """The Kaplan-Meier curve: just after each effort at which a run hit, the share still searching."""

    effort: Floats
    share: Floats
    at_risk: NDArray[np.int64]
    hits: NDArray[np.int64]


def kaplan_meier(effort: Floats, is_hit: NDArray[np.bool_]) -> Survival:
    steps, hits = np.unique(effort[is_hit], return_counts=True)
    at_risk = len(effort) - np.searchsorted(np.sort(effort), steps)
    return Survival(steps, np.cumprod(1 - hits / at_risk), at_risk, hits)


def fits_badly(effort: Floats, is_hit: NDArray[np.bool_]) -> bool:
    """Whether the Kaplan-Meier curve is both surely and materially far from the fitted exponential."""
    if is_hit.sum() < _MISFIT_MIN_HITS or not effort.sum() > 0:
        return False
    curve = kaplan_meier(effort, is_hit)
    law = np.exp(-curve.effort * is_hit.sum() / effort.sum())
    before = np.r_[1, curve.share[:-1]]
    distance = np.maximum(abs(curve.share - law), abs(before - law))
    # Hall and Wellner's weights discount the stretch where censoring has left few runs.
    greenwood = np.cumsum(curve.hits / curve.at_risk / np.maximum(curve.at_risk - curve.hits, 1))
    weight = 1 / (before * (1 + len(effort) * np.r_[0, greenwood[:-1]]))
    is_sure = math.sqrt(len(effort)) * (weight * distance).max() > _MISFIT_STATISTIC
    return bool(is_sure and (weight * distance).max() > _MISFIT_SHARE * (1 - curve.share[-1]))
