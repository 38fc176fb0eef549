"""Heavy halves in cells that are alike in a band.

From here on a word holds one byte above its code: the room that a heavy half leaves, or the room that a
light one needs for its burden.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labsgrid.exact_search.skew.blocks import BAND_SLOTS, CODE_BITS, WINDOW_SLOTS
from labsgrid.exact_search.skew.listing import Words
from labsgrid.exact_search.skew.spectrum import FINE_LEVELS, FINE_SHIFT, FULL
from labsgrid.exact_search.skew.vectors import load_32, lower, magnitude, shifted_down, start_of
from labsgrid.solvers.compiling import as_int, compiled, inlined
from labsgrid.solvers.neighbourhood.lanes import bits, store

Bytes = NDArray[np.uint8]
Steps = NDArray[np.int16]

_SAMPLE = 128


@inlined
def room_of(word: int) -> int:
    return word >> CODE_BITS & FULL


@inlined
def amplitudes_of(steps: Steps, word: int) -> Any:
    """A half's signed amplitude at each of the table's 32 frequencies, in 16-bit lanes."""
    table = start_of(steps)
    total = load_32(table, (word & 255) * WINDOW_SLOTS)
    for byte in range(1, len(steps)):
        total = total + load_32(table, (byte * 256 + (word >> 8 * byte & 255)) * WINDOW_SLOTS)
    return total


@inlined
def fine_levels_of(steps: Steps, word: int) -> Any:
    return lower(shifted_down(magnitude(amplitudes_of(steps, word)), FINE_SHIFT), FINE_LEVELS - 1)


@compiled
def split_into_cells(steps: Steps, heavy: Words, most: int) -> Words:
    """Reorder the halves into cells of at most this size, and return the cells' edges.

    Any split is sound. Cutting at the frequency where the halves differ most keeps the cells close.
    """
    edges, ends = [as_int(0)], [len(heavy)]
    sample = np.empty((_SAMPLE, WINDOW_SLOTS), np.int16)
    while ends:
        start, end = edges[-1], ends[-1]
        if end - start <= most:
            edges.append(ends.pop())
            continue
        for row in range(_SAMPLE):
            word = heavy[start + row * (end - start) // _SAMPLE]
            store(start_of(sample), row * WINDOW_SLOTS, fine_levels_of(steps, word))
        slot, mean = _widest_slot(sample)
        middle = start + _partition(steps, heavy[start:end], slot, mean)
        ends.append(middle if start < middle < end else (start + end) // 2)
    return np.array(edges)


@inlined
def _widest_slot(sample: Steps) -> tuple[int, int]:
    """The slot of the band whose levels vary most, and their mean."""
    widest = widest_spread = mean = as_int(0)
    for slot in range(BAND_SLOTS):
        total = squares = as_int(0)
        for row in range(_SAMPLE):
            total, squares = total + sample[row, slot], squares + sample[row, slot] * sample[row, slot]
        spread = _SAMPLE * squares - total * total
        if spread >= widest_spread:
            widest, widest_spread, mean = slot, spread, total // _SAMPLE
    return widest, mean


@inlined
def _partition(steps: Steps, words: Words, slot: int, level: int) -> int:
    """Move the halves that are at most at this level in this slot to the front, and count them."""
    row, below = start_of(words), 0
    for number in range(len(words)):
        word = row[number]
        is_below = bits(fine_levels_of(steps, word) <= level) >> slot & 1
        row[number], row[below] = row[below], word
        below += is_below
    return below
