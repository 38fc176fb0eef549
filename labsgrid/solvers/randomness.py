"""Random numbers for compiled searches. A generator is two words: a counter, and a key for its stream."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from labsgrid.problem.sequence import Spins
from labsgrid.solvers.compiling import as_int, inlined

Rng = NDArray[np.uint64]

# The increment and the mixing constants of SplitMix64 (Steele, Lea and Flood, 2014).
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def new_rng(stream: NDArray[np.uint64]) -> Rng:
    """The generator of a run, from the words that `Solver.start` is given."""
    return stream[:2].copy()


def random_spins(stream: NDArray[np.uint64], count: int, *labels: int) -> Spins:
    """Uniform spins that depend on a run's stream and the labels alone."""
    noise = hashlib.shake_128(np.array([*stream, *labels], "<u8").tobytes()).digest(count)
    return np.frombuffer(noise, np.int8) % 2 * 2 - 1


@inlined
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * _MULTIPLIERS[0]
    word = (word ^ (word >> np.uint64(27))) * _MULTIPLIERS[1]
    return word ^ (word >> np.uint64(31))


@inlined
def branch(rng: Rng, stream: NDArray[np.uint64], number: int) -> None:
    """Start the stream with this number, so that a part of a run can be made without those before it."""
    rng[0] = stream[0] + _mix(stream[2] + np.uint64(number))
    rng[1] = stream[1] + _mix(stream[3] + np.uint64(number))


@inlined
def draw(rng: Rng) -> np.uint64:
    """64 random bits."""
    rng[0] += _INCREMENT
    return _mix(_mix(rng[0]) ^ rng[1])


@inlined
def below(rng: Rng, count: int) -> int:
    """A uniform integer from 0 to count − 1, for a count far below 2^32."""
    return as_int(((draw(rng) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


@inlined
def uniform(rng: Rng) -> float:
    """A uniform number from 0 up to, but not including, 1."""
    return as_int(draw(rng) >> np.uint64(11)) * 2.0**-53
