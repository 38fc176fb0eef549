"""The scan for the lowest change: all lanes of a walker held in registers, and sets of its slots."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from labsgrid.solvers.neighbourhood.lanes import as_lanes, call_llvm, pick_lanes
from labsgrid.solvers.walkers.vectors import HAS_AVX2, NARROW, block_for, shuffle, woven_order

_I8, _I16, _I32, _I64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))


class Sides(types.Type):
    """The woven, unsigned lanes of two sides. As one vector of an odd size, LLVM would take them apart."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.starts = lanes, range(0, lanes, block_for(lanes) // 2)
        registers = [ir.VectorType(_I16, min(self.starts.step, lanes - start)) for start in self.starts]
        self.llvm = ir.LiteralStructType(2 * registers)
        super().__init__(f"Sides{lanes}")


class SlotSet(types.Type):
    """A bit for each slot, however many there are."""

    def __init__(self, count: int) -> None:
        self.llvm = ir.IntType(-(-count // 64) * 64)
        super().__init__(f"SlotSet{self.llvm.width}")


@register_model(Sides)
@register_model(SlotSet)
class _PlainModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Sides | SlotSet) -> None:
        super().__init__(manager, kind, kind.llvm)


@intrinsic
def sides_at(_: Any, even: Any, odd: Any, like: Any) -> Any:
    """The first entries of two rows, as many of each as the table `like` has in a row."""
    result = Sides(like.shape[-1])

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        places = [builder.gep(side, [_I64(start)]) for side in values[:2] for start in result.starts]
        pointers = map(builder.bitcast, places, (kind.as_pointer() for kind in result.llvm.elements))
        return cgutils.pack_struct(builder, [builder.load(pointer, align=1) for pointer in pointers])

    return result(even, odd, like), emit


def _registers(builder: Any, sides: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, sides, len(sides.type.elements))


@intrinsic
def masked(_: Any, sides: Any, masks: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return cgutils.pack_struct(
            builder, list(map(builder.or_, *(_registers(builder, one) for one in values)))
        )

    return sides(sides, sides), emit


@intrinsic
def mask_of(_: Any, sides: Any, value: Any) -> Any:
    """All ones in the lanes that hold this value."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return cgutils.pack_struct(builder, [_as_words(builder, mask) for mask in _equal(builder, *values)])

    return sides(sides, types.int64), emit


def _equal(builder: Any, sides: Any, value: Any) -> list[Any]:
    parts = _registers(builder, sides)
    return [builder.icmp_signed("==", part, as_lanes(builder, value, part.type)) for part in parts]


def _as_words(builder: Any, mask: Any) -> Any:
    return builder.sext(mask, ir.VectorType(_I16, mask.type.count))


@intrinsic
def lowest_lane(_: Any, sides: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def lower(left: Any, right: Any) -> Any:
            return call_llvm(builder, f"llvm.umin.v{left.type.count}i16", left.type, left, right)

        parts = _registers(builder, values[0])
        while (count := max(part.type.count for part in parts)) > 8:
            widest = [part for part in parts if part.type.count == count]
            while len(widest) > 1:
                widest = [*widest[2:], lower(*widest[:2])]
            halves = (pick_lanes(builder, widest[0], range(at, at + count // 2)) for at in (0, count // 2))
            parts = [*(part for part in parts if part.type.count < count), lower(*halves)]
        (eight,) = parts
        if HAS_AVX2:
            found = call_llvm(builder, "llvm.x86.sse41.phminposuw", eight.type, eight)
            return builder.extract_element(found, _I32(0))
        return call_llvm(builder, "llvm.vector.reduce.umin.v8i16", _I16, eight)

    return types.uint16(sides), emit


@intrinsic
def slots_with(_: Any, sides: Any, value: Any) -> Any:
    """The slots whose lanes hold this value."""
    result, per_side = SlotSet(2 * sides.lanes), len(sides.starts)

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        found, masks = result.llvm(0), _equal(builder, *values)
        for side, own in enumerate((masks[:per_side], masks[per_side:])):
            for block in range(0, per_side, 2):
                mask = _unwoven(builder, *own[block : block + 2]) if block + 1 < per_side else own[block]
                word = builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), result.llvm)
                first = side * sides.lanes + sides.starts[block]
                found = builder.or_(found, builder.shl(word, result.llvm(first)))
        return found

    return result(sides, types.uint16), emit


def _unwoven(builder: Any, low: Any, high: Any) -> Any:
    block = 2 * low.type.count
    if block > NARROW or not HAS_AVX2:
        return shuffle(builder, low, high, woven_order(block, block))
    words = [_as_words(builder, mask) for mask in (low, high)]
    packed = call_llvm(builder, "llvm.x86.avx2.packsswb", ir.VectorType(_I8, block), *words)
    return builder.icmp_signed("<", packed, ir.Constant(packed.type, None))


def _words(builder: Any, lanes: Any) -> list[Any]:
    return [builder.trunc(builder.lshr(lanes, lanes.type(at)), _I64) for at in range(0, lanes.type.width, 64)]


@intrinsic
def first_slot(_: Any, lanes: Any) -> Any:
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
def count_slots(_: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.trunc(builder.ctpop(values[0]), _I64)

    return types.int64(lanes), emit


@intrinsic
def without_first(_: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.and_(values[0], builder.sub(values[0], lanes.llvm(1)))

    return lanes(lanes), emit
