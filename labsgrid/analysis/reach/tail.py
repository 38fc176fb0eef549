"""The cost of a low energy, from the best energies that runs ended with.

A search meets energies up to E at a steady rate, which falls with E as the number of such sequences does,
raised to a power near 1: the solver's `steepness`. So a run's best follows an extreme-value law. Each
length has its own rate, and the lengths of a solver share the steepness.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labsgrid.analysis.published import energy_step
from labsgrid.analysis.reach.frozen_heads import WarmUp, warm_up_of
from labsgrid.analysis.reach.runs import Floats, Runs

_STEEPNESSES = np.exp(np.linspace(math.log(0.15), math.log(2.0), 48))
_USUAL_STEEPNESS, _USUAL_SPREAD = 0.9, 0.2
"""Before any run: the median, and the deviation of the logarithm."""
_DEEP_GAIN, _DEEP_FROM = 1.3, 5.0
"""Far below the runs' energies the steepness rises by up to this factor, towards 1; by when, in ln m."""
_LEAST_DEVIATION, _DEVIATION_PER_DEPTH = 0.12, 0.1
_MOST_RUNS_FOR_STEEPNESS = 500


def log_count(energy: ArrayLike, length: int, is_skew: bool) -> Floats:
    """Golay's estimate of ln(sequences with an energy up to this), but for a constant.

    It takes the correlations for independent and normal. A skew sequence has half as many.
    """
    share = np.minimum(np.asarray(energy, float) / (length * length / 2), 0.9)
    return length / (4 if is_skew else 2) * (np.log(share) - share)


@dataclass(frozen=True)
class Tail:
    """ln m, in probes after the warm-up, is `log_mean` where `log_count` is `log_count_seen`."""

    length: int
    is_skew: bool
    log_mean: float
    log_count_seen: float
    results: int
    steepness: float
    steepness_deviation: float

    def cost(self, energies: ArrayLike) -> tuple[Floats, Floats]:
        """ln m for these energies, and its deviation."""
        depth = self.log_count_seen - log_count(energies, self.length, self.is_skew)
        deep_steepness = min(1.0, _DEEP_GAIN * self.steepness)
        near = np.where(depth > 0, -_DEEP_FROM * np.expm1(-np.maximum(depth, 0) / _DEEP_FROM), depth)
        rise = self.steepness * near + deep_steepness * (depth - near)
        variance = (
            1 / self.results
            + _LEAST_DEVIATION**2
            + (self.steepness_deviation * near) ** 2
            + (_DEVIATION_PER_DEPTH * rise) ** 2
        )
        return self.log_mean + rise, np.sqrt(variance)


def tails_of(lengths: Iterable[Runs]) -> dict[int, Tail]:
    """For the runs of one solver, by L. A length where no run has a result has none."""
    ends = [end for runs in lengths if (end := _Ends(runs, warm_up_of(runs.solver, runs.length))).results]
    log_density = -((np.log(_STEEPNESSES / _USUAL_STEEPNESS) / _USUAL_SPREAD) ** 2) / 2
    log_density += sum(end.log_likelihoods() for end in ends)
    weights = np.exp(log_density - log_density.max())
    steepness = float(np.average(_STEEPNESSES, weights=weights))
    deviation = math.sqrt(np.average((_STEEPNESSES - steepness) ** 2, weights=weights))
    return {end.length: end.tail(steepness, deviation) for end in ends}


class _Ends:
    """How the runs of one length ended: on their best, on their target, or with no word of either."""

    def __init__(self, runs: Runs, warm_up: WarmUp) -> None:
        self.length = runs.length
        self.is_skew = runs.space == "skew" or runs.solver.startswith(("lPolish", "lHunt"))
        probes, best, target = (column[runs.longest] for column in (runs.probes, runs.best, runs.target))
        # A best stands for the energies between it and the next lower one.
        level = np.fmax(best - energy_step(runs.space) / 2, target)
        is_used = (probes > 0) & (level > 0)
        self._log_worth = np.log(warm_up.worth(probes[is_used]))
        self._has_result = ~np.isnan(best[is_used])
        self._ran_out = (~np.isnan(best) & ~(best <= target))[is_used]
        counts = log_count(level[is_used], runs.length, self.is_skew)
        self.results = int(self._has_result.sum())
        self._seen = float(counts[self._has_result].mean()) if self.results else 0.0
        self._heights = counts - self._seen

    def log_likelihoods(self) -> Floats:
        """For each steepness, with this length's rate integrated out."""
        some = slice(None, None, len(self._heights) // _MOST_RUNS_FOR_STEEPNESS + 1)
        heights, has_result, ran_out = self._heights[some], self._has_result[some], self._ran_out[some]
        if ran_out.sum() < 2 or np.ptp(heights) == 0:
            return np.zeros(len(_STEEPNESSES))
        exposure = _log_sum_exp(self._log_worth[some] + _STEEPNESSES[:, None] * heights)
        return (
            (ran_out.sum() - 1) * np.log(_STEEPNESSES)
            + _STEEPNESSES * heights[has_result].sum()
            - has_result.sum() * exposure
        )

    def tail(self, steepness: float, deviation: float) -> Tail:
        exposure = float(_log_sum_exp(self._log_worth + steepness * self._heights))
        log_mean = exposure - math.log(self.results - 1 / 3)  # the median of a gamma law
        return Tail(self.length, self.is_skew, log_mean, self._seen, self.results, steepness, deviation)


def _log_sum_exp(logs: Floats) -> Floats:
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
