"""Windows: L consecutive elements of an endless Legendre sequence, times a pattern of four signs.

Jedwab, Katz and Schmidt (2013) prove that all three patterns tend to F = 6.34, at one ratio of L to the
period and one place of the window. At a finite L the best window lies near that, and is found by trial.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from labsgrid.problem.constructions.legendre import is_odd_prime, legendre_symbols
from labsgrid.problem.sequence import Spins, is_skew, sidelobes, to_bits


class _Family(NamedTuple):
    signs: tuple[int, int, int, int]
    primes_in_period: int
    """After this many times p elements the sequence repeats, or its negative does."""
    centres: tuple[float, ...]
    """Of the best windows, in multiples of p. The other best places give equivalent sequences."""


FAMILIES = {
    "Legendre": _Family((1, 1, 1, 1), 1, (0.75, 1.25)),
    "negaperiodic": _Family((1, 1, -1, -1), 2, (2,)),
    "periodic": _Family((1, 1, -1, 1), 4, (3,)),
}
_BEST_RATIO = 1.0578
_RATIO_REACH, _CENTRE_REACH = 0.6, 0.35
"""How far from the ideal a window is tried, in periods, times L^(1/3). Chance matters less as L grows."""
_SHORT = 200
"""Below this length, all offsets are tried."""


class Window(NamedTuple):
    energy: int
    family: str
    p: int
    offset: int
    length: int

    def spins(self) -> Spins:
        return _elements(self.family, self.p, self.offset, self.length)


@lru_cache(maxsize=4)
def windows(length: int, breadth: float = 1.0) -> list[Window]:
    """The lowest first, and of mirror images only one. `breadth` widens the range of primes and offsets."""
    found = {}
    for window in _all_windows(length, breadth):
        twice_centre = 2 * window.offset + length - 1
        found[window[:3], min(twice_centre % window.p, -twice_centre % window.p)] = window
    return sorted(found.values())


def skew_windows(length: int) -> list[Window]:
    """The negaperiodic sequence of a prime 4k + 1 is skew-symmetric about each multiple of that prime."""
    found = []
    for p in range(5, max(6, length), 4):
        if is_odd_prime(p) and (0.9 < length / (2 * p) < 1.3 or length < _SHORT):
            offset = -(length // 2) % (2 * p)
            (energy,) = _energies(_elements("negaperiodic", p, offset, length), length)
            found.append(Window(int(energy), "negaperiodic", p, offset, length))
    return sorted(window for window in found if is_skew(to_bits(window.spins())))


def _all_windows(length: int, breadth: float) -> Iterator[Window]:
    reach = 1.0 if length < _SHORT else breadth / length ** (1 / 3)
    for name, family in FAMILIES.items():
        ideal = length / family.primes_in_period
        fewest, most = (ideal / (_BEST_RATIO + sign * _RATIO_REACH * reach) for sign in (1, -1))
        for p in filter(is_odd_prime, range(math.ceil(fewest), int(most) + 1)):
            period = p * family.primes_in_period
            half = math.ceil(period * (min(0.25, _CENTRE_REACH * reach)))
            for centre in family.centres:
                first = (round(centre * p) - length // 2 - half) % (4 * p)
                energies = _energies(_elements(name, p, first, length + 2 * half + 1), length)
                for offset, energy in enumerate(energies.tolist(), first):
                    yield Window(energy, name, p, offset % period, length)


def _elements(family: str, p: int, offset: int, count: int) -> Spins:
    places = np.arange(offset, offset + count)
    return legendre_symbols(p)[places % p] * np.array(FAMILIES[family].signs, np.int8)[places % 4]


def _energies(spins: Spins, length: int) -> NDArray[np.int64]:
    """Of each window on these spins. A shift by one takes one term from each sidelobe, and adds one."""
    rows, backwards = (
        sliding_window_view(spins, length),
        sliding_window_view(spins[::-1].copy(), length)[::-1],
    )
    changes = backwards[1:, :1] * backwards[1:, 1:] - rows[:-1, :1] * rows[:-1, 1:]
    lobes, energies = sidelobes(rows[0]).astype(float), np.empty(len(rows), np.int64)
    energies[0] = lobes @ lobes
    for place, change in enumerate(changes, 1):
        lobes += change
        energies[place] = lobes @ lobes
    return energies
