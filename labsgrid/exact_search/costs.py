"""The time and memory to expect of an exact search. docs/performance.md has the measurements behind them."""

import math

from labsgrid.exact_search.skew.blocks import block_of
from labsgrid.problem.sequence import merit_factor

TIMED_ON = {"skew": "Zen 5", "full": "Ice Lake"}
"""The kind of CPU that the times of each space hold for."""
LONGEST_TIMED = 161
LEAST_USUAL_MERIT = 7.5
"""No bound that was timed is looser, among the lengths that take minutes or more."""

_USUAL_MERIT = 8.5
_BYTES_PER_HALF = 15
_FULL_SPACE = {0: (9e-11, 1.88), 1: (3.5e-10, 1.88)}
"""CPU seconds = a·b^L, by L mod 2."""


def skew_cpu_s(length: int, bound: int | None) -> float:
    """Fitted to whole searches from L=81 to 123, and to single blocks up to `LONGEST_TIMED`.

    The growth quickens with L, since listing the halves counts for less and less.
    """
    looseness = _USUAL_MERIT / merit_factor(length, bound) if bound else 1
    return 1955 * 1.281 ** (length - 121) * 1.00103 ** ((length - 121) ** 2) * looseness**5


def full_cpu_s(length: int) -> float:
    scale, base = _FULL_SPACE[length % 2]
    return scale * base**length


def full_memory_bytes(length: int) -> int:
    return _BYTES_PER_HALF * sum(1 << size - 1 for size in {length // 2, (length + 1) // 2})


def skew_memory_mib(length: int) -> int:
    """For each core, with a bound near the optimum. It stops growing once the codes are cut into ranges."""
    return 300 + 100 * round(15 * math.sqrt(len(block_of(length, 0).heavy_codes) / 2**31))
