"""The search of one block, in short steps after each of which it can stop and later go on."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from labsgrid.exact_search.skew.blocks import CODE_BITS, WINDOW_SLOTS, Block, Searched, block_of
from labsgrid.exact_search.skew.cells import split_into_cells
from labsgrid.exact_search.skew.listing import CODE_MASK, Lister, Words
from labsgrid.exact_search.skew.partners import PLACE_BITS, LightHalves, partners_of_box, tabulated
from labsgrid.exact_search.skew.spectrum import FULL, Window, aligned_zeros, rough_limit, whole_steps
from labsgrid.exact_search.skew.tiles import FOUND, LARGEST_CELL, SUMMED, TRIED, Tables, pair_cells
from labsgrid.exact_search.skew.vectors import TILE
from labsgrid.problem.sequence import canonic

_CODES_PER_STEP = 1 << 21
_HELD_HALVES = 1 << 26
_CLASS_WIDTH_PER_ELEMENT = 1.2
_SMALLEST_CELL = 450
_FEWEST_PARTNERS = 2 * TILE
"""Cells are not split further once about this many light halves would be left for each."""
_FAN_OUT_BITS = 6
_HEADROOM_PER_ELEMENT = 4
"""A byte of room spans this much more than any half leaves, since a heavy half's part is mostly negative."""


@cache
def compile_search() -> None:
    """Call each compiled function once, so that compiling falls on no clock. All lengths share them."""
    block = block_of(13, 0)
    for _ in BlockSearch(block, 100, Searched()).steps():
        pass
    window, words = Window(block), np.zeros(1, np.int64)
    partners_of_box(window.heavy, words, window.band_costs(1), tabulated(window.light, words, False))


class BlockSearch:
    def __init__(self, block: Block, bound: int, so_far: Searched) -> None:
        self._block, self._bound, self._so_far = block, bound, so_far
        self._window = Window(block)
        self._spectra = [whole_steps(block.length, size) for size in (block.heavy_size, block.light_size)]
        self._class_width = round(_CLASS_WIDTH_PER_ELEMENT * block.length)
        self._tile = aligned_zeros((WINDOW_SLOTS, TILE), np.uint8)
        self._passed = 0

    def steps(self) -> Iterator[None]:
        """List the light halves, then stream the heavy ones past them, one class of burden at a time."""
        block, width = self._block, self._class_width
        # Of a pair within the bound, the half of the lower class has at most this burden.
        ceiling = max(self._light_ceiling(self._bound // 2 // width + above) for above in (0, 1))
        pieces = []
        for piece in self._listed(block.light_size, ceiling, block.light_codes):
            pieces.append(piece)
            yield
        light = np.concatenate(pieces)
        del pieces
        if not len(light):
            return
        ceiling = self._bound - int(light.min() >> CODE_BITS)
        held: dict[int, list[Words]] = defaultdict(list)
        counts: dict[int, int] = defaultdict(int)
        for piece in self._listed(block.heavy_size, ceiling, block.heavy_codes):
            classes = (piece >> CODE_BITS) // width
            for number in range(classes.min(initial=0), classes.max(initial=0) + 1):
                if len(members := piece[classes == number]):
                    held[number].append(members)
                    counts[number] += len(members)
            if sum(counts.values()) > _HELD_HALVES:
                largest = max(counts, key=counts.__getitem__)
                del counts[largest]
                yield from self._pair_class(largest, np.concatenate(held.pop(largest)), light)
            yield
        for number in sorted(held):
            yield from self._pair_class(number, np.concatenate(held.pop(number)), light)

    def _listed(self, size: int, ceiling: int, codes: range) -> Iterator[Words]:
        lister = Lister(self._block.length, size)
        for first in range(0, len(codes), _CODES_PER_STEP):
            yield lister.within(ceiling, codes[first : first + _CODES_PER_STEP])

    def _light_ceiling(self, heavy_class: int) -> int:
        """The light half is of a lower class than the heavy one. In turn 0 it may be of the same."""
        least = heavy_class * self._class_width
        return min(least + (1 - self._block.turn) * self._class_width - 1, self._bound - least)

    def _pair_class(self, number: int, heavy: Words, light: Words) -> Iterator[None]:
        light = light[light >> CODE_BITS <= self._light_ceiling(number)]
        if not len(light):
            return
        lightest = int(light.min() >> CODE_BITS)
        spare = self._bound - lightest
        # Rooms are bytes below FULL. A sum of costs that are rounded down stays within a room rounded down.
        span = spare - number * self._class_width + _HEADROOM_PER_ELEMENT * self._block.length
        light = light & CODE_MASK | ((light >> CODE_BITS) - lightest) * FULL // span << CODE_BITS
        kept = 0
        for first in range(0, len(heavy), _CODES_PER_STEP):
            piece = heavy[first : first + _CODES_PER_STEP]
            piece = piece[piece >> CODE_BITS <= spare]
            heavy[kept : kept + len(piece)] = (
                piece & CODE_MASK | (spare - (piece >> CODE_BITS)) * FULL // span << CODE_BITS
            )
            kept += len(piece)
        window, block = self._window, self._block
        tables = Tables(
            window.heavy,
            window.light,
            window.band_costs(span / FULL),
            window.costs_beyond_band(span / FULL),
            math.floor(256 * window.band_share / window.share - 1e-6),
            self._spectra[0],
            self._spectra[1],
            rough_limit(block.length, self._bound),
            block.heavy_size,
            block.light_size,
            self._bound,
        )
        yield from self._pair(tables, heavy[:kept], light)

    def _pair(self, tables: Tables, heavy: Words, light: Words) -> Iterator[None]:
        """Split the heavy halves into cells, and go on with the light halves that could join each."""
        end = self._passed + len(heavy)
        if len(light) and end > self._so_far.heavy_halves:
            # A cell of a quarter of the halves has about half of the partners.
            smallest = len(heavy) * _FEWEST_PARTNERS**2 // len(light) ** 2
            smallest = min(max(smallest, _SMALLEST_CELL), LARGEST_CELL)
            halvings = (len(heavy) // smallest).bit_length()
            stages = -(-halvings // _FAN_OUT_BITS)
            steps = tables.heavy_steps
            if stages <= 1:
                edges = split_into_cells(steps, heavy, smallest)
                for piece in np.array_split(light, -(-len(light) // 2**PLACE_BITS)):
                    self._pair_cells(tables, heavy, edges, tabulated(tables.light_steps, piece, True))
            else:
                table = tabulated(tables.light_steps, light, False)
                most = len(heavy) >> halvings // stages if stages > 2 else smallest << _FAN_OUT_BITS >> 1
                for cell in np.split(heavy, split_into_cells(steps, heavy, most)[1:-1]):
                    yield from self._pair(
                        tables, cell, partners_of_box(steps, cell, tables.band_costs, table)
                    )
        self._passed = end
        self._so_far.heavy_halves = max(self._so_far.heavy_halves, end)
        yield

    def _pair_cells(self, tables: Tables, heavy: Words, edges: Words, light: LightHalves) -> None:
        found = np.empty((16, 3), np.int64)
        while (counts := pair_cells(tables, heavy, edges, light, self._tile, found))[FOUND] > len(found):
            found = np.empty((counts[FOUND], 3), np.int64)
        self._so_far.tried_pairs += int(counts[TRIED])
        self._so_far.summed_pairs += int(counts[SUMMED])
        for energy, heavy_code, light_code in found[: counts[FOUND]].tolist():
            halves = [_elements(heavy_code, tables.heavy_size), _elements(light_code, tables.light_size)]
            even, odd = halves[:: -1 if self._block.turn else 1]
            bits = "".join((even, odd)[place % 2][place // 2] for place in range(self._block.length))
            self._so_far.solutions[canonic(bits)] = energy


def _elements(code: int, size: int) -> str:
    free = [code << 1 >> place & 1 for place in range((size + 1) // 2)]
    mirror = free[-2::-1] if size % 2 else [1 - bit for bit in free[::-1]]
    return "".join(map(str, free + mirror))
