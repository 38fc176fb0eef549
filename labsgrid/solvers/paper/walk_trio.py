"""Three segments of the skew walk at once, on walkers: the fast path of `self_avoiding_walk`.

It makes the moves that `walk_steps` would. It gives up at anything that the record would show, or that a
walker cannot do exactly, and the segments are then walked singly and in order.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labsgrid.solvers.compiling import compiled, inlined, outlined
from labsgrid.solvers.neighbourhood import new_neighbourhood
from labsgrid.solvers.neighbourhood.lanes import lowest_bit, out_of_line, rarely
from labsgrid.solvers.neighbourhood.layout import Hood
from labsgrid.solvers.paper.visited import forget_all, visit
from labsgrid.solvers.randomness import below, branch, draw
from labsgrid.solvers.walkers import (
    LONGEST_UNWATCHED,
    best_slots,
    fits,
    flip,
    open_changes,
    unbar,
    without_slot,
)
from labsgrid.solvers.walkers.layout import Walker, lane_count, new_walker
from labsgrid.solvers.walkers.moving import copy_from, differing, flip_slot, slot_of
from labsgrid.solvers.walkers.plans import Plans, flip_plans, plan_of
from labsgrid.solvers.walkers.scan import count_slots, first_slot, without_first
from labsgrid.solvers.walkers.vectors import prefetch

TRIO_LENGTHS = range(129, 448)
"""Below, the gain is not worth the compiling. Above, `fits` does not watch every lag that could overflow."""
_SAFE_ENERGY = 2_000_000  # below it, every change fits 16 bits at such an L


def new_trio(length: int, slots: int) -> tuple[Any, ...]:
    """The first arguments of `skip_uneventful`, with this many slots for each segment's pivots."""
    lanes = lane_count((length + 1) // 2)
    walkers = [new_walker(lanes, is_whole=True, is_watched=length > LONGEST_UNWATCHED) for _ in range(3)]
    return *walkers, flip_plans(lanes), new_neighbourhood("skew", length), np.zeros((3, slots), np.uint64)


@compiled
def skip_uneventful(
    first: Walker,
    second: Walker,
    third: Walker,
    plans: Plans,
    hood: Hood,
    visited: NDArray[np.uint64],
    stream: NDArray[np.uint64],
    segment: int,
    most: int,
    steps: int,
    best: int,
) -> int:
    """How many segments from this one, up to `most`, are shown to stay at or above `best` with no trap."""
    done = 0
    while done + 3 <= most:
        if not first.size:
            copy_from(first, plans, hood)
            copy_from(second, plans, hood)
            copy_from(third, plans, hood)
        if not _walk_trio(first, second, third, plans, visited, stream, segment + done, steps, best):
            first.size = second.size = third.size = 0  # they may have overflowed
            break
        done += 3
    return done


@outlined
def _walk_trio(
    first: Walker,
    second: Walker,
    third: Walker,
    plans: Plans,
    visited: NDArray[np.uint64],
    stream: NDArray[np.uint64],
    segment: int,
    steps: int,
    best: int,
) -> bool:
    """Walk this segment and the next two. True if none was trapped or got below `best`, and all was exact.

    Choosing a move is a long chain of waits, and so is loading what a flip has just stored. So the walkers
    take turns, and each has two others' work between its flip and its choice.
    """
    out_of_line()
    span = np.uint64(max(0, _SAFE_ENERGY - best))
    for number in range(3):
        first.number = number
        branch(first.rng, stream, segment + number)
        forget_all(visited[number])
        first, second, third = second, third, first
    if not _randomise(first, second, third, plans):
        return False
    for number in range(3):
        unbar(first)
        visit(visited[number], first.key)
        if first.energy < best:
            return False
        if number < 2:
            first.move = _choose(first, open_changes(first))
        first, second, third = second, third, first
    for _ in range(3 * steps):
        if rarely(not _is_new(first, plans, visited)) and not _choose_again(first, plans, visited):
            return False
        flip(first, plans, first.move)
        if rarely(np.uint64(first.energy - best) >= span):
            return False
        third.move = _choose(third, open_changes(third))
        pivots = visited[np.uint64(third.number)]
        prefetch(pivots, (third.key ^ plan_of(plans, third.move).key) & np.uint64(len(pivots) - 1))
        first, second, third = second, third, first
    return fits(first) and fits(second) and fits(third)


@inlined
def _randomise(first: Walker, second: Walker, third: Walker, plans: Plans) -> bool:
    """Move to the sequences that `neighbourhood.randomise` would, flipping the walkers in turn."""
    for start in range(0, first.size, 64):
        one = differing(first, start, draw(first.rng))
        two, three = differing(second, start, draw(second.rng)), differing(third, start, draw(third.rng))
        while one | two | three:
            for _ in range(3):
                if one:
                    flip_slot(first, plans, slot_of(first, start + lowest_bit(one)))
                    if rarely(first.energy >= _SAFE_ENERGY):
                        return False
                first, second, third, one, two, three = second, third, first, two, three, one & (one - 1)
    return True


@inlined
def _choose(walker: Walker, changes: Any) -> int:
    tied = best_slots(changes)
    if rarely(count_slots(tied) > 1):
        for _ in range(below(walker.rng, count_slots(tied))):
            tied = without_first(tied)
    return first_slot(tied)


@inlined
def _is_new(walker: Walker, plans: Plans, visited: NDArray[np.uint64]) -> bool:
    return visit(visited[np.uint64(walker.number)], walker.key ^ plan_of(plans, walker.move).key)


@inlined
def _choose_again(walker: Walker, plans: Plans, visited: NDArray[np.uint64]) -> bool:
    """Turn down the move, and take the best one that leads to a new pivot. False if there is none."""
    changes = open_changes(walker)
    for _ in range(walker.size - 2):
        changes = without_slot(walker, changes, walker.move)
        walker.move = _choose(walker, changes)
        if not rarely(not _is_new(walker, plans, visited)):
            return True
    return False
