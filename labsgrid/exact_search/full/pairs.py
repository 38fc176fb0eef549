"""The compiled core of the exact search: a list of A halves against tiles of B halves.

A tile is tabulated once: for each lag, and each correlation that A could have there, a row of bytes holds
the cost of that lag against every B of the tile. A pair's even lags then cost one saturating byte addition
each, which vectorises, and a whole tile is dropped as soon as all its pairs are over the bound.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from labsgrid.solvers.compiling import compiled, inlined
from labsgrid.solvers.neighbourhood.lanes import count_bits

TILE = 256
GROUP = 8
"""Lags added between two looks at the bound."""
SATURATED = 255

Ints = NDArray[np.int64]
Bytes = NDArray[np.uint8]


@inlined
def _disagreements(word: int, size: int, lag: int) -> int:
    return count_bits((word ^ (word >> lag)) & ~(-1 << max(size - lag, 0)))


@inlined
def _lags_energy(word: int, size: int, other: int, other_size: int) -> int:
    """The energy of the even lags of the sequence with these halves."""
    total = 0
    for lag in range(1, size):
        unlike = _disagreements(word, size, lag) + _disagreements(other, other_size, lag)
        total += (size + other_size - 2 * lag - 2 * unlike) ** 2
    return total


@inlined
def _odd_lags_energy(a: int, b: int, length: int, limit: int) -> int:
    """The energy of the odd lags, or just enough of it to pass the limit."""
    total = 0
    for shift in range(length // 2):
        terms = length - 2 * shift - 1
        unlike = count_bits((a ^ (b >> shift)) & ~(-1 << (terms + 1) // 2))
        unlike += count_bits((b ^ (a >> shift + 1)) & ~(-1 << terms // 2))
        total += (terms - 2 * unlike) ** 2
        if total > limit:
            break
    return total


@njit
def _tabulate(costs: Bytes, words: Ints, length: int, unit_shift: int) -> None:
    """costs[(lag − 1)·size + A's disagreements, B], in the units that C² can grow by."""
    size = (length + 1) // 2
    correlations = np.empty(TILE, np.int16)
    for lag in range(1, size):
        correlations[:] = 4 * size  # lanes past the last word cost too much to be taken
        for lane in range(len(words)):
            correlations[lane] = length - 2 * lag - 2 * _disagreements(words[lane], length // 2, lag)
        for unlike in range(size - lag + 1):
            row = costs[(lag - 1) * size + unlike]
            for lane in range(TILE):
                correlation: Any = min(abs(np.int32(correlations[lane] - 2 * unlike)), 64)
                row[lane] = min(np.uint16(correlation * correlation) >> unit_shift, SATURATED)


@intrinsic
def _add_group(_: Any, totals: Any, costs: Any, rows: Any, first: Any, keep: Any, limit: Any) -> Any:
    """totals = (totals if keep else 0) + the GROUP rows of costs named from rows[first]; is any <= limit?

    Spelled in LLVM's portable vectors because numba widens bytes, which hides the saturation from LLVM.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        byte, vector = ir.IntType(8), ir.VectorType(ir.IntType(8), TILE)
        totals_at, costs_at, rows_at = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:3], values, strict=False)
        )
        add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector, vector]), f"llvm.uadd.sat.v{TILE}i8"
        )
        totals_at = builder.bitcast(totals_at, vector.as_pointer())
        costs_at = builder.bitcast(costs_at, vector.as_pointer())
        total = builder.select(values[4], builder.load(totals_at, align=1), ir.Constant(vector, None))
        for index in range(GROUP):
            row = builder.load(builder.gep(rows_at, [builder.add(values[3], values[3].type(index))]))
            cost = builder.load(builder.gep(costs_at, [builder.zext(row, values[3].type)]), align=1)
            total = builder.call(add, [total, cost])
        builder.store(total, totals_at, align=1)
        limits = builder.shuffle_vector(
            builder.insert_element(ir.Constant(vector, None), builder.trunc(values[5], byte), byte(0)),
            ir.Constant(vector, None),
            ir.Constant(ir.VectorType(ir.IntType(32), TILE), None),
        )
        within = builder.bitcast(builder.icmp_unsigned("<=", total, limits), ir.IntType(TILE))
        return builder.icmp_unsigned("!=", within, within.type(0))

    return types.boolean(totals, costs, rows, types.int64, types.boolean, types.int64), emit


@njit
def _zeroed_rows(count: int) -> Bytes:
    """Rows that start on cache lines: a load across two lines costs double."""
    memory = np.zeros(count * TILE + 64, np.uint8)
    skip = -np.int64(memory.ctypes.data) % 64
    return memory[skip : skip + count * TILE].reshape((count, TILE))


@compiled
def best_pairs(a: Ints, b: Ints, heights: Ints, length: int, bound: int, found: Ints) -> int:
    """Fill `found` with (energy, A, B) of the lowest pairs, if any is within the bound; their number.

    `a` and `b` hold each half in column 0 and its reverse in column 1. Tile t of `b` meets the first
    heights[t] halves of `a`.
    """
    size = (length + 1) // 2
    lags = (size - 1 + GROUP - 1) // GROUP * GROUP
    # Half the lags have an odd number of terms, so cost at least 1. Odd squares step by 8, even ones by 4.
    floor, unit_shift = length // 2, 2 + length % 2
    costs = _zeroed_rows(lags * size)
    rows = np.empty(len(a) * lags, np.uint16)
    for i in range(len(a)):
        for lag in range(1, lags + 1):
            rows[i * lags + lag - 1] = (lag - 1) * size + _disagreements(a[i, 0], size, lag)
    totals = _zeroed_rows(1)[0]
    turns = 2 if length % 2 else 4
    count = 0
    for tile in range(len(heights)):
        first = tile * TILE
        _tabulate(costs, b[first : first + TILE, 0].copy(), length, unit_shift)
        for i in range(heights[tile]):
            limit, lag = min((bound - floor) >> unit_shift, SATURATED), 0
            while lag < lags and _add_group(totals, costs, rows, i * lags + lag, lag > 0, limit):
                lag += GROUP
            if lag < lags:
                continue
            for j in range(first, min(first + TILE, len(b))):
                if totals[j - first] > limit:
                    continue
                even = _lags_energy(a[i, 0], size, b[j, 0], length // 2)
                for turn in range(turns):
                    word, other = a[i, turn >> 1], b[j, turn & 1]
                    energy = even + _odd_lags_energy(word, other, length, bound - even)
                    if energy < bound:
                        bound, count = energy, 0
                    if energy == bound:
                        if count < len(found):
                            found[count, 0], found[count, 1], found[count, 2] = energy, word, other
                        count += 1
    return count
