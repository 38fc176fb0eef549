"""A walker's sequence as a whole: taken from a neighbourhood, read out, or changed at many positions."""

import numpy as np

from labsgrid.problem.sequence import Spins
from labsgrid.solvers.compiling import as_int, inlined, outlined
from labsgrid.solvers.neighbourhood.lanes import (
    bits,
    centred_row,
    lanes_at,
    out_of_line,
    row,
    seldom_called,
    shifted,
)
from labsgrid.solvers.neighbourhood.layout import Hood
from labsgrid.solvers.walkers import NOTHING_TABU, flip, lanes_of
from labsgrid.solvers.walkers.layout import (
    BARS,
    CROSS,
    DOUBLE,
    NEGATED,
    PRODUCT,
    SCRAP,
    SIDE,
    SINGLE,
    SPREAD,
    WORD,
    Walker,
    spread_offset,
)
from labsgrid.solvers.walkers.plans import Plans, plan_of
from labsgrid.solvers.walkers.vectors import words_at

_spread_offset = inlined(spread_offset)


@inlined
def slot_of(walker: Walker, position: int) -> int:
    r = walker.size - 1 - position
    return (r & 1) * lanes_of(walker) + (r >> 1)


@inlined
def spin_at(walker: Walker, position: int) -> int:
    r = walker.size - 1 - position
    twisted = row(walker.tables, 0)[(r & 1) * SIDE + SINGLE + NEGATED + (r >> 1)]
    return -twisted if (r + (r >> 1)) & 1 else twisted


@outlined
def read_spins(walker: Walker, spins: Spins) -> None:
    """Write the L' spins that fix the sequence."""
    for position in range(walker.size):
        spins[position] = spin_at(walker, position)


@outlined
def copy_from(walker: Walker, plans: Plans, hood: Hood) -> None:
    """Take on the sequence of a skew neighbourhood, and its frozen positions. All others must have a lane."""
    seldom_called()
    tables, lanes, n = row(walker.tables, 0), lanes_of(walker), hood.size - 1
    if walker.size != hood.size:
        for byte in range(len(walker.tables)):
            tables[byte] = -(byte >= SPREAD)
    walker.size, walker.energy, walker.key = hood.size, hood.energy, hood.key
    walker.way_back, walker.tabu = SCRAP, NOTHING_TABU
    for i in range(-n, n + 1):
        a = hood.spins[n - abs(i)] * (-1 if (abs(i) + (abs(i) >> 1)) & 1 else 1)
        for copy, value in ((tables, -a), (shifted(tables, NEGATED), a)):
            side = shifted(copy, (i & 1) * SIDE + (i >> 1))
            side[SINGLE], side[DOUBLE], copy[_spread_offset(i)] = value, 2 * value, value - 1
    largest_square = largest_cross = 0
    for lag in range(-lanes, 2 * lanes):
        is_inside = -n <= lag < n
        for x in range(2):
            half = centred_row(hood.squares, x)[lag] >> 1 if lag and abs(lag) <= n else 0
            tables[x * SIDE + PRODUCT + lag], largest_square = half, max(largest_square, abs(half))
        cross = centred_row(hood.cross, 0)[lag] >> 1 if is_inside else 0
        tables[CROSS + lag], largest_cross = cross, max(largest_cross, abs(cross))
    for lane in range(walker.peaks.shape[1]):
        walker.peaks[0, lane], walker.peaks[1, lane] = min(largest_square, 127), min(largest_cross, 127)
    for slot in range(2 * lanes):
        position, change = n - plan_of(plans, slot).index, words_at(tables, plan_of(plans, slot).change)
        is_free = position >= hood.frozen
        change[0] = hood.changes[hood.slot_of[position]] + 2**15 if is_free else 0
        change[BARS // 2] = 0 if is_free else -1


@inlined
def word_count(walker: Walker) -> int:
    return 2 * -(-lanes_of(walker) // WORD)


@inlined
def sign_word(walker: Walker, word: int) -> int:
    """A bit for each of 32 slots from `word_slot`, which changes when that slot is flipped."""
    return bits(
        lanes_at(row(walker.tables, 0), (word & 1) * SIDE + SINGLE + (word >> 1) * WORD, walker.word) < 0
    )


@inlined
def word_slot(walker: Walker, word: int) -> int:
    return (word & 1) * lanes_of(walker) + (word >> 1) * WORD


@outlined
def flip_slot(walker: Walker, plans: Plans, slot: int) -> None:
    """`flip`, for callers outside the inner loop."""
    out_of_line()
    flip(walker, plans, slot)


@inlined
def differing(walker: Walker, first: int, negatives: np.uint64) -> int:
    """Of the 64 positions from `first`, those where the walker is negative and the bit is 0, or neither."""
    found, count = 0, min(64, walker.size - first)
    for i in range(count):
        found |= ((as_int(negatives) >> i ^ spin_at(walker, first + i) >> 1) & 1) << i
    return found
