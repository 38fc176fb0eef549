"""The scan for the lowest change: all lanes of a walker held in registers, and sets of its slots."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from labsgrid.solvers.neighbourhood.lanes import as_lanes, call_llvm, pick_lanes
from labsgrid.solvers.walkers.vectors import BLOCK, HAS_AVX2, shuffle, woven_order

_I8, _I16, _I32, _I64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))
_REGISTER = ir.VectorType(_I16, 16)


class Sides(types.Type):
    """The woven, unsigned lanes of two sides. As one vector of an odd size, LLVM would take them apart."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.llvm = lanes, ir.ArrayType(_REGISTER, 2 * lanes // 16)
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
        starts = [builder.bitcast(start, _REGISTER.as_pointer()) for start in values[:2]]
        places = [builder.gep(start, [_I64(at)]) for start in starts for at in range(result.lanes // 16)]
        return cgutils.pack_array(builder, [builder.load(place, align=1) for place in places])

    return result(even, odd, like), emit


def _registers(builder: Any, sides: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, sides, sides.type.count)


@intrinsic
def masked(_: Any, sides: Any, masks: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return cgutils.pack_array(
            builder, list(map(builder.or_, *(_registers(builder, one) for one in values)))
        )

    return sides(sides, sides), emit


@intrinsic
def mask_of(_: Any, sides: Any, value: Any) -> Any:
    """All ones in the lanes that hold this value."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return cgutils.pack_array(
            builder, [builder.sext(mask, _REGISTER) for mask in _equal(builder, *values)]
        )

    return sides(sides, types.int64), emit


def _equal(builder: Any, sides: Any, value: Any) -> list[Any]:
    wanted = as_lanes(builder, value, _REGISTER)
    return [builder.icmp_signed("==", part, wanted) for part in _registers(builder, sides)]


@intrinsic
def lowest_lane(_: Any, sides: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def lower(left: Any, right: Any) -> Any:
            return call_llvm(builder, f"llvm.umin.v{left.type.count}i16", left.type, left, right)

        parts = _registers(builder, values[0])
        while len(parts) > 1:
            parts = [*parts[2:], lower(*parts[:2])]
        eight = lower(pick_lanes(builder, parts[0], range(8)), pick_lanes(builder, parts[0], range(8, 16)))
        if HAS_AVX2:
            found = call_llvm(builder, "llvm.x86.sse41.phminposuw", eight.type, eight)
            return builder.extract_element(found, _I32(0))
        return call_llvm(builder, "llvm.vector.reduce.umin.v8i16", _I16, eight)

    return types.uint16(sides), emit


@intrinsic
def slots_with(_: Any, sides: Any, value: Any) -> Any:
    """The slots whose lanes hold this value."""
    result, per_side = SlotSet(2 * sides.lanes), sides.lanes // 16

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        found, masks = result.llvm(0), _equal(builder, *values)
        for side in (0, per_side):
            for at in range(side, side + per_side, 2):
                mask = _unwoven(builder, *masks[at : at + 2]) if at + 1 < side + per_side else masks[at]
                word = builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), result.llvm)
                found = builder.or_(found, builder.shl(word, result.llvm(16 * at)))
        return found

    return result(sides, types.uint16), emit


def _unwoven(builder: Any, low: Any, high: Any) -> Any:
    if not HAS_AVX2:
        return shuffle(builder, low, high, woven_order(BLOCK))
    words = [builder.sext(mask, _REGISTER) for mask in (low, high)]
    packed = call_llvm(builder, "llvm.x86.avx2.packsswb", ir.VectorType(_I8, BLOCK), *words)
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
