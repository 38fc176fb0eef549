"""Vector primitives for tables of bytes, beside those of `neighbourhood.lanes`.

AVX2 widens bytes cheaply only within each half of a register. So 32 bytes give two vectors of 16-bit lanes
in *woven* order: bytes 0-7 and 16-23, then 8-15 and 24-31. Packing such vectors restores the order for
free. AVX-512 with VBMI moves bytes anywhere, so blocks of 64 keep the plain order.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from labsgrid.solvers.neighbourhood.lanes import FEATURES, Lanes, call_llvm, pick_lanes

HAS_AVX2, HAS_VBMI = "+avx2" in FEATURES, "+avx512vbmi" in FEATURES
NARROW, WIDE = 32, 64

_I8, _I16, _I32, _I64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))


def block_for(lanes: int) -> int:
    """The bytes that a walker works on at once, before any tail of 16 or 32. No result depends on it."""
    return WIDE if HAS_VBMI and lanes >= WIDE else NARROW


def woven_order(count: int, block: int) -> list[int]:
    """For each 16-bit lane of a row, the byte that it belongs to. The order is its own inverse."""
    whole = count // NARROW * NARROW if block == NARROW else 0
    return [lane ^ 24 if lane < whole and lane % NARROW // 8 in (1, 2) else lane for lane in range(count)]


def shuffle(builder: Any, left: Any, right: Any, numbers: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_I32, len(numbers)), numbers))


def joined(builder: Any, pieces: list[Any]) -> Any:
    """One vector from 1, 2, 4, ... of the same type."""
    while pieces[1:]:
        both = list(range(2 * pieces[0].type.count))
        pieces = [shuffle(builder, pieces[at], pieces[at + 1], both) for at in range(0, len(pieces), 2)]
    return pieces[0]


@intrinsic
def words_at(_: Any, source: Any, offset: Any) -> Any:
    """The row of 16-bit entries that starts at this byte of a row."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.gep(values[0], [values[1]]), _I16.as_pointer())

    return types.CPointer(types.int16)(source, types.int64), emit


@intrinsic
def prefetch(_: Any, table: Any, index: Any) -> Any:
    """Ask for an entry of an array that is read soon."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        entry = builder.gep(context.make_array(table)(context, builder, values[0]).data, [values[1]])
        address = builder.bitcast(entry, _I8.as_pointer())
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(3), _I32(1))

    return types.void(table, types.uint64), emit


@intrinsic
def reverse_from_second(_: Any, lanes: Any, following: Any) -> Any:
    """Backwards, from the first lane of the following vector to the second lane of this one."""
    numbers = list(range(lanes.count, 0, -1))
    return lanes(lanes, lanes), lambda _context, builder, _, values: shuffle(
        builder, values[0], values[1], numbers
    )


@intrinsic
def signed_like(_: Any, values: Any, signs: Any) -> Any:
    """Bytes times signs of −1 or 1. A lane whose sign is 0 holds no element, and may get any value."""

    def emit(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        if not HAS_AVX2 or values.count > 32:
            is_negative = builder.icmp_signed("<", operands[1], ir.Constant(values.llvm, None))
            return builder.select(is_negative, builder.neg(operands[0]), operands[0])
        name = "llvm.x86.avx2.psign.b" if values.count == 32 else "llvm.x86.ssse3.psign.b.128"
        return call_llvm(builder, name, values.llvm, *operands)

    return values(values, values), emit


@intrinsic
def weighted_sum(_: Any, first: Any, second: Any, low_weights: Any, weights: Any) -> Any:
    """first·w + second·w' in woven 16-bit lanes. A block of weights holds pairs (w, w'), each below 128.

    `low_weights` serve the first half of a block, and `weights` any others.
    """

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        order, step, sums = woven_order(first.count, weights.count), weights.count // 2, []
        for start, factors in zip(range(0, first.count, step), values[2:], strict=False):
            numbers = [byte + side for byte in order[start : start + step] for side in (0, first.count)]
            pairs = shuffle(builder, values[0], values[1], numbers)
            sums.append(_sum_pairs(builder, pick_lanes(builder, factors, range(len(numbers))), pairs))
        return joined(builder, sums)

    return Lanes(16, first.count)(first, first, low_weights, weights), emit


def _sum_pairs(builder: Any, factors: Any, pairs: Any) -> Any:
    if HAS_AVX2:
        name = "avx2.pmadd.ub.sw" if pairs.type.count == 32 else "avx512.pmaddubs.w.512"
        return call_llvm(
            builder, f"llvm.x86.{name}", ir.VectorType(_I16, pairs.type.count // 2), factors, pairs
        )
    wide = ir.VectorType(_I16, NARROW)
    products = builder.mul(builder.sext(factors, wide), builder.sext(pairs, wide))
    return builder.add(*(pick_lanes(builder, products, range(side, NARROW, 2)) for side in (0, 1)))


@intrinsic
def larger_size(_: Any, sizes: Any, values: Any) -> Any:
    """Lane by lane, the larger of an unsigned size and the size of a signed value."""

    def emit(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        kind = f"v{sizes.count}i8"
        size = call_llvm(builder, f"llvm.abs.{kind}", sizes.llvm, operands[1], cgutils.false_bit)
        return call_llvm(builder, f"llvm.umax.{kind}", sizes.llvm, operands[0], size)

    return sizes(sizes, sizes), emit
