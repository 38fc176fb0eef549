"""A round of a hunt: three dives behind one head, on walkers that take turns.

A dive walks to the best neighbour that is neither tabu nor marked as visited. It queues the lowest pivots
that it passes, and every `stride` steps goes back to the lowest of them, to leave it by another way.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsgrid.problem.sequence import Spins
from labsgrid.solvers.best_first.frontier import Frontier, clear, cutoff, lowest_energy, pop, push
from labsgrid.solvers.compiling import as_int, compiled, inlined, outlined
from labsgrid.solvers.interface import BEST_ENERGY, NO_ENERGY, PROBES, RESTARTS, WALK_LENGTH
from labsgrid.solvers.neighbourhood import freeze, load, new_neighbourhood
from labsgrid.solvers.neighbourhood.lanes import lowest_bit, out_of_line, rarely, seldom_called
from labsgrid.solvers.neighbourhood.layout import Hood, Neighbourhood
from labsgrid.solvers.progress import Counts, must_stop, note_best
from labsgrid.solvers.walkers import best_slots, flip, open_changes, prolong_bar, unbar, without_slot
from labsgrid.solvers.walkers.layout import WORD, Walker, lane_count, new_walker
from labsgrid.solvers.walkers.moving import copy_from, flip_slot, read_spins, sign_word, word_count, word_slot
from labsgrid.solvers.walkers.plans import Plans, flip_plans, plan_of
from labsgrid.solvers.walkers.scan import first_slot
from labsgrid.solvers.walkers.vectors import prefetch

DIVES = 3
NOT_BEGUN = -DIVES
"""The step of a round before its first probe. Each start takes a step."""

_MARK_BITS = 15  # a table that fits the first cache forgets too soon
_MOST_TRIES = 24
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)


class Orders(NamedTuple):
    """With the starts, these fix the course of a round."""

    steps: int
    """Of all three dives together."""
    stride: int
    tenure: int
    checked_below: int
    """A dive's lowest energy is worked out again, exactly, when it is below this."""
    is_candidate: int
    """Whether its sequences have the run's length and may become the run's best."""


class Notes(NamedTuple):
    """What the dives remember, a row or a stretch for each."""

    step: Counts
    energies: Counts
    lowest: Spins
    marks: NDArray[np.uint16]
    heaps: Counts
    rows: Counts
    counts: Counts


class Team(NamedTuple):
    first: Neighbourhood
    second: Neighbourhood
    third: Neighbourhood
    plans: Plans
    hood: Neighbourhood
    """Exact at any energy: it sets the walkers up, and checks them."""
    notes: Notes


def new_team(length: int, frozen: int, queue: int) -> Team:
    lanes, hood = lane_count((length + 1) // 2 - frozen), new_neighbourhood("skew", length)
    freeze(hood, frozen)
    notes = Notes(
        np.array([NOT_BEGUN]),
        np.full(DIVES, NO_ENERGY),
        np.ones((DIVES, (length + 1) // 2), np.int8),
        np.zeros(DIVES << _MARK_BITS, np.uint16),
        np.zeros((DIVES, queue), np.int64),
        np.zeros((DIVES, queue, 2 * -(-lanes // WORD)), np.int64),
        np.zeros((DIVES, 2), np.int64),
    )
    first, second, third = (new_walker(lanes) for _ in range(DIVES))
    second["number"], third["number"] = 1, 2
    return Team(first, second, third, flip_plans(lanes), hood, notes)


@compiled
def advance_round(
    first: Walker,
    second: Walker,
    third: Walker,
    plans: Plans,
    hood: Hood,
    notes: Notes,
    orders: Orders,
    starts: Spins,
    tally: Counts,
    best: Spins,
    log: Counts,
    probes: int,
    target: int,
) -> bool:
    """Go on until the budget says stop (False) or the round is over (True)."""
    free, period = hood.size - hood.frozen, DIVES * orders.stride
    while notes.step[0] < orders.steps:
        if must_stop(tally, probes, target):
            return False
        step = notes.step[0]
        while first.number != step % DIVES:
            first, second, third = second, third, first
        if step < 0:
            _begin(first, plans, hood, notes, starts[first.number])
            made, walker = 1, first
            tally[PROBES] += 1
            tally[RESTARTS] += 1
        else:
            if step % period == 0:
                for _ in range(DIVES):
                    _go_back(first, plans, notes)
                    first, second, third = second, third, first
            most = min(period - step % period, orders.steps - step, -((tally[PROBES] - probes) // free))
            made = _walk(first, second, third, plans, notes.marks, most, orders.tenure, free)
            walker = first if made % DIVES == 1 else second if made % DIVES == 2 else third
            tally[PROBES] += made * free
        notes.step[0] += made
        tally[WALK_LENGTH] += made
        if walker.energy < walker.alarm:
            is_exact = _keep(walker, plans, hood, notes, orders.checked_below)
            if is_exact and orders.is_candidate and hood.energy < tally[BEST_ENERGY]:
                note_best(hood, tally, best, log)
    return True


@outlined
def _walk(
    first: Walker,
    second: Walker,
    third: Walker,
    plans: Plans,
    marks: NDArray[np.uint16],
    most: int,
    tenure: int,
    free: int,
) -> int:
    """Take steps in turn, until one raises its walker's alarm. Returns how many.

    Choosing a move is a long chain of waits, and so is loading what a flip has just stored. So each walker
    has others' work between its flip and its choice, and again between its choice and its next flip.
    """
    out_of_line()
    for made in range(1, most + 1):
        if rarely(not _mark(first, plans, marks)):
            changes = open_changes(first)
            for _ in range(min(_MOST_TRIES, free - tenure - 2)):
                changes = without_slot(first, changes, first.move)
                first.move = first_slot(best_slots(changes))
                if not rarely(not _mark(first, plans, marks)):
                    break
        flip(first, plans, first.move)
        prolong_bar(first, tenure)
        third.move = first_slot(best_slots(open_changes(third)))
        prefetch(marks, _mark_place(third, _scrambled(third, plans)))
        if rarely(first.energy < first.alarm):
            return made
        first, second, third = second, third, first
    return most


@inlined
def _scrambled(walker: Walker, plans: Plans) -> np.uint64:
    """Keys are linear in the flips. Unscrambled, the pivots of some short cycles would evict each other."""
    return (walker.key ^ plan_of(plans, walker.move).key) * _SCRAMBLER


@inlined
def _mark_place(walker: Walker, scrambled: np.uint64) -> np.uint64:
    return np.uint64(walker.number << _MARK_BITS) + (scrambled >> np.uint64(64 - _MARK_BITS))


@inlined
def _mark(walker: Walker, plans: Plans, marks: NDArray[np.uint16]) -> bool:
    """Remember where the walker's move leads, by 16 bits, and tell whether that seems new."""
    scrambled = _scrambled(walker, plans)
    place, mark = _mark_place(walker, scrambled), np.uint16(scrambled >> np.uint64(32))
    is_new = marks[place] != mark
    marks[place] = mark
    return is_new


@inlined
def _frontier(walker: Walker, notes: Notes) -> Frontier:
    return Frontier(notes.heaps[walker.number], notes.rows[walker.number], notes.counts[walker.number])


@outlined
def _begin(walker: Walker, plans: Plans, hood: Hood, notes: Notes, start: Spins) -> None:
    out_of_line()
    load(hood, start)
    copy_from(walker, plans, hood)
    clear(_frontier(walker, notes))
    for place in range(2**_MARK_BITS):
        notes.marks[np.uint64((walker.number << _MARK_BITS) + place)] = 0
    walker.alarm = notes.energies[walker.number] = NO_ENERGY


@outlined
def _keep(walker: Walker, plans: Plans, hood: Hood, notes: Notes, checked_below: int) -> bool:
    """Queue the pivot. True if it was checked, which leaves the neighbourhood on it."""
    out_of_line()
    number, is_checked = walker.number, False
    if walker.energy < notes.energies[number]:
        read_spins(walker, notes.lowest[number])
        is_checked = walker.energy < checked_below
        if is_checked:
            load(hood, notes.lowest[number])
            if hood.energy != walker.energy:
                _mend(walker, plans, hood)
        notes.energies[number] = walker.energy
    frontier = _frontier(walker, notes)
    entry = frontier.rows[push(frontier, walker.energy)]
    for word in range(word_count(walker)):
        entry[word] = sign_word(walker, word)
    walker.alarm = cutoff(frontier)
    return is_checked


@outlined
def _mend(walker: Walker, plans: Plans, hood: Hood) -> None:
    """A byte has overflowed."""
    seldom_called()
    copy_from(walker, plans, hood)


@outlined
def _go_back(walker: Walker, plans: Plans, notes: Notes) -> None:
    """Move to the lowest queued pivot if that is below this one, lift all bars, and choose a move."""
    out_of_line()
    frontier = _frontier(walker, notes)
    if lowest_energy(frontier) < walker.energy:
        entry = frontier.rows[pop(frontier)]
        for word in range(word_count(walker)):
            differing = entry[word] ^ sign_word(walker, as_int(word))
            while differing:
                flip_slot(walker, plans, word_slot(walker, word) + lowest_bit(differing))
                differing &= differing - 1
        walker.alarm = cutoff(frontier)
    unbar(walker)
    walker.move = first_slot(best_slots(open_changes(walker)))
