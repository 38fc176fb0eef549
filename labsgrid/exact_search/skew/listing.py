"""The halves whose burden is low enough, each as one word: its burden above its code."""

import numpy as np
from numpy.typing import NDArray

from labsgrid.exact_search.skew.blocks import CODE_BITS
from labsgrid.exact_search.skew.spectrum import amplitudes_by_byte, energy_per_slack
from labsgrid.exact_search.skew.vectors import load_64, start_of
from labsgrid.solvers.compiling import as_int, compiled
from labsgrid.solvers.neighbourhood.lanes import bits, lowest_bit

Words = NDArray[np.int64]
Singles = NDArray[np.float32]

CODE_MASK = (1 << CODE_BITS) - 1
_HEAVIEST = 2**15 - 1
_ALLOWANCE = 2e-5
"""Twice what single precision can lose, as a share of a sum of terms plus their number."""


class Lister:
    def __init__(self, length: int, size: int) -> None:
        tables = amplitudes_by_byte(length, size)
        self._lowest, self._upper = tables[0].T.astype(np.float32, order="C"), tables[1:]
        # The burden is the sum of a⁴ + φ(a), in energy, with the terms that are alike for all halves.
        per_term, terms = energy_per_slack(length), len(self._lowest)
        self._scale = per_term * (1 - _ALLOWANCE)
        self._offset = length * length / 4 - length * size - per_term * terms * (1 / 6 + _ALLOWANCE)

    def within(self, ceiling: int, codes: range) -> Words:
        """Those of these codes whose burden, rounded down, is at most `ceiling`."""
        words = np.empty(len(codes), np.int64)
        tables = self._lowest, self._upper
        return words[: _list(*tables, self._scale, self._offset, ceiling, codes.start, words)].copy()


@compiled
def _list(
    lowest: Singles,
    upper: NDArray[np.float64],
    scale: float,
    offset: float,
    ceiling: int,
    start: int,
    words: Words,
) -> int:
    one, two, slope = np.float32(1), np.float32(2), np.float32(8 / 3)
    shared, sums = np.empty(len(lowest)), np.empty(256, np.float32)
    kept, sum_bits = 0, sums.view(np.int32)
    limit_bits = np.array([(ceiling + 2 - offset) / scale], np.float32).view(np.int32)[0]
    for first in range(start, start + len(words), 256):
        shared[:] = 0
        for byte in range(len(upper)):
            row = upper[byte, first >> 8 * (byte + 1) & 255]
            for frequency in range(len(shared)):
                shared[frequency] += row[frequency]
        sums[:] = 0
        for frequency in range(len(shared)):
            rest = np.float32(shared[frequency])
            for lane in range(256):
                amplitude = abs(lowest[frequency, lane] + rest)
                power, capped = amplitude * amplitude, min(amplitude, one)
                sums[lane] += power * power + capped * capped * ((capped - slope) * capped + two)
        for lane in range(0, min(256, len(words)), 64):
            # Sums are positive, so their bits are in the order of their values.
            near = bits(load_64(start_of(sum_bits), lane) <= limit_bits)
            while near:
                code = first + lane + lowest_bit(near)
                near &= near - 1
                burden = as_int(np.floor(min(sums[code & 255] * scale + offset, _HEAVIEST)))
                if burden <= ceiling and code - start < len(words):
                    words[kept] = burden << CODE_BITS | code
                    kept += 1
    return kept
