"""How the search at one length is cut into blocks that can be searched alone. This needs no numba."""

from typing import NamedTuple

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
