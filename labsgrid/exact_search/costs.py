"""The time and memory to expect of an exact search. docs/performance.md has the measurements behind them."""

import math

from labsgrid.exact_search.skew.blocks import block_of

_FULL_SPACE = {0: (9e-11, 1.88), 1: (3.5e-10, 1.88)}
"""CPU seconds = a·b^L, by L mod 2."""


def skew_cpu_s(length: int, bound: int) -> float:
    return 950 * 1.3 ** (length - 121) * (8.67 * 2 * bound / length**2) ** 10


def full_cpu_s(length: int) -> float:
    scale, base = _FULL_SPACE[length % 2]
    return scale * base**length


def skew_memory_mib(length: int) -> int:
    """For each core, with a bound near the optimum. It stops growing once the codes are cut into ranges."""
    return 300 + 100 * round(15 * math.sqrt(len(block_of(length, 0).heavy_codes) / 2**31))
