"""How the search at one length is cut into blocks that can be searched alone. This needs no numba."""

from dataclasses import dataclass, field
from typing import NamedTuple

VERSION = 1
"""Raise it if the blocks or the order of work in one change, and keep the counts of the old blocks.

Parts of two versions make no proof, but the folders of an old one must stay proven.
"""
MOST_PARTS = 4096

CODE_BITS = 48
"""A half is numbered by its free bits, and shares one word with its burden."""
LONGEST = 195

BAND_SLOTS, WINDOW_SLOTS = 11, 32
"""The most frequencies in one band, and in a window of three neighbouring bands."""

# Larger ranges give closer cells and so less work, but the light halves of a range must fit in memory.
_RANGE_BITS = 31


class Block(NamedTuple):
    """The pairs of a heavy half and a light one from these codes, in which `band` has little slack."""

    length: int
    turn: int
    band: int
    heavy_codes: range
    light_codes: range

    @property
    def heavy_size(self) -> int:
        """In turn 0 the heavy half holds the even places, and in turn 1 the odd ones."""
        return half_sizes(self.length)[self.turn]

    @property
    def light_size(self) -> int:
        return half_sizes(self.length)[1 - self.turn]


@dataclass
class Searched:
    """What a search has done so far. The same block and bound give the same numbers on every CPU."""

    heavy_halves: int = 0
    """Those that have met all their partners, which is also the place from which the search goes on."""
    tried_pairs: int = 0
    summed_pairs: int = 0
    solutions: dict[str, int] = field(default_factory=dict)
    """The energy of each canonic sequence that was found within the bound."""

    def lowest_solutions(self) -> list[str]:
        lowest = min(self.solutions.values(), default=None)
        return sorted(bits for bits, energy in self.solutions.items() if energy == lowest)


def half_sizes(length: int) -> tuple[int, int]:
    return (length + 1) // 2, length // 2


def code_bits(size: int) -> int:
    """The skew rule mirrors a half, and its first element is fixed, since negation keeps the energy."""
    return (size + 1) // 2 - 1


def band_edges(length: int) -> list[int]:
    """The (L+1)/2 frequencies in bands of at most 10.5 on average, so that any three fit a window."""
    frequencies = (length + 1) // 2
    bands = -(-2 * frequencies // 21)
    return [band * frequencies // bands for band in range(bands + 1)]


def count_blocks(length: int) -> int:
    first, second = (_count_ranges(size) for size in half_sizes(length))
    return 2 * (len(band_edges(length)) - 1) * first * second


def count_parts(length: int) -> int:
    return min(count_blocks(length), MOST_PARTS)


def blocks_of_part(length: int, part: int) -> range:
    """Parts are numbered from 1, and the blocks are dealt out among them."""
    return range(part - 1, count_blocks(length), count_parts(length))


def block_of(length: int, number: int) -> Block:
    number, turn = divmod(number, 2)
    number, band = divmod(number, len(band_edges(length)) - 1)
    heavy_size, light_size = half_sizes(length)[turn], half_sizes(length)[1 - turn]
    heavy, light = divmod(number, _count_ranges(light_size))
    return Block(length, turn, band, _codes(heavy_size, heavy), _codes(light_size, light))


def _count_ranges(size: int) -> int:
    return 1 << max(code_bits(size) - _RANGE_BITS, 0)


def _codes(size: int, number: int) -> range:
    count = 1 << min(code_bits(size), _RANGE_BITS)
    return range(number * count, (number + 1) * count)
