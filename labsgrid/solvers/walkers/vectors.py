"""Vector primitives for tables of bytes, beside those of `neighbourhood.lanes`.

x86 widens bytes cheaply only within each half of a register. So 32 bytes give two vectors of 16-bit lanes
in *woven* order: bytes 0-7 and 16-23, then 8-15 and 24-31. Packing such vectors restores the order for
free. Other CPUs keep to the same order, so that memory looks alike everywhere.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from labsgrid.solvers.neighbourhood.lanes import FEATURES, Lanes, as_lanes, call_llvm, pick_lanes

BLOCK = 32
"""Bytes that are worked on at once. A row may end with half a block."""

_HAS_AVX2 = "+avx2" in FEATURES
_I8, _I16, _I32, _I64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))


def woven_order(count: int) -> list[int]:
    """For each 16-bit lane of a row, the byte that it belongs to. The order is its own inverse."""
    whole = count // BLOCK * BLOCK
    return [lane ^ 24 if lane < whole and lane % BLOCK // 8 in (1, 2) else lane for lane in range(count)]


def _shuffle(builder: Any, left: Any, right: Any, numbers: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_I32, len(numbers)), numbers))


def _joined(builder: Any, left: Any, right: Any) -> Any:
    return _shuffle(builder, left, right, list(range(2 * left.type.count)))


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
def signed_like(_: Any, values: Any, signs: Any) -> Any:
    """Bytes times signs of −1, 0 or 1."""

    def emit(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        if not _HAS_AVX2:
            return builder.mul(*operands)
        name = "llvm.x86.avx2.psign.b" if values.count == BLOCK else "llvm.x86.ssse3.psign.b.128"
        return call_llvm(builder, name, values.llvm, *operands)

    return values(values, values), emit


@intrinsic
def weighted_sum(_: Any, first: Any, second: Any, low_weights: Any, weights: Any) -> Any:
    """first·w + second·w' in woven 16-bit lanes. A block of weights holds 16 pairs (w, w'), each below 128.

    `low_weights` serve the first 16 lanes, and `weights` any others.
    """

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        order, sums = woven_order(first.count), []
        for start, factors in zip(range(0, first.count, 16), values[2:], strict=False):
            numbers = [byte + side for byte in order[start : start + 16] for side in (0, first.count)]
            sums.append(_sum_pairs(builder, factors, _shuffle(builder, values[0], values[1], numbers)))
        return _joined(builder, *sums) if sums[1:] else sums[0]

    return Lanes(16, first.count)(first, first, low_weights, weights), emit


def _sum_pairs(builder: Any, factors: Any, pairs: Any) -> Any:
    if _HAS_AVX2:
        return call_llvm(builder, "llvm.x86.avx2.pmadd.ub.sw", ir.VectorType(_I16, 16), factors, pairs)
    wide = ir.VectorType(_I16, BLOCK)
    products = builder.mul(builder.sext(factors, wide), builder.sext(pairs, wide))
    return builder.add(*(pick_lanes(builder, products, range(side, BLOCK, 2)) for side in (0, 1)))


@intrinsic
def larger_size(_: Any, sizes: Any, values: Any) -> Any:
    """Lane by lane, the larger of an unsigned size and the size of a signed value."""

    def emit(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        kind = f"v{sizes.count}i8"
        size = call_llvm(builder, f"llvm.abs.{kind}", sizes.llvm, operands[1], cgutils.false_bit)
        return call_llvm(builder, f"llvm.umax.{kind}", sizes.llvm, operands[0], size)

    return sizes(sizes, sizes), emit


@intrinsic
def lowest_unsigned(_: Any, first: Any, second: Any) -> Any:
    """The lowest lane of two rows of unsigned 16-bit lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def lower(left: Any, right: Any) -> Any:
            return call_llvm(builder, f"llvm.umin.v{left.type.count}i16", left.type, left, right)

        parts = [part for lanes in values for part in _registers(builder, lanes)]
        while len(parts) > 1:
            parts = [*parts[2:], lower(*parts[:2])]
        eight = lower(pick_lanes(builder, parts[0], range(8)), pick_lanes(builder, parts[0], range(8, 16)))
        if _HAS_AVX2:
            found = call_llvm(builder, "llvm.x86.sse41.phminposuw", eight.type, eight)
            return builder.extract_element(found, _I32(0))
        return call_llvm(builder, "llvm.vector.reduce.umin.v8i16", _I16, eight)

    return types.uint16(first, first), emit


class LaneSet(types.Type):
    """A bit for each lane, however many there are."""

    def __init__(self, count: int) -> None:
        self.llvm = ir.IntType(-(-count // 64) * 64)
        super().__init__(f"LaneSet{self.llvm.width}")


@register_model(LaneSet)
class _LaneSetModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LaneSet) -> None:
        super().__init__(manager, lanes, lanes.llvm)


@intrinsic
def lanes_equal(_: Any, first: Any, second: Any, value: Any) -> Any:
    """Where two woven rows hold this value, in the order of their bytes, the second after the first."""
    result = LaneSet(2 * first.count)

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        found, wanted = result.llvm(0), as_lanes(builder, values[2], ir.VectorType(_I16, 16))
        for number, lanes in enumerate(values[:2]):
            masks = [builder.icmp_signed("==", part, wanted) for part in _registers(builder, lanes)]
            for at in range(0, len(masks), 2):
                mask = _unwoven(builder, *masks[at : at + 2]) if masks[at + 1 :] else masks[at]
                word = builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), result.llvm)
                found = builder.or_(found, builder.shl(word, result.llvm(number * first.count + 16 * at)))
        return found

    return result(first, first, types.uint16), emit


def _registers(builder: Any, lanes: Any) -> list[Any]:
    return [pick_lanes(builder, lanes, range(at, at + 16)) for at in range(0, lanes.type.count, 16)]


def _unwoven(builder: Any, low: Any, high: Any) -> Any:
    if not _HAS_AVX2:
        return _shuffle(builder, low, high, woven_order(BLOCK))
    words = [builder.sext(mask, ir.VectorType(_I16, 16)) for mask in (low, high)]
    packed = call_llvm(builder, "llvm.x86.avx2.packsswb", ir.VectorType(_I8, BLOCK), *words)
    return builder.icmp_signed("<", packed, ir.Constant(packed.type, None))


def _words(builder: Any, lanes: Any) -> list[Any]:
    return [builder.trunc(builder.lshr(lanes, lanes.type(at)), _I64) for at in range(0, lanes.type.width, 64)]


@intrinsic
def first_lane(_: Any, lanes: Any) -> Any:
    """The lowest member of a set that is not empty."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        # By arithmetic: the compiler would turn a choice among the words into branches that are mispredicted.
        *others, first = (builder.cttz(word, cgutils.false_bit) for word in _words(builder, values[0]))
        for zeros in reversed(others):
            is_empty = builder.neg(builder.lshr(zeros, _I64(6)))
            first = builder.add(zeros, builder.and_(first, is_empty))
        return first

    return types.int64(lanes), emit


@intrinsic
def count_lanes(_: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.trunc(builder.ctpop(values[0]), _I64)

    return types.int64(lanes), emit


@intrinsic
def without_first(_: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.and_(values[0], builder.sub(values[0], lanes.llvm(1)))

    return lanes(lanes), emit
