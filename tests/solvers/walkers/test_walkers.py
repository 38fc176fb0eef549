"""Walkers against the plain definition of the energy."""

import numpy as np
import pytest

from labsgrid.problem.sequence import expand_skew, to_bits
from labsgrid.solvers.compiling import compiled
from labsgrid.solvers.neighbourhood import freeze, load, new_neighbourhood
from labsgrid.solvers.walkers import best_slots, fits, open_changes
from labsgrid.solvers.walkers.layout import lane_count, new_walker
from labsgrid.solvers.walkers.moving import copy_from, flip_slot, read_spins, slot_of
from labsgrid.solvers.walkers.plans import flip_plans
from labsgrid.solvers.walkers.scan import count_slots, first_slot, lowest_lane


@compiled
def flip_all(walker, plans, hood, spins, positions):
    """Start from the spins and flip the positions. Returns the lowest change, its slot and its ties."""
    load(hood, spins)
    copy_from(walker, plans, hood)
    for position in positions:
        flip_slot(walker, plans, slot_of(walker, position))
    read_spins(walker, spins)
    lowest, tied = lowest_lane(open_changes(walker)), best_slots(open_changes(walker))
    return 8 * (lowest - 2**15), first_slot(tied), count_slots(tied), fits(walker)


def energy_of(half):
    spins = np.array([1 if bit == "1" else -1 for bit in expand_skew(to_bits(half))])
    return int((np.correlate(spins, spins, "full")[len(spins) :] ** 2).sum())


def flipped(half, positions):
    return np.where(np.bincount(positions, minlength=len(half)) % 2, -half, half)


def walk(half, positions, frozen=0):
    hood, lanes = new_neighbourhood("skew", 2 * len(half) - 1), lane_count(len(half) - frozen)
    freeze(hood, frozen)
    walker, spins = new_walker(lanes, is_whole=not frozen, is_watched=True), half.copy()
    return walker, spins, lanes, flip_all(walker, flip_plans(lanes), hood, spins, np.array(positions))


slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("lengths", "frozen"),
    [
        ((5, 7, 45, 125, 127), 0),
        pytest.param((129, 141, 191), 0, marks=slow),
        pytest.param((385, 401, 447), 0, marks=slow),
        pytest.param((747, 767), 128, marks=slow),
        pytest.param((747, 767), 10, marks=slow),
    ],
)
def test_the_energy_and_the_best_flip_stay_true(lengths, frozen):
    for length in lengths:
        chance, size = np.random.default_rng(length), (length + 1) // 2
        for count in (1, 2, 300, 3000):
            half = chance.choice(np.array([-1, 1], np.int8), size)
            positions = chance.integers(frozen, size, count)
            walker, spins, lanes, (change, slot, ties, _) = walk(half, positions, frozen)
            assert spins.tolist() == flipped(half, positions).tolist()
            assert walker["energy"] == energy_of(spins)
            changes = {
                (size - 1 - position) % 2 * lanes + (size - 1 - position) // 2: energy_of(
                    flipped(spins, [position])
                )
                - walker["energy"]
                for position in range(frozen, size)
                if position != positions[-1]
            }
            tied = sorted(slot for slot, value in changes.items() if value == min(changes.values()))
            assert (change, slot, ties) == (min(changes.values()), tied[0], len(tied))


@slow
def test_a_watched_walker_tells_when_a_byte_may_have_overflowed():
    half = np.random.default_rng(1).choice(np.array([-1, 1], np.int8), 201)
    to_all_ones = np.flatnonzero(half < 0)
    assert walk(half, to_all_ones[:5])[-1][-1]
    assert not walk(half, [*to_all_ones, *to_all_ones])[-1][-1]
    assert not walk(np.ones(201, np.int8), [3])[-1][-1]
