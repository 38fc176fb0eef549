"""Heads that keep adapting. Each round's head is a mutant of one that lately led to a new, low sequence.

What counts as low tightens as the run goes on, and a sequence that is found again counts for nothing. So
heads that are used up give way to others, or to shorter ones. Loads no numba.
"""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from labsgrid.problem.sequence import Spins
from labsgrid.solvers.best_first.heads import head_spins

Heads = NDArray[np.uint8]
"""A row for each head: how many elements it freezes, and then its runs, which may go further."""
Finds = NDArray[np.int64]
"""The lowest sequences of a run, rising, each as its energy and some bits of a hash."""

SHORTEST_WITH_HEAD = 151
PARENTS, FINDS = 32, 128

# Good runs lie near those of a chirp, which grow with √L.
_RUNS_PER_ROOT = (1.32, 0.6, 0.46, 0.33, 0.24, 0.2, 0.2)
_FROZEN_PER_ROOT, _FROZEN_PER_ROOT_TO_FIT, _MOST_FROZEN_PER_ROOT = 2.35, 2.9, 3.3
_FEWEST_FREE_WITH_LANES = 128
_HASH_BITS = 24


def least_free(length: int) -> int:
    """How many positions need a lane. More would slow each step, and fewer force a head that is too long."""
    size = (length + 1) // 2
    return min(size, max(_FEWEST_FREE_WITH_LANES, size - int(_FROZEN_PER_ROOT_TO_FIT * math.sqrt(length))))


def first_head(length: int) -> Heads:
    factors = _FROZEN_PER_ROOT, *_RUNS_PER_ROOT
    return np.array([round(factor * math.sqrt(length)) for factor in factors], np.uint8)


def mutant(parents: Heads, length: int, lanes: int, stream: NDArray[np.uint64], number: int) -> Heads:
    """The head of the leg with this number."""
    seed = np.array([*stream, number], "<u8").tobytes() + b"head"
    source, pick, leap, place, nudge, *changes = hashlib.shake_128(seed).digest(4 + parents.shape[1])
    # Luck makes more parents than merit does, so at first most heads stay near the chirp.
    is_fresh = source < min(192, max(32, 7500 // math.isqrt(number)))
    count, *runs = first_head(length).tolist() if is_fresh else parents[pick % PARENTS].tolist()
    fewest = max(0, (length + 1) // 2 - 2 * lanes)
    most = int(_MOST_FROZEN_PER_ROOT * math.sqrt(length)) if length >= SHORTEST_WITH_HEAD else 0
    if leap < 16:
        count = fewest + place * (most - fewest + 1) // 256
    # A short sequence soon uses up a head, and needs many.
    chance = min(200, max(16, 1_400_000_000 // length**3))
    runs = [min(255, max(1, run + _change(byte, chance))) for run, byte in zip(runs, changes, strict=True)]
    return np.array([min(most, max(fewest, count + nudge % 5 - 2)), *runs], np.uint8)


def _change(byte: int, chance_in_256: int) -> int:
    size = 2 if byte < chance_in_256 // 4 else 1 if byte < chance_in_256 else 0
    return size if byte % 2 else -size


def frozen_spins(head: Heads) -> Spins:
    return head_spins(tuple(head[1:].tolist()))[: head[0]]


def with_parent(parents: Heads, head: Heads) -> Heads:
    """The oldest parent makes way."""
    return np.vstack([parents[1:], head])


def no_finds() -> Finds:
    return np.full(FINDS, np.iinfo(np.int64).max)


def enter(finds: Finds, energy: int, spins: Spins) -> int | None:
    """Enter a sequence, and return its rank from 0. None if it is there already, or too high."""
    digest = hashlib.shake_128((spins * spins[0]).tobytes()).digest(_HASH_BITS // 8)
    entry = energy << _HASH_BITS | int.from_bytes(digest, "little")
    rank = int(finds.searchsorted(entry))
    if rank == FINDS or finds[rank] == entry:
        return None
    finds[rank:] = [entry, *finds[rank:-1]]
    return rank


def lowest_found(finds: Finds) -> int:
    return int(finds[0]) >> _HASH_BITS
