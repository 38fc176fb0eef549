"""The best rotated and extended Legendre sequence of a prime."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labsgrid.common.errors import InputError
from labsgrid.problem.sequence import Spins, energy, merit_factor, to_bits

MAX_PRIME = 30_000


@dataclass(frozen=True)
class LegendreSequence:
    p: int
    L: int
    energy: int
    merit: float
    rotation: int
    """Places rotated to the left."""
    appended: int
    """Leading elements repeated at the end."""
    sequence: str


def is_odd_prime(number: int) -> bool:
    return number > 2 and all(number % divisor for divisor in range(2, math.isqrt(number) + 1))


def legendre_symbols(p: int) -> Spins:
    """+1 at the squares mod p, 0 included, and −1 elsewhere."""
    symbols = np.full(p, -1, np.int8)
    symbols[np.arange(p) ** 2 % p] = 1
    return symbols


def _check_size(number: int) -> None:
    if number > MAX_PRIME:
        raise InputError(f"p={number} is too large: the search grows as p³. Choose p up to {MAX_PRIME:,}.")


def odd_primes(first: int, last: int) -> list[int]:
    """The primes from `first` to `last` that have a Legendre sequence."""
    _check_size(last)
    primes = [number for number in range(max(first, 3), last + 1) if is_odd_prime(number)]
    if not primes:
        raise InputError(f"there is no odd prime from {first} to {last}. Widen the range.")
    return primes


def _search_window(p: int) -> tuple[range, range]:
    """The paper's rotations and extensions: wide for small p, and round the known optimum for large p."""
    if p < 500:
        return range(p // 2 + 1), range(p // 10 + 1)
    return range(-(-p // 5), 24 * p // 100 + 1), range(-(-55 * p // 1000), 63 * p // 1000 + 1)


def legendre(p: int) -> LegendreSequence:
    """The rotation and extension with the highest merit factor; of equals, the first."""
    _check_size(p)
    if not is_odd_prime(p):
        nearest = min(filter(is_odd_prime, range(max(p - 100, 3), max(p, 3) + 100)), key=lambda q: abs(q - p))
        raise InputError(f"p={p} is not an odd prime. The nearest is {nearest}.")
    spins = np.tile(legendre_symbols(p), 2).astype(float)
    rotations, extensions = _search_window(p)
    row, column = np.unravel_index(
        _merits(spins, rotations, range(p + extensions.start, p + extensions.stop)).argmax(),
        (len(rotations), len(extensions)),
    )
    rotation, appended = rotations[row], extensions[column]
    bits = to_bits(spins[rotation : rotation + p + appended].astype(np.int8))
    value = energy(bits)
    return LegendreSequence(p, len(bits), value, merit_factor(len(bits), value), rotation, appended, bits)


def _merits(spins: NDArray[np.float64], starts: range, lengths: range) -> NDArray[np.float64]:
    """F of each window on the spins, in O(L) apiece: an element that comes or goes is one term of each C_k.

    Floats hold these integers exactly, and their dot product is the fast one.
    """
    shortest = lengths.start
    backwards = {1.0: spins[::-1].copy(), -1.0: -spins[::-1]}

    def append(correlations: NDArray[np.float64], start: int, length: int) -> None:
        end = start + length
        correlations[:length] += backwards[spins[end]][len(spins) - end : len(spins) - start]

    window = spins[starts.start : starts.start + shortest]
    base = np.zeros(lengths.stop)
    base[: shortest - 1] = np.correlate(window, window, "full")[shortest:]
    merits = np.empty((len(starts), len(lengths)))
    for row, start in enumerate(starts):
        correlations = base.copy()
        for column, length in enumerate(lengths):
            merits[row, column] = merit_factor(length, float(correlations @ correlations))
            append(correlations, start, length)
        append(base, start, shortest)
        base[:shortest] -= spins[start] * spins[start + 1 : start + 1 + shortest]
    return merits
