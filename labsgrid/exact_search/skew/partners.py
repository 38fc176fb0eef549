"""The light halves that could join a cell."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsgrid.exact_search.skew.blocks import BAND_SLOTS, WINDOW_SLOTS
from labsgrid.exact_search.skew.bounds import Bounds, fit_box, new_bounds
from labsgrid.exact_search.skew.cells import Bytes, Steps, amplitudes_of, room_of
from labsgrid.exact_search.skew.listing import Words
from labsgrid.exact_search.skew.spectrum import FULL, LEVEL_SHIFT, LIGHT_LEVELS, aligned_zeros
from labsgrid.exact_search.skew.vectors import (
    TILE,
    add_capped,
    append_chosen,
    as_bytes,
    higher,
    load_16,
    load_64,
    load_128,
    look_up_64,
    lower,
    magnitude,
    shifted_down,
    start_of,
    subtract_capped,
    transpose,
)
from labsgrid.solvers.compiling import compiled, inlined, outlined
from labsgrid.solvers.neighbourhood.lanes import bits, lane_numbers, lowest_bit, store, widen

Entries = NDArray[np.uint32]
"""A light half's place in its list, then a byte for its burden, then one for all the room that it needs."""

PLACE_BITS = 16
_COLUMN_ROWS = BAND_SLOTS + 1


class LightHalves(NamedTuple):
    words: Words
    columns: Bytes
    """[tile, slot of the band, lane]: a half's level. One more row has its burden."""
    nibbles: Bytes
    """[half, slot % 16]: its coarse level, in the high nibble for the first 16 slots."""


def tabulated(steps: Steps, words: Words, with_nibbles: bool) -> LightHalves:
    columns = aligned_zeros((-(-len(words) // TILE), _COLUMN_ROWS, TILE), np.uint8)
    light = LightHalves(words, columns, aligned_zeros((len(words) * with_nibbles, 16), np.uint8))
    _tabulate(steps, light, aligned_zeros((3, 16, TILE), np.uint8))
    return light


@compiled
def _tabulate(steps: Steps, light: LightHalves, memory: Bytes) -> None:
    words, nibbles, columns = start_of(light.words), start_of(light.nibbles), start_of(light.columns)
    levels, rows, tile = start_of(memory[0]), start_of(memory[1]), start_of(memory[2])
    for first in range(0, len(light.words), TILE):
        for lane in range(min(TILE, len(light.words) - first)):
            own = shifted_down(magnitude(amplitudes_of(steps, words[first + lane])), LEVEL_SHIFT)
            store(levels, 0, as_bytes(lower(own, LIGHT_LEVELS - 1)))
            front, back = load_16(levels, 0), load_16(levels, WINDOW_SLOTS - 16)
            store(rows, 16 * lane, front)
            rows[16 * lane + BAND_SLOTS] = room_of(words[first + lane])
            if len(light.nibbles):
                store(nibbles, 16 * (first + lane), (front & 60) * 4 | shifted_down(back, 2))
        for lane in range(0, TILE, 32):
            transpose(rows, tile, lane)
        for at in range(0, _COLUMN_ROWS * TILE, 128):
            store(columns, first * _COLUMN_ROWS + at, load_128(tile, at))


@inlined
def _need(costs: Bytes, columns: Any, first: int) -> Any:
    """For the 128 halves from this place of the columns on: the burden plus the band's costs."""
    need = load_128(columns, first + BAND_SLOTS * TILE)
    for slot in range(BAND_SLOTS):
        need = add_capped(
            need, look_up_64(start_of(costs), slot * LIGHT_LEVELS, load_128(columns, first + slot * TILE))
        )
    return need


@inlined
def _start_in_columns(place: int) -> int:
    return (place >> 8) * _COLUMN_ROWS * TILE + (place & 255)


@inlined
def _fitting(excesses: Any, lane: int, left: int) -> int:
    """A bit for each of the 64 lanes from this one on that holds a half and is over no limit."""
    fitting = bits(load_64(excesses, lane) == 0)
    return fitting if left - lane >= 64 else fitting & ~(-1 << max(left - lane, 0))


@compiled
def partners_of_box(steps: Steps, cell: Words, costs: Steps, light: LightHalves) -> Words:
    bounds, kept = new_bounds(), np.empty(len(light.words), np.int64)
    most_room = fit_box(steps, cell, costs, bounds)
    return kept[: _keep_within_box(bounds, most_room, light, np.empty(128, np.uint8), kept)]


@outlined
def _keep_within_box(bounds: Bounds, most_room: int, light: LightHalves, memory: Bytes, kept: Words) -> int:
    source, target, count = start_of(light.words), start_of(kept), 0
    for first in range(0, len(light.words), 128):
        need = _need(bounds.box_costs, start_of(light.columns), _start_in_columns(first))
        store(start_of(memory), 0, subtract_capped(need, most_room))
        for lane in range(0, 128, 64):
            fitting = _fitting(start_of(memory), lane, len(light.words) - first)
            while fitting:
                target[count] = source[first + lane + lowest_bit(fitting)]
                count += 1
                fitting &= fitting - 1
    return count


@outlined
def enter_partners(
    bounds: Bounds, box_room: int, parts_room: int, light: LightHalves, memory: Bytes, kept: Entries
) -> int:
    """Those within both bounds, with the need of the second. Returns their number."""
    columns, scratch, target, count = start_of(light.columns), start_of(memory), start_of(kept), 0
    for first in range(0, len(light.words), 128):
        start = _start_in_columns(first)
        need = _need(bounds.light_parts, columns, start)
        store(scratch, 128, need)
        excess = subtract_capped(need, parts_room)
        if box_room < FULL:
            excess = higher(excess, subtract_capped(_need(bounds.box_costs, columns, start), box_room))
        store(scratch, 0, excess)
        for lane in range(0, 128, 64):
            places = lane_numbers(load_64(target, 0)) + (first + lane)
            burdens = widen(load_64(columns, start + BAND_SLOTS * TILE + lane), places) & FULL
            entries = places | burdens * 2**PLACE_BITS | widen(load_64(scratch, 128 + lane), places) * 2**24
            count = append_chosen(target, count, entries, _fitting(scratch, lane, len(light.words) - first))
    return count
