"""The innermost search: each heavy half of a cell against tiles of the light halves that could join it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsgrid.exact_search.skew.blocks import BAND_SLOTS, CODE_BITS, WINDOW_SLOTS
from labsgrid.exact_search.skew.bounds import fit_box, fit_parts, heavy_part, new_bounds, room_beside
from labsgrid.exact_search.skew.cells import Bytes, Steps, amplitudes_of, fine_levels_of, room_of
from labsgrid.exact_search.skew.listing import CODE_MASK, Words
from labsgrid.exact_search.skew.partners import PLACE_BITS, Entries, LightHalves, enter_partners
from labsgrid.exact_search.skew.spectrum import COARSE_LEVELS, FULL, MEAN_POWER, POWER_SHIFT
from labsgrid.exact_search.skew.vectors import (
    TILE,
    any_left,
    as_bytes,
    disagreements,
    load_16,
    load_32,
    load_64,
    load_tile,
    look_up_16,
    magnitude,
    shifted_down,
    squared_norm,
    start_of,
    subtract_capped,
    sum_of_squares,
    transpose,
    unfold,
)
from labsgrid.solvers.compiling import as_int, compiled, inlined, outlined
from labsgrid.solvers.neighbourhood.lanes import bits, lane_numbers, lowest_bit, rarely, shifted, store, where

LARGEST_CELL = 2048
_ROWS = WINDOW_SLOTS - BAND_SLOTS
_FIRST_LOOK = 14
"""Rows that are added before asking whether any pair is left. A wrong guess of a branch costs four rows."""
_MILDEST_LEVEL = 20
"""The further a heavy half's level is from this one, the more slack it has on average."""

TRIED, SUMMED, FOUND = range(3)
"""The slots of the counts: pairs in tiles, pairs whose energy was summed, and pairs within the bound."""


class Tables(NamedTuple):
    heavy_steps: Steps
    light_steps: Steps
    band_costs: Steps
    costs: Bytes
    band_in_window: int
    """The band's share of the window, in 256ths and rounded down."""
    heavy_spectra: Steps
    light_spectra: Steps
    rough_limit: int
    heavy_size: int
    light_size: int
    bound: int


@compiled
def pair_cells(
    tables: Tables, heavy: Words, edges: Words, light: LightHalves, tile: Bytes, found: Words
) -> Words:
    """Fill `found` with (energy, heavy code, light code) of pairs within the bound, while it has room."""
    counts, places = np.zeros(3, np.int64), np.empty(FULL + 2, np.int64)
    entries = np.empty((3, max(len(light.words), LARGEST_CELL) + 32), np.uint32)
    kept, by_need, ranks = entries[0], entries[1], entries[2]
    marked, by_room = np.empty(LARGEST_CELL + 3, np.int64), np.empty(LARGEST_CELL + 3, np.int64)
    rows, keys = np.empty((LARGEST_CELL, _ROWS, 2), np.uint16), np.empty((3, WINDOW_SLOTS), np.int16)
    scratch, bounds = np.empty(16 * TILE, np.uint8), new_bounds()
    for number in range(len(edges) - 1):
        cell = heavy[edges[number] : edges[number + 1]]
        box_room = fit_box(tables.heavy_steps, cell, tables.band_costs, bounds)
        fit_parts(tables.heavy_steps, cell, tables.band_costs, bounds)
        meeting = 0
        for word in cell:
            part = heavy_part(tables.heavy_steps, word, bounds)
            in_band, in_window = room_beside(word, part), room_beside(word, part * tables.band_in_window >> 8)
            marked[meeting] = word & CODE_MASK | max(in_window, 0) << CODE_BITS | FULL - in_band << 56
            meeting += in_band >= 0
        if not meeting:
            continue
        _sort_by_byte(marked, meeting, 56, places, ranks, by_room)
        count = enter_partners(bounds, box_room, _room_in_band(by_room[0]), light, scratch, kept)
        _sort_by_byte(kept, count, 24, places, ranks, by_need)
        for first in range(0, count, TILE):
            while _room_in_band(by_room[meeting - 1]) < by_need[first] >> 24:
                meeting -= 1
            for member in range(0 if first else meeting):
                _order_rows(tables.heavy_steps, by_room[member], keys, rows[member])
            lanes = by_need[first : min(first + TILE, count)]
            _prepare_tile(light.nibbles, lanes, tables.band_in_window, scratch, tile)
            counts[TRIED] += meeting * len(lanes)
            member = _next_survivor(tables.costs, by_room, 0, meeting, rows, tile)
            while member < meeting:
                _sum_survivors(tables, by_room[member] & CODE_MASK, light.words, lanes, tile, counts, found)
                member = _next_survivor(tables.costs, by_room, member + 1, meeting, rows, tile)
    return counts


@inlined
def _room_in_band(word: int) -> int:
    return FULL - (word >> 56 & FULL)


@outlined
def _sort_by_byte(
    entries: NDArray[Any], count: int, shift: int, places: Words, ranks: Entries, ordered: NDArray[Any]
) -> None:
    """A counting sort. All arrays need three places to spare.

    It reads four entries before it writes any, because many machines let no load pass a store whose
    address is still unknown.
    """
    source, target, place, rank = start_of(entries), start_of(ordered), start_of(places), start_of(ranks)
    for byte in range(FULL + 1):
        place[byte] = 0
    for at in range(count, count + 3):
        source[at] = -1
    for at in range(0, count, 4):
        for step, byte in enumerate(_four_bytes(source, at, shift)):
            rank[at + step] = place[byte]
            place[byte] = rank[at + step] + 1
    before = 0
    for byte in range(FULL + 1):
        place[byte], before = before, before + place[byte]
    for at in range(0, count, 4):
        a, b, c, d = _four_bytes(source, at, shift)
        a, b, c, d = (
            place[a] + rank[at],
            place[b] + rank[at + 1],
            place[c] + rank[at + 2],
            place[d] + rank[at + 3],
        )
        target[a], target[b], target[c], target[d] = (
            source[at],
            source[at + 1],
            source[at + 2],
            source[at + 3],
        )


@inlined
def _four_bytes(source: Any, at: int, shift: int) -> tuple[int, int, int, int]:
    return (
        as_int(source[at]) >> shift & FULL,
        as_int(source[at + 1]) >> shift & FULL,
        as_int(source[at + 2]) >> shift & FULL,
        as_int(source[at + 3]) >> shift & FULL,
    )


@inlined
def _order_rows(steps: Steps, word: int, keys: Steps, rows: NDArray[np.uint16]) -> None:
    """For each frequency beyond the band, strongest first: where its row of the tile and its costs start."""
    levels = shifted_down(fine_levels_of(steps, word), 2)
    strengths = magnitude(levels - _MILDEST_LEVEL) * WINDOW_SLOTS + lane_numbers(levels)
    store(start_of(keys), 0, strengths)
    ranks = levels * 0
    for slot in range(BAND_SLOTS, WINDOW_SLOTS):
        ranks = where(strengths < keys[0, slot], ranks + 1, ranks)
    store(start_of(keys), WINDOW_SLOTS, ranks)
    store(start_of(keys), 2 * WINDOW_SLOTS, levels * COARSE_LEVELS)
    row = start_of(rows)
    for slot in range(BAND_SLOTS, WINDOW_SLOTS):
        row[2 * keys[1, slot]], row[2 * keys[1, slot] + 1] = slot * TILE, keys[2, slot]


@outlined
def _prepare_tile(nibbles: Bytes, lanes: Entries, band_in_window: int, scratch: Bytes, tile: Bytes) -> None:
    """Coarse levels beyond the band, and in row 0 the room that a lane needs for its burden and the band."""
    rows, entries, gathered = start_of(tile), start_of(lanes), start_of(scratch)
    for lane in range(len(lanes)):
        store(gathered, 16 * lane, load_16(start_of(nibbles), 16 * _place_of(entries[lane])))
    for lane in range(0, TILE, 32):
        transpose(gathered, rows, lane)
    for slot in range(16):
        both = load_tile(rows, slot * TILE)
        store(rows, (16 + slot) * TILE, both & 15)
        if slot >= BAND_SLOTS:
            store(rows, slot * TILE, shifted_down(both, 4))
    for lane in range(0, len(lanes), 32):
        own = load_32(entries, lane)
        burden = shifted_down(own, PLACE_BITS) & FULL
        store(rows, lane, as_bytes(burden + ((shifted_down(own, 24) - burden) * band_in_window >> 8)))
    for lane in range(len(lanes), TILE):
        rows[lane] = FULL


@inlined
def _place_of(entry: int) -> int:
    return as_int(entry) & (1 << PLACE_BITS) - 1


@inlined
def _cost(costs: Any, tile: Any, rows: Any, row: int) -> Any:
    return look_up_16(costs, rows[2 * row + 1], load_tile(tile, rows[2 * row]))


@inlined
def _spend(left: Any, costs: Any, tile: Any, rows: Any, first: int, end: int) -> Any:
    """Costs are below 128, so two can be added plainly, which more of a core's pipes can do."""
    for row in range(first, end - 1, 2):
        left = subtract_capped(left, _cost(costs, tile, rows, row) + _cost(costs, tile, rows, row + 1))
    if (end - first) % 2:
        left = subtract_capped(left, _cost(costs, tile, rows, end - 1))
    return left


@outlined
def _next_survivor(
    table: Bytes, heavy: Words, first: int, end: int, rows: NDArray[np.uint16], tile: Bytes
) -> int:
    """The next heavy half that the tile's levels do not rule out. Row 1 then shows which lanes are left."""
    costs, levels = start_of(table), start_of(tile)
    for member in range(first, end):
        order, room = shifted(start_of(rows), 2 * _ROWS * member), room_of(start_of(heavy)[member])
        if rarely(room == FULL):
            store(levels, TILE, load_tile(levels, 0) | 1)
            return member
        # A lane is out when nothing is left of the room plus one.
        left = _spend(subtract_capped(room + 1, load_tile(levels, 0)), costs, levels, order, 0, _FIRST_LOOK)
        if any_left(left):
            left = _spend(left, costs, levels, order, _FIRST_LOOK, _ROWS)
            if any_left(left):
                store(levels, TILE, left)
                return member
    return end


@outlined
def _sum_survivors(
    tables: Tables, code: int, light: Words, lanes: Entries, tile: Bytes, counts: Words, found: Words
) -> None:
    for first in range(0, TILE, 64):
        alive = bits(load_64(start_of(tile), TILE + first) != 0)
        while alive and first + lowest_bit(alive) < len(lanes):
            other = light[_place_of(lanes[first + lowest_bit(alive)])] & CODE_MASK
            alive &= alive - 1
            counts[SUMMED] += 1
            if _rough_energy(tables, code, other) > tables.rough_limit:
                continue
            energy = _energy(code, tables.heavy_size, other, tables.light_size, tables.bound)
            if energy <= tables.bound:
                row = counts[FOUND]
                if row < len(found):
                    found[row, 0], found[row, 1], found[row, 2] = energy, code, other
                counts[FOUND] += 1


@inlined
def _rough_energy(tables: Tables, code: int, other_code: int) -> int:
    """From the whole spectrum. It is far quicker than the exact energy, and rules out nearly all pairs."""
    total, frequencies = 0, max(tables.heavy_size, tables.light_size)
    for block in range(len(tables.heavy_spectra)):
        a = amplitudes_of(tables.heavy_spectra[block], code)
        b = amplitudes_of(tables.light_spectra[block], other_code)
        excess = sum_of_squares(a, b) - MEAN_POWER >> POWER_SHIFT
        total += squared_norm(where(lane_numbers(excess) < frequencies - 32 * block, excess, 0))
    return total


@inlined
def _energy(code: int, size: int, other_code: int, other_size: int, limit: int) -> int:
    """The exact energy of a pair, or just enough of it to pass the limit."""
    half, other = unfold(code, size), unfold(other_code, other_size)
    total = 0
    for lag in range(1, max(size, other_size)):
        unlike = disagreements(half, size, lag) + disagreements(other, other_size, lag)
        total += (size + other_size - 2 * (lag + unlike)) ** 2
        if total > limit:
            break
    return total
