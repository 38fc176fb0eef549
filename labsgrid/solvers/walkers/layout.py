"""How a walker lies in memory.

The notation is that of `neighbourhood.skew_tables`. Index p of parity x is lane p // 2 of that parity's
*side*, which holds its changes, its part of the sequence and the square of that part. A *slot* numbers the
lanes of the even side and then those of the odd one.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labsgrid.solvers.neighbourhood.layout import (
    CACHE_LINE_BYTES,
    LONGEST_NARROW,
    Neighbourhood,
    aligned_dtype,
    round_up,
)
from labsgrid.solvers.walkers.vectors import WIDE, block_for, woven_order

Walker = Any
"""A record of the fields in `new_walker`, as compiled code sees it."""

MOST_LANES = (LONGEST_NARROW + 1) // 4
WORD = 32
"""Lanes whose signs are read at once."""
_ROW = 8 * MOST_LANES  # zeros pad the rows, so that a shifted load needs no bounds

# Offsets within a side. Those of signed rows point at index 0.
CHANGES = 0  # V + 2^15 in woven 16-bit lanes, so that unsigned order is the order of V
SCRAP = CHANGES + 2 * MOST_LANES  # takes the corrections that concern no lane
BARS = SCRAP + CACHE_LINE_BYTES  # all ones in the lanes that may not be chosen
PRODUCT = BARS + 4 * MOST_LANES  # ⌊X²/2⌋ at the even lags; a flip writes as far as −2·lanes
SINGLE = PRODUCT + 2 * MOST_LANES + WIDE * 2 + _ROW // 2  # −a
DOUBLE = SINGLE + _ROW + CACHE_LINE_BYTES * 3  # −2a
NEGATED = 2 * (DOUBLE - SINGLE) + CACHE_LINE_BYTES  # from a row of the sequence to its copy of the other sign
SIDE = DOUBLE + NEGATED + _ROW // 2 + CACHE_LINE_BYTES
# Offsets of what both sides share.
CROSS = 2 * SIDE + MOST_LANES  # AB at the odd lags
SPREAD = CROSS + 2 * MOST_LANES + 2 * WIDE  # −a − 1, in four stretches by index mod 4
STRETCH = 3 * MOST_LANES
_BYTES = SPREAD + NEGATED + 4 * STRETCH

# The blocks of a row of `FACTORS`.
OWN_FIRST, OWN, OTHER_FIRST, OTHER, MIDDLES = (WIDE * number for number in range(5))


def _factors(x: int, half_r: int, is_centre: bool = False) -> NDArray[np.int8]:
    own, other = (np.tile(pair, (2, WIDE // 2)) >> is_centre for pair in ([12, 4], [4, 4]))
    (other if x else own)[0, :2] //= 2  # the centre is one element and not two
    # Halving X² and Y² drops the term a(k/2)² = 1 of one of them, which counts 3 times or once.
    p, r = 2 * np.arange(WIDE) + x, 2 * half_r + x
    middles = 1 + ((p + r) // 2 % 2 == x).astype(int) + ((p - r) // 2 % 2 == x)
    return np.concatenate([*own, *other, middles]).astype(np.int8)


FACTORS = np.concatenate([*(_factors(r % 2, r // 2) for r in range(4)), _factors(0, 0, True)])
"""The weights of a flip at r, by r mod 4, and then those of the centre."""


def lane_count(free: int) -> int:
    """The lanes of a side that hold this many indices from the centre outwards."""
    lanes = max(WORD, round_up((free + 1) // 2, 16))
    return round_up(lanes, WIDE) if lanes % block_for(lanes) > 32 else lanes


def new_walker(lanes: int, *, is_whole: bool = False, is_watched: bool = False) -> Neighbourhood:
    """A walker with no sequence yet: `copy_from` comes next. A whole one has no frozen elements."""
    walker = Neighbourhood("skew", _walker_dtype(lanes, is_whole, is_watched))
    walker["factors"] = FACTORS
    walker["slots"] = np.add.outer([0, lanes], woven_order(lanes, block_for(lanes)))
    return walker


@functools.cache
def _walker_dtype(lanes: int, is_whole: bool, is_watched: bool) -> np.dtype[Any]:
    block = block_for(lanes)
    return aligned_dtype(
        [
            ("energy", np.int64, ()),
            ("key", np.uint64, ()),  # a hash of the sequence
            ("size", np.int64, ()),  # positions, L'
            ("move", np.int64, ()),  # the slot that is flipped next
            ("way_back", np.int64, ()),  # the offset of the bar that the next flip lifts
            ("tabu", np.int64, ()),  # the offsets of the last bars, 16 bits each
            ("number", np.int64, ()),  # which walker of its team this is
            ("alarm", np.int64, ()),  # a search looks at the walker when its energy is below this
            ("rng", np.uint64, (2,)),
            ("peaks", np.int8, (2, block)),  # the largest sizes in the squares and in AB, where watched
            ("slots", np.int16, (2, lanes)),  # the slot of each woven lane
            ("factors", np.int8, FACTORS.shape),
            ("tables", np.int8, (_BYTES,)),
            # Only their lengths matter.
            ("whole", np.int8, (int(is_whole),)),
            ("watched", np.int8, (int(is_watched),)),
            ("block", np.int8, (block,)),
            ("tail", np.int8, (lanes % block or 16,)),
            ("word", np.int8, (WORD,)),
        ]
    )


def spread_offset(i: Any) -> Any:
    return SPREAD + i % 4 * STRETCH + MOST_LANES + i // 4
