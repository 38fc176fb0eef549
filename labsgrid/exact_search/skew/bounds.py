"""Two lower bounds on the slack in a band between any half of a cell and a light half.

The first is the slack against the nearest point of the box around the cell. The second is a part for the
light half plus a part for the heavy one. It lets more light halves through, but gives each far fewer heavy
ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from labsgrid.exact_search.skew.blocks import BAND_SLOTS, WINDOW_SLOTS
from labsgrid.exact_search.skew.cells import Bytes, Steps, fine_levels_of, room_of
from labsgrid.exact_search.skew.listing import Words
from labsgrid.exact_search.skew.spectrum import FINE_LEVELS, FULL, LIGHT_LEVELS
from labsgrid.exact_search.skew.vectors import (
    as_bytes,
    higher,
    load_64,
    lower,
    shifted_down,
    start_of,
)
from labsgrid.solvers.compiling import as_int, inlined, outlined
from labsgrid.solvers.neighbourhood.lanes import least, store

_LOW, _HIGH = 1, 2


class Bounds(NamedTuple):
    box_costs: Bytes
    """[slot, light level]"""
    light_parts: Bytes
    """Likewise."""
    heavy_parts: Steps
    """[slot, fine level], in 16ths. They are mostly negative."""
    levels: Steps
    """Row 0 is for any use. The others have the cell's lowest and highest fine levels."""
    moments: Words
    sixteenths: Steps


@njit
def new_bounds() -> Bounds:
    return Bounds(
        np.empty((BAND_SLOTS, LIGHT_LEVELS), np.uint8),
        np.empty((BAND_SLOTS, LIGHT_LEVELS), np.uint8),
        np.empty((BAND_SLOTS, FINE_LEVELS), np.int16),
        np.empty((3, WINDOW_SLOTS), np.int16),
        np.empty((2, WINDOW_SLOTS), np.int64),
        np.empty(LIGHT_LEVELS, np.int16),
    )


@inlined
def _store_costs(table: Bytes, slot: int, sixteenths: Any) -> None:
    store(start_of(table), slot * LIGHT_LEVELS, as_bytes(shifted_down(sixteenths, 4)))


@outlined
def fit_box(steps: Steps, cell: Words, costs: Steps, bounds: Bounds) -> int:
    """Returns the most room that a half of the cell leaves."""
    low = high = fine_levels_of(steps, cell[0])
    most_room = as_int(0)
    for word in cell:
        own = fine_levels_of(steps, word)
        low, high, most_room = lower(low, own), higher(high, own), max(most_room, room_of(word))
    store(start_of(bounds.levels), _LOW * WINDOW_SLOTS, low)
    store(start_of(bounds.levels), _HIGH * WINDOW_SLOTS, high)
    for slot in range(BAND_SLOTS):
        cheapest = lower(load_64(start_of(costs), bounds.levels[_LOW, slot] * LIGHT_LEVELS), 16 * FULL)
        for level in range(bounds.levels[_LOW, slot] + 1, bounds.levels[_HIGH, slot] + 1):
            cheapest = lower(cheapest, load_64(start_of(costs), level * LIGHT_LEVELS))
        _store_costs(bounds.box_costs, slot, cheapest)
    return most_room


@outlined
def fit_parts(steps: Steps, cell: Words, costs: Steps, bounds: Bounds) -> None:
    """Call `fit_box` first."""
    levels, moments, parts = start_of(bounds.levels), start_of(bounds.moments), start_of(bounds.sixteenths)
    for slot in range(2 * WINDOW_SLOTS):
        moments[slot] = 0
    for word in cell:
        store(levels, 0, fine_levels_of(steps, word))
        for slot in range(BAND_SLOTS):
            moments[slot] += levels[slot]
            moments[WINDOW_SLOTS + slot] += levels[slot] * levels[slot]
    for slot in range(BAND_SLOTS):
        lowest, highest = bounds.levels[_LOW, slot], bounds.levels[_HIGH, slot]
        mean = moments[slot] / len(cell)
        spread = np.sqrt(max(moments[WINDOW_SLOTS + slot] / len(cell) - mean * mean, 0.0))
        # A light level takes its slope from the heavy level that it most often meets. The figures are tuned.
        usual, slope = max(44 - 0.1625 * mean, 8), spread / 11
        total = cheapest = parts[0] = as_int(0)
        for level in range(1, LIGHT_LEVELS):
            match = min(max(as_int(mean - slope * (level - usual) + 0.5), lowest), highest)
            total = min(max(total + costs[match, level] - costs[match, level - 1], -(2**14)), 2**14)
            parts[level], cheapest = total, min(cheapest, total)
        for level in range(LIGHT_LEVELS):
            parts[level] = min(parts[level] - cheapest + 8 >> 4, FULL) << 4
        light_parts = load_64(parts, 0)
        _store_costs(bounds.light_parts, slot, light_parts)
        # This step alone makes the bound sound, whatever the light parts are.
        for level in range(lowest, highest + 1):
            bounds.heavy_parts[slot, level] = least(
                load_64(start_of(costs), level * LIGHT_LEVELS) - light_parts
            )


@inlined
def heavy_part(steps: Steps, word: int, bounds: Bounds) -> int:
    levels, parts, total = start_of(bounds.levels), start_of(bounds.heavy_parts), as_int(0)
    store(levels, 0, fine_levels_of(steps, word))
    for slot in range(BAND_SLOTS):
        total += parts[slot * FINE_LEVELS + levels[slot]]
    return total


@inlined
def room_beside(word: int, part: int) -> int:
    """The room that a heavy half leaves after its own part, rounded down. FULL stands for any more."""
    return min(16 * room_of(word) + 15 - part >> 4, FULL)
