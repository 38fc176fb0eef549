"""Walkers: skew-symmetric neighbourhoods cut down to what a walk needs, for speed. See docs/kernel.md.

Their products are bytes, and frozen elements have no lanes. A byte can overflow, so a search must either
watch the tables (`fits`) or check what a walker claims against a neighbourhood.
"""

from typing import Any

import numpy as np

from labsgrid.solvers.compiling import inlined
from labsgrid.solvers.neighbourhood.lanes import add_to, lanes_at, reverse, row, shifted, store
from labsgrid.solvers.walkers.layout import (
    BARS,
    CHANGES,
    CROSS,
    DOUBLE,
    MIDDLES,
    NEGATED,
    OTHER,
    OTHER_FIRST,
    OWN,
    OWN_FIRST,
    PRODUCT,
    SCRAP,
    SIDE,
    SINGLE,
    Walker,
)
from labsgrid.solvers.walkers.plans import Plan, Plans, plan_of
from labsgrid.solvers.walkers.scan import lowest_lane, mask_of, masked, sides_at, slots_with
from labsgrid.solvers.walkers.vectors import (
    larger_size,
    reverse_from_second,
    signed_like,
    weighted_sum,
    words_at,
)

NOTHING_TABU = SCRAP * 0x0001_0001_0001_0001
LONGEST_UNWATCHED = 231
"""Up to this L, no product has terms enough to overflow."""
_LARGEST_SQUARE, _LARGEST_CROSS = 58, 120  # with the terms that are added to them, they fit a byte


@inlined
def open_changes(walker: Walker) -> Any:
    """The changes of all slots, with all ones in those that are barred."""
    even, odd = row(walker.tables, 0), shifted(row(walker.tables, 0), SIDE)
    changes = sides_at(words_at(even, CHANGES), words_at(odd, CHANGES), walker.slots)
    return masked(changes, sides_at(words_at(even, BARS), words_at(odd, BARS), walker.slots))


@inlined
def best_slots(changes: Any) -> Any:
    """The set of the slots with the lowest change."""
    return slots_with(changes, lowest_lane(changes))


@inlined
def without_slot(walker: Walker, changes: Any, slot: int) -> Any:
    return masked(changes, mask_of(sides_at(row(walker.slots, 0), row(walker.slots, 1), walker.slots), slot))


@inlined
def lanes_of(walker: Walker) -> int:
    return walker.slots.shape[1]


@inlined
def flip(walker: Walker, plans: Plans, slot: int) -> None:
    """Flip a slot, and bar it until the next flip."""
    plan, tables = plan_of(plans, slot), row(walker.tables, 0)
    # The rows of the sequence from `signed` hold −e·a, and those from `opposite` e·a.
    negative = tables[plan.own + SINGLE + plan.minus_below] > 0
    signed, opposite = shifted(tables, NEGATED * negative), shifted(tables, NEGATED - NEGATED * negative)
    change = words_at(tables, plan.change)[0]
    walker.energy += 8 * (np.uint16(change) - 2**15)
    walker.key ^= plan.key

    lanes, width = lanes_of(walker), len(walker.block)
    for lane in range(0, lanes - width + 1, width):
        _update_own(walker, plan, signed, opposite, lane, walker.block)
    if lanes % width:
        _update_own(walker, plan, signed, opposite, lanes - lanes % width, walker.tail)
    for lane in range(0, lanes - width + 1, width):
        _update_other(walker, plan, signed, opposite, lane, walker.block)
    if lanes % width:
        _update_other(walker, plan, signed, opposite, lanes - lanes % width, walker.tail)
    _update_products(walker, plan, signed)

    words_at(tables, plan.triple)[0] += 8 * opposite[plan.triple_sign]
    words_at(tables, plan.third)[0] += 8 * opposite[plan.third_sign]
    words_at(tables, CHANGES)[0] += plan.centre_step
    words_at(tables, plan.change)[0] = -change
    words_at(tables, walker.way_back)[0], words_at(tables, plan.change + BARS)[0] = 0, -1
    walker.way_back = plan.change + BARS
    _write_element(plan, signed, 1)
    _write_element(plan, opposite, -1)


@inlined
def prolong_bar(walker: Walker, tenure: int) -> None:
    """Called after every flip, this keeps each slot barred for `tenure` more flips: three at most."""
    walker.tabu = walker.tabu << 16 | walker.way_back
    walker.way_back = walker.tabu >> 16 * tenure & 0xFFFF


@inlined
def unbar(walker: Walker) -> None:
    """Lift all bars but those of the frozen."""
    barred = walker.tabu << 16 | walker.way_back
    for place in range(0, 64, 16):
        words_at(row(walker.tables, 0), barred >> place & 0xFFFF)[0] = 0
    walker.way_back, walker.tabu = SCRAP, NOTHING_TABU


@inlined
def _pair(table: Any, first: int, second: int, like: Any) -> Any:
    return lanes_at(table, first, like) + lanes_at(table, second, like)


@inlined
def _spread_pair(walker: Walker, signed: Any, left: int, right: int, lane: int, like: Any) -> Any:
    """n(2p±r) − 2. In the outer half of a whole walker's lanes, 2p + r lies beyond the sequence."""
    if 2 * lane >= lanes_of(walker) and len(walker.whole):
        return lanes_at(signed, left + lane, like) - 1
    return _pair(shifted(signed, lane), left, right, like)


@inlined
def _update_own(walker: Walker, plan: Plan, signed: Any, opposite: Any, lane: int, like: Any) -> None:
    """With s = e·a(p) and n = −e·a: V += 12·(s·(X²(p±r)/2 + n(p±2r)) + n(2p±r) − 2) + 4s·Y²(p±r)/2."""
    tables, factors = row(walker.tables, 0), shifted(row(walker.factors, 0), plan.factors)
    signs = lanes_at(opposite, plan.own + SINGLE + lane, like)
    own = _pair(shifted(tables, plan.own + PRODUCT + lane), plan.below, plan.above, like)
    own = own + _pair(shifted(signed, plan.own + SINGLE + lane), plan.far_below, plan.far_above, like)
    own = signed_like(own, signs) + _spread_pair(walker, signed, plan.own_left, plan.own_right, lane, like)
    other = _pair(shifted(tables, plan.other + PRODUCT + lane), plan.below, plan.above, like)
    other = signed_like(other + lanes_at(factors, MIDDLES, like), signs)
    first, rest = (
        lanes_at(factors, OWN if lane else OWN_FIRST, walker.block),
        lanes_at(factors, OWN, walker.block),
    )
    add_to(words_at(tables, plan.own + CHANGES), lane, weighted_sum(own, other, first, rest))


@inlined
def _update_other(walker: Walker, plan: Plan, signed: Any, opposite: Any, lane: int, like: Any) -> None:
    """V += 4·(s·(AB(p±r) + n(p±2r)) + n(2p±r) − 2). The two AB are added in 16 bits."""
    tables, factors = row(walker.tables, 0), shifted(row(walker.factors, 0), plan.factors)
    signs = lanes_at(opposite, plan.other + SINGLE + lane, like)
    low = _pair(shifted(signed, plan.other + SINGLE + lane), plan.far_below, plan.far_above, like)
    low = signed_like(low + lanes_at(tables, CROSS + lane + plan.minus_above, like), signs)
    high = signed_like(lanes_at(tables, CROSS + lane + plan.minus_below, like), signs)
    high = high + _spread_pair(walker, signed, plan.other_left, plan.other_right, lane, like)
    first = lanes_at(factors, OTHER if lane else OTHER_FIRST, walker.block)
    steps = weighted_sum(low, high, first, lanes_at(factors, OTHER, walker.block))
    add_to(words_at(tables, plan.other + CHANGES), lane, steps)


@inlined
def _update_products(walker: Walker, plan: Plan, signed: Any) -> None:
    """Add 2n(k±r) to X²/2 and AB, at the lags that two lanes can differ by or add up to."""
    lanes, block, width = lanes_of(walker), walker.block, len(walker.block)
    square_peaks, cross_peaks = (
        lanes_at(row(walker.peaks, 0), 0, block),
        lanes_at(row(walker.peaks, 1), 0, block),
    )
    higher = square_peaks
    for lag in range((2 * lanes - 1) // width * width, -1, -width):
        squares, crosses = _add_products(walker, plan, signed, lag)
        if lag < lanes:
            # Both are symmetric, and a mirror image costs less than the shifted loads that it spares.
            store(
                row(walker.tables, 0), plan.own + PRODUCT - width - lag, reverse_from_second(squares, higher)
            )
            store(row(walker.tables, 0), CROSS - width - lag, reverse(crosses))
            square_peaks, cross_peaks = larger_size(square_peaks, squares), larger_size(cross_peaks, crosses)
        higher = squares
    if len(walker.watched):
        store(row(walker.peaks, 0), 0, square_peaks)
        store(row(walker.peaks, 1), 0, cross_peaks)
    square = shifted(row(walker.tables, 0), plan.own + PRODUCT)
    square[plan.index] += 2
    square[-plan.index] += 2
    square[0] = 0  # no lane reads it, and it would outgrow the others


@inlined
def _add_products(walker: Walker, plan: Plan, signed: Any, lag: int) -> tuple[Any, Any]:
    own, other = shifted(signed, plan.own_source + lag), shifted(signed, plan.other_source + lag)
    own_steps, other_steps = (
        lanes_at(own, plan.minus_above, walker.block),
        lanes_at(other, plan.below, walker.block),
    )
    if lag < lanes_of(walker) or not len(walker.whole):
        own_steps = own_steps + lanes_at(own, plan.minus_below, walker.block)
        other_steps = other_steps + lanes_at(other, plan.above, walker.block)
    tables = shifted(row(walker.tables, 0), lag)
    return add_to(tables, plan.own + PRODUCT, own_steps), add_to(tables, CROSS, other_steps)


@inlined
def _write_element(plan: Plan, copy: Any, value: int) -> None:
    right, left = shifted(copy, plan.own + plan.minus_below), shifted(copy, plan.own + plan.minus_above)
    right[SINGLE] = left[SINGLE] = value
    right[DOUBLE] = left[DOUBLE] = 2 * value
    copy[plan.spread_left] = copy[plan.spread_right] = value - 1


@inlined
def fits(walker: Walker) -> bool:
    """Whether all watched flips were exact. It takes a walker with no frozen elements, and L ≤ 463."""
    is_small: Any = True
    for lane in range(len(walker.block)):
        is_small &= np.uint8(walker.peaks[0, lane]) <= _LARGEST_SQUARE
        is_small &= np.uint8(walker.peaks[1, lane]) <= _LARGEST_CROSS
    return is_small
