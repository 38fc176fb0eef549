"""`construct`: the lowest window of a length, after edits at its ends."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsgrid.common.quantities import parse_count
from labsgrid.problem.constructions.windows import Window, windows
from labsgrid.problem.sequence import (
    MAX_LENGTH,
    MIN_LENGTH,
    Spins,
    is_skew,
    merit_factor,
    peak_sidelobe,
    sidelobes,
    to_bits,
)

_BEAM_WIDTH, _END_ELEMENTS = 96, 6


@dataclass(frozen=True)
class Construction:
    """Element i is that of `family` and `p` at `offset` + i, negated if i is in `flipped`."""

    L: int
    energy: int
    merit: float
    psl: int
    skew: bool
    family: str
    p: int
    offset: int
    flipped: tuple[int, ...]
    recipe: str
    sequence: str


class _Edited(NamedTuple):
    energy: int
    window: Window
    flipped: tuple[int, ...]
    spins: Spins
    lobes: NDArray[np.float64]


def construct(L: int) -> Construction:
    """The best constructed sequence of this length. No search over its inner elements is made."""
    return _construct(parse_count(str(L), minimum=MIN_LENGTH, maximum=MAX_LENGTH))


@cache
def _construct(length: int) -> Construction:
    """Removing end elements gives other windows, so all that edits add is a free choice of the ends.

    The elements at multiples of p are free too, since the Legendre symbol is 0 there.
    """
    beam = [
        _Edited(window.energy, window, (), spins, sidelobes(spins).astype(float))
        for window in windows(length)[:_BEAM_WIDTH]
        for spins in [window.spins()]
    ]
    places = {one.window: _free_places(one.window) for one in beam}
    for turn in range(max(map(len, places.values()))):
        edits = [_flipped(one, place) for one in beam for place in places[one.window][turn : turn + 1]]
        beam = sorted(beam + edits, key=lambda one: (one.energy, len(one.flipped)))[:_BEAM_WIDTH]
    energy, (_, family, p, offset, _), flipped, spins, _ = beam[0]
    bits, flipped = to_bits(spins), tuple(sorted(flipped))
    recipe = f"{family} p={p} r={offset}" + f" flipped at {' '.join(map(str, flipped))}" * bool(flipped)
    figures = (energy, merit_factor(length, energy), peak_sidelobe(bits), is_skew(bits))
    return Construction(length, *figures, family, p, offset, flipped, recipe, bits)


def _free_places(window: Window) -> list[int]:
    """The innermost end elements come last, since they seldom pay before the outer ones have changed."""
    depth = min(_END_ELEMENTS, window.length)
    ends = [place for step in range(depth) for place in (step, window.length - 1 - step)]
    return list(dict.fromkeys([*range(-window.offset % window.p, window.length, window.p), *ends]))


def _flipped(one: _Edited, place: int) -> _Edited:
    spins, lobes = one.spins.copy(), one.lobes.copy()
    spins[place] *= -1
    lobes[: len(spins) - 1 - place] += 2 * spins[place] * spins[place + 1 :]
    lobes[:place] += 2 * spins[place] * spins[:place][::-1]
    return _Edited(int(lobes @ lobes), one.window, (*one.flipped, place), spins, lobes)
