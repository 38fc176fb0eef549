"""The cost of a low energy, from the lowest energies that runs have ended with.

A search meets energies up to E at a steady rate, which falls with E as a power of the number of such
sequences. The runs give the rate. `tests/planning/held_out/fit.py` gives the constants.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from labsgrid.analysis.forecasts.runs import Floats, Runs
from labsgrid.analysis.published import energy_step
from labsgrid.solvers.names import split_solver_name
from labsgrid.solvers.repeats import NEAR_SKEW, freezes_heads

POWER = 0.76
DEVIATION_PER_DEPTH = 0.3
"""Of ln m, for each unit of ln m beyond the runs' own energies."""
LOWEST_USED = 8
"""Higher ends count as effort that found nothing, so the power need only hold near the lowest."""
WIDEST_GAP = 1.6
"""The ratio of two measured lengths, up to which held-out runs support a forecast between them."""


@dataclass(frozen=True)
class Tail:
    """An energy of `share`·L²/2 takes exp(`log_mean`) probes. The lowest found was `lowest_share`·L²/2."""

    length: int
    is_skew: bool
    share: float
    log_mean: float
    variance: float
    lowest_share: float
    probes: float
    """All that it rests on."""
    between: tuple[int, int] | None = None

    def depth(self, energies: ArrayLike, share: float) -> Floats:
        """ln of how much more these energies cost than that share does.

        Golay's count of sequences takes the correlations for independent. A skew one has half as many.
        """
        shares = np.minimum(np.asarray(energies, float) / (self.length**2 / 2), 0.9)
        log_count = self.length / (4 if self.is_skew else 2) * (np.log(shares / share) - shares + share)
        return -POWER * log_count

    def cost(self, energies: ArrayLike) -> tuple[Floats, Floats]:
        """ln m for these energies, and its deviation."""
        depth = self.depth(energies, self.share)
        variance = self.variance + (DEVIATION_PER_DEPTH * depth) ** 2
        return self.log_mean + depth, np.sqrt(variance)


def tail_of(runs: Runs) -> Tail | None:
    """Maximum likelihood. More effort with the same ends can only raise every cost."""
    probes, best = runs.probes[runs.longest], runs.best[runs.longest]
    found = np.sort(best[(best > 0) & (probes > 0)])[:LOWEST_USED]
    if not len(found) or not runs.starts_at_random:
        return None
    half_square, step = runs.length**2 / 2, energy_step(runs.space)
    is_skew = runs.space == "skew" or split_solver_name(runs.solver)[0] in NEAR_SKEW
    share = min(found[-1] / half_square, 0.9)
    tail = Tail(runs.length, is_skew, share, 0, 0, min(found[0] / half_square, 0.9), float(probes.sum()))
    # A run has searched in vain for what lies below its best. One that hit was stopped by its target.
    sought = np.fmin(np.fmax(best - step / 2, runs.target[runs.longest]), found[-1])
    effort = float((probes * np.exp(-tail.depth(np.maximum(sought, 1), share))).sum())
    finds = int((best <= found[-1]).sum())
    if freezes_heads(runs.solver, runs.length):  # seeds behind one head share their finds
        finds -= runs.repeats_up_to(found[-1])
    log_mean = math.log(max(effort, 1e-300) / (finds - 1 / 3))  # the median of a gamma law
    return replace(tail, log_mean=log_mean, variance=1 / finds)


def tail_between(below: Tail, above: Tail, length: int) -> Tail | None:
    if above.length > WIDEST_GAP * below.length:
        return None
    ends = (below.length, above.length)
    names = ("share", "log_mean", "variance", "lowest_share", "probes")
    mean = [float(np.interp(length, ends, [vars(below)[name], vars(above)[name]])) for name in names]
    share, log_mean, variance, lowest_share, probes = mean
    return Tail(length, below.is_skew, share, log_mean, variance, lowest_share, probes, ends)
