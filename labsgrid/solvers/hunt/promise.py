"""The promise of a head: the logarithm of how often dives behind it end very low, up to a constant.

docs/searches.md gives the model and how its weights were fitted. The arithmetic is plain float32 in a
fixed order, so every CPU ranks heads alike. The last axis of each array runs over heads, and is vectorised.
"""

import numpy as np
from numpy.typing import NDArray

from labsgrid.solvers.compiling import compiled, outlined

Floats = NDArray[np.float32]

_FIXED_LAGS, _OPEN_LAGS, _PULL = 1.2, 1.4, 6.6
_FOCUS, _EXCESS, _OUTER_EXCESS = 1.0, 0.33, 1.2
_AT_ONCE = 128  # so many heads fit the second cache


def promise(heads: NDArray[np.int8], length: int) -> Floats:
    """For each row of spins, as the opening of a skew-symmetric sequence of this length."""
    size = heads.shape[1]
    place = np.arange(size)
    tapers = np.array([np.ones(size), 1 - 2 * place / length, np.sqrt(1 - (place + 0.5) / size)], np.float32)
    # The skew rule leaves only even lags, so a quarter of the circle holds the whole spectrum.
    lags, waves = np.arange((size + 1) // 2), 3 * size // 2
    angles = np.outer(np.arange(waves) + 0.5, lags) * np.pi / waves
    cosines = (np.cos(angles).round(9) * np.where(lags, 4, 2) / length).astype(np.float32)
    parts = []
    for first in range(0, len(heads), _AT_ONCE):
        spins = np.ascontiguousarray(heads[first : first + _AT_ONCE].T, np.float32)
        parts.append(_promise(spins, tapers, cosines, length))
    return np.concatenate(parts)


@compiled
def _promise(spins: Floats, tapers: Floats, cosines: Floats, length: int) -> Floats:
    total = np.zeros(spins.shape[1], np.float32)
    room = np.empty((5, len(cosines), len(total)), np.float32)
    _add_sidelobes(total, spins, length, room[0], room[1, 0])
    for taper in range(3):
        _spectrum(room[taper], spins, tapers[taper], cosines, room[3], room[4, 0])
    share = np.float32(length / 4 / len(cosines))
    for wave in range(len(cosines)):
        _add_power(total, room[0, wave], room[1, wave], room[2, wave], share)
    return total


@outlined
def _add_sidelobes(total: Floats, spins: Floats, length: int, lobes: Floats, pull: Floats) -> None:
    """The head against its mirror image, at lag L − 1 − 2i. Free spins can cancel the lags they reach."""
    size = len(spins)
    for i in range(size):
        _fill(lobes[i], 1 - 2 * (i % 2))
        for far in range(i + 1, min(size, 2 * i + 1)):
            _add_product(lobes[i], spins[far], spins[2 * i - far], 2 - 4 * (far % 2))
        weight = _FIXED_LAGS / length if 2 * i < size else _OPEN_LAGS / _spread(i, size, length)
        _add_product(total, lobes[i], lobes[i], -weight)
    for free in range(size, 2 * size - 1):
        _fill(pull, 0)
        for i in range((free + 1) // 2, size):
            _add_product(pull, lobes[i], spins[2 * i - free], 1 / _spread(i, size, length))
        _add_product(total, pull, pull, _PULL)


@outlined
def _spread(i: int, size: int, length: int) -> int:
    """Grows with the free spins that reach the lag."""
    return length + 4 * (2 * i - size + 1)


@outlined
def _spectrum(
    power: Floats, spins: Floats, taper: Floats, cosines: Floats, tapered: Floats, lobe: Floats
) -> None:
    """Of the tapered head and its mirror image. A sequence with no sidelobes has 1 at every frequency."""
    for wave in range(len(power)):
        _fill(power[wave], 0)
    for place in range(len(spins)):
        _fill(tapered[place], 0)
        _add_scaled(tapered[place], spins[place], taper[place])
    for lag in range(cosines.shape[1]):
        _fill(lobe, 0)
        for place in range(2 * lag, len(spins)):
            _add_product(lobe, tapered[place], tapered[place - 2 * lag], 1)
        for wave in range(len(power)):
            _add_scaled(power[wave], lobe, cosines[wave, lag])


@outlined
def _add_power(total: Floats, whole: Floats, sloped: Floats, outer: Floats, share: np.float32) -> None:
    """Power in a narrow band is good, until it passes 1: the free spins cannot take that away."""
    for head in range(len(total)):
        excess = max(whole[head] - np.float32(1), np.float32(0))
        cost = np.float32(_EXCESS) * whole[head] + np.float32(_OUTER_EXCESS) * outer[head] * outer[head]
        total[head] += share * (np.float32(_FOCUS) * sloped[head] * sloped[head] - excess * cost)


@outlined
def _fill(row: Floats, value: int) -> None:
    for head in range(len(row)):
        row[head] = value


@outlined
def _add_scaled(row: Floats, other: Floats, factor: np.float32) -> None:
    for head in range(len(row)):
        row[head] += factor * other[head]


@outlined
def _add_product(row: Floats, left: Floats, right: Floats, factor: float) -> None:
    for head in range(len(row)):
        row[head] += np.float32(factor) * left[head] * right[head]
