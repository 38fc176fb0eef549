"""Frozen heads: good long sequences open with a few long runs (Dimitrov, 2022). Loads no numba.

Which runs is found by a race, the bandit rule called successive halving: each head in the race gets equally
many short searches, the half with the higher total energy drops out, and the rest get twice as many.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from labsgrid.problem.sequence import Spins
from labsgrid.solvers.catalogue import HEADS_FROM

Runs = tuple[int, ...]
Race = NDArray[np.int64]
"""A row for each head still in the race: its runs, its trials so far and the sum of their energies."""

SHORTEST_WITH_HEAD = HEADS_FROM["lssBestFirst"]
"""Below this L, long runs can reach sequences better than any that such a head allows."""

_FINALISTS = 4
_FIRST_TRIALS = 6
_MOST_CHOICES = 7
_TRIALS, _TOTAL = -2, -1
# The runs of a head lie near those of a chirp, which grow with √L.
_RUNS_PER_ROOT = ((1.2, 1.5), (0.58, 0.75), (0.38, 0.56))


def head_spins(runs: Runs) -> Spins:
    return np.repeat(np.resize(np.array([1, -1], np.int8), len(runs)), np.array(runs, int))


def new_race(length: int) -> Race:
    choices = []
    for shortest, longest in _RUNS_PER_ROOT:
        first, last = round(shortest * math.sqrt(length)), round(longest * math.sqrt(length))
        choices.append(range(first, last + 1, (last - first) // _MOST_CHOICES + 1))
    return np.array([(*runs, 0, 0) for runs in itertools.product(*choices)], np.int64)


def decided_race(runs: Runs) -> Race:
    return np.array([(*runs, 0, 0)], np.int64)


def is_decided(race: Race) -> bool:
    return len(race) <= _FINALISTS


def next_head(race: Race) -> Runs:
    """The head whose turn it is. The finalists take turns for ever."""
    return tuple(race[race[:, _TRIALS].argmin(), :_TRIALS].tolist())


def after_trial(race: Race, energy: int) -> Race:
    """The race once a search with `next_head` has reached this energy."""
    race[race[:, _TRIALS].argmin(), _TRIALS:] += 1, energy
    rounds, rest = divmod(int(race[-1, _TRIALS]), _FIRST_TRIALS)
    ends_round = race[0, _TRIALS] == race[-1, _TRIALS] and not rest and rounds.bit_count() == 1
    if ends_round and not is_decided(race):
        return race[race[:, _TOTAL].argsort(kind="stable")[: max(_FINALISTS, len(race) // 2)]]
    return race
