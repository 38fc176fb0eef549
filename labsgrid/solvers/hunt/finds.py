"""The lowest distinct sequences of a hunt, which earn a second look. Loads no numba."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from labsgrid.problem.sequence import Spins

Finds = NDArray[np.int64]
"""Rising, each as its energy and some bits of a hash."""

FINDS = 128
_HASH_BITS = 24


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


def highest_found(finds: Finds) -> int:
    return int(finds[-1]) >> _HASH_BITS
