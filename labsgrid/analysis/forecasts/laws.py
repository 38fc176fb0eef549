"""What is believed of a mean effort m: a guess at ln m, and the same once real runs have been counted."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from labsgrid.analysis.forecasts.runs import Floats

ENDS = (0.025, 0.975)
GUESS_QUANTILE, _FREEDOM = 2.306, 8
"""A guess follows Student's law, whose wide tails let real runs overrule it. This is its 97.5% point."""
_SHARES = (np.arange(801) + 0.5) / 801
_STEPS = np.linspace(-12, 12, 481)
_MOST_LOG = 600.0
_CAMPAIGNS_DRAWN = 5


class Guess(NamedTuple):
    log_mean: float
    deviation: float
    basis: str
    """In a word or two, for a table."""
    grounds: str
    """The same as part of a sentence."""
    beyond: int = 0
    """How far this L lies from the lengths that it rests on."""


@dataclass(frozen=True)
class Law:
    """Equally likely values of m in probes, in rising order. They are infinite for a target out of reach."""

    means: Floats

    @property
    def mean(self) -> float:
        """The median of m."""
        return float(self.means[len(self.means) // 2])

    @property
    def interval(self) -> tuple[float, float]:
        low, high = (float(self.means[int(end * len(self.means))]) for end in ENDS)
        return low, high

    def hit_ratios(self, efforts: ArrayLike) -> Floats:
        """For each value of m, the share of runs with these efforts that hit."""
        if math.isinf(self.mean):
            return np.zeros(len(self.means))
        return -np.expm1(-np.atleast_1d(efforts)[:, None] / self.means).mean(axis=0)

    def hits(self, runs: int, efforts: ArrayLike) -> tuple[float, int, int]:
        """The hits to expect, and an interval that allows both for m and for the luck of the runs."""
        ratios = self.hit_ratios(efforts)
        drawn = np.random.default_rng(0).binomial(runs, np.repeat(ratios, _CAMPAIGNS_DRAWN))
        low, high = np.sort(drawn)[[int(end * len(drawn)) for end in ENDS]]
        expected = runs * float(ratios[len(ratios) // 2])
        return expected, min(int(low), round(expected)), max(int(high), round(expected))


NEVER = Law(np.full(len(_SHARES), np.inf))


def law_of(guess: Guess | None, effort: float, hits: int) -> Law:
    """Bayes's rule, with the likelihood m^−hits·exp(−effort/m). It needs a guess or a hit."""
    centres = [(guess.log_mean, guess.deviation)] if guess else []
    if effort > 0:
        centres.append((math.log(effort / max(hits, 1)), max(hits, 1) ** -0.5))
    logs = np.sort(np.concatenate([centre + deviation * _STEPS for centre, deviation in centres]))
    log_density = np.zeros(len(logs))
    if guess:
        squares = ((logs - guess.log_mean) / guess.deviation) ** 2
        log_density -= (_FREEDOM + 1) / 2 * np.log1p(squares / _FREEDOM)
    if effort > 0:
        log_density -= hits * logs + np.exp(np.minimum(math.log(effort) - logs, _MOST_LOG))
    density = np.exp(log_density - log_density.max())
    mass = np.r_[0, np.cumsum(np.diff(logs) * (density[1:] + density[:-1]) / 2)]
    return Law(np.exp(np.clip(np.interp(_SHARES, mass / mass[-1], logs), -_MOST_LOG, _MOST_LOG)))
