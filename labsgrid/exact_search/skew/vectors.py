"""Vectors of unsigned bytes, beside the primitives of `neighbourhood.lanes`."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from labsgrid.solvers.neighbourhood.lanes import Lanes, as_lanes, call_llvm, pick_lanes
from labsgrid.solvers.walkers.vectors import HAS_AVX2, HAS_VBMI, joined, shuffle

TILE = 256
"""Light halves that meet a heavy one at once."""

_I8, _I64 = ir.IntType(8), ir.IntType(64)


@intrinsic
def start_of(_: Any, array: Any) -> Any:
    """A bare pointer to a contiguous array."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), emit


def _load(builder: Any, source: Any, index: Any, vector: ir.VectorType) -> Any:
    return builder.load(builder.bitcast(builder.gep(source, [index]), vector.as_pointer()), align=1)


def _loader(count: int) -> Any:
    @intrinsic
    def load(_: Any, source: Any, index: Any) -> Any:
        lanes = Lanes(source.dtype.bitwidth, count)
        return lanes(source, types.int64), lambda _c, builder, _s, values: _load(
            builder, values[0], values[1], lanes.llvm
        )

    return load


load_16, load_32, load_64, load_128, load_tile = (_loader(count) for count in (16, 32, 64, 128, TILE))


def _operation(emit_one: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of two vectors, or of a vector and an integer that stands for a vector full of it."""

    @intrinsic
    def operate(_: Any, left: Any, right: Any) -> Any:
        lanes = left if isinstance(left, Lanes) else right

        def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return emit_one(builder, *(as_lanes(builder, value, lanes.llvm) for value in values))

        return lanes(left, right), emit

    return operate


def _llvm(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: call_llvm(
        builder, f"llvm.{name}.v{left.type.count}i{left.type.element.width}", left.type, left, right
    )


add_capped = _operation(_llvm("uadd.sat"))
subtract_capped = _operation(_llvm("usub.sat"))
lower = _operation(_llvm("umin"))
higher = _operation(_llvm("umax"))
shifted_down = _operation(lambda builder, left, right: builder.lshr(left, right))


@intrinsic
def magnitude(_: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        name = f"llvm.abs.v{lanes.count}i{lanes.bits}"
        return call_llvm(builder, name, lanes.llvm, values[0], cgutils.false_bit)

    return lanes(lanes), emit


@intrinsic
def as_bytes(_: Any, lanes: Any) -> Any:
    narrow = Lanes(8, lanes.count)
    return narrow(lanes), lambda _context, builder, _signature, values: builder.trunc(values[0], narrow.llvm)


@intrinsic
def sum_of_squares(_: Any, left: Any, right: Any) -> Any:
    """left² + right², in lanes of twice the width."""
    wide = Lanes(2 * left.bits, left.count)

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        first, second = (builder.sext(value, wide.llvm) for value in values)
        return builder.add(builder.mul(first, first), builder.mul(second, second))

    return wide(left, left), emit


@intrinsic
def squared_norm(_: Any, lanes: Any) -> Any:
    """The sum of the lanes' squares, which cannot overflow."""
    wide = ir.VectorType(_I64, lanes.count)

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        widened = builder.sext(values[0], wide)
        return call_llvm(
            builder, f"llvm.vector.reduce.add.v{lanes.count}i64", _I64, builder.mul(widened, widened)
        )

    return types.int64(lanes), emit


@intrinsic
def any_left(_: Any, lanes: Any) -> Any:
    """Whether any lane is not zero."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        words = builder.bitcast(values[0], ir.VectorType(_I64, lanes.count * lanes.bits // 64))
        joined = call_llvm(builder, f"llvm.vector.reduce.or.v{words.type.count}i64", _I64, words)
        return builder.icmp_unsigned("!=", joined, _I64(0))

    return types.boolean(lanes), emit


def _looker(size: int) -> Any:
    @intrinsic
    def look(_: Any, table: Any, index: Any, places: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            first, step = builder.gep(values[0], [values[1]]), 64 if HAS_VBMI else 32
            if not HAS_AVX2:
                return _look_up_singly(builder, first, values[2])
            pieces = [
                pick_lanes(builder, values[2], range(at, at + step)) for at in range(0, places.count, step)
            ]
            return joined(builder, [_look_up_register(builder, first, size, piece) for piece in pieces])

        return places(table, types.int64, places), emit

    return look


look_up_16, look_up_64 = _looker(16), _looker(64)
"""look_up(table, index, places): table[index + place] for each byte of `places`, all below 16 or 64."""


def _look_up_register(builder: Any, table: Any, size: int, places: Any) -> Any:
    def shuffled(name: str, entries: Any, wanted: Any) -> Any:
        repeated = pick_lanes(
            builder, entries, [lane % entries.type.count for lane in range(places.type.count)]
        )
        return call_llvm(builder, f"llvm.x86.{name}", places.type, repeated, wanted)

    if HAS_VBMI:
        name = "avx512.permvar.qi.512" if size > 16 else "avx512.pshuf.b.512"
        return shuffled(name, _load(builder, table, _I64(0), ir.VectorType(_I8, size)), places)
    # AVX2 reaches 16 entries, and gives 0 for a negative place. Each further 16 cancel those before them.
    found, before = ir.Constant(places.type, None), ir.Constant(ir.VectorType(_I8, 16), None)
    for first in range(0, size, 16):
        entries = _load(builder, table, _I64(first), before.type)
        wanted = builder.sub(places, ir.Constant(places.type, first))
        found = builder.xor(found, shuffled("avx2.pshuf.b", builder.xor(entries, before), wanted))
        before = entries
    return found


def _look_up_singly(builder: Any, table: Any, places: Any) -> Any:
    memory = cgutils.alloca_once_value(builder, places)
    first = builder.bitcast(memory, _I8.as_pointer())
    with cgutils.for_range(builder, _I64(places.type.count)) as loop:
        address = builder.gep(first, [loop.index])
        builder.store(builder.load(builder.gep(table, [builder.load(address)])), address)
    return builder.load(memory)


@intrinsic
def append_chosen(_: Any, target: Any, count: Any, lanes: Any, chosen: Any) -> Any:
    """Store those of 64 lanes of 32 bits whose bit is set, with 16 places to spare. Returns the count."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if not HAS_VBMI:
            return _append_singly(builder, *values)
        count = values[1]
        for at in range(0, 64, 16):
            piece = pick_lanes(builder, values[2], range(at, at + 16))
            word = builder.trunc(builder.lshr(values[3], _I64(at)), ir.IntType(16))
            mask = builder.bitcast(word, ir.VectorType(cgutils.bool_t, 16))
            name, zeros = "llvm.x86.avx512.mask.compress.v16i32", ir.Constant(piece.type, None)
            address = builder.bitcast(builder.gep(values[0], [count]), piece.type.as_pointer())
            builder.store(call_llvm(builder, name, piece.type, piece, zeros, mask), address, align=1)
            count = builder.add(count, builder.ctpop(builder.zext(word, _I64)))
        return count

    return types.int64(target, types.int64, lanes, types.int64), emit


def _append_singly(builder: Any, target: Any, count: Any, lanes: Any, chosen: Any) -> Any:
    source = builder.bitcast(cgutils.alloca_once_value(builder, lanes), target.type)
    left, end = cgutils.alloca_once_value(builder, chosen), builder.add(count, builder.ctpop(chosen))
    with cgutils.for_range(builder, end, start=count) as loop:
        word = builder.load(left)
        entry = builder.load(builder.gep(source, [builder.cttz(word, cgutils.true_bit)]))
        builder.store(entry, builder.gep(target, [loop.index]))
        builder.store(builder.and_(word, builder.sub(word, _I64(1))), left)
    return end


@intrinsic
def transpose(_: Any, source: Any, tile: Any, lane: Any) -> Any:
    """The 32 rows of 16 bytes from row `lane` of the source on become those lanes of 16 rows of the tile."""
    row, sides = ir.VectorType(_I8, 16), list(range(32))

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        first = builder.gep(values[0], [builder.mul(values[2], _I64(16))])
        rows = [_load(builder, first, _I64(16 * number), row) for number in range(32)]
        rows = [shuffle(builder, rows[number], rows[16 + number], sides) for number in range(16)]
        # Four rounds of interleaving transpose both halves of the registers at once.
        low = [side + start + at for start in (0, 16) for at in range(8) for side in (0, 32)]
        orders = low, [place + 8 for place in low]
        for _round in range(4):
            rows = [shuffle(builder, rows[at], rows[at + 8], order) for at in range(8) for order in orders]
        for number, lanes in enumerate(rows):
            address = builder.gep(values[1], [builder.add(values[2], _I64(number * TILE))])
            builder.store(lanes, builder.bitcast(address, lanes.type.as_pointer()), align=1)

    return types.void(source, tile, types.int64), emit


_HALF, _I128 = Lanes(64, 2), ir.IntType(128)


@intrinsic
def unfold(_: Any, code: Any, size: Any) -> Any:
    """A whole half, as 128 bits. One of odd size is a palindrome, and the other its own negated mirror."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        free, count = builder.shl(builder.zext(values[0], _I128), _I128(1)), builder.zext(values[1], _I128)
        ones = builder.sub(builder.shl(_I128(1), builder.lshr(count, _I128(1))), _I128(1))
        mirrored = builder.select(builder.trunc(count, cgutils.bool_t), free, builder.xor(free, ones))
        mirrored = call_llvm(builder, "llvm.bitreverse.i128", _I128, mirrored)
        return builder.bitcast(
            builder.or_(free, builder.lshr(mirrored, builder.sub(_I128(128), count))), _HALF.llvm
        )

    return _HALF(types.int64, types.int64), emit


@intrinsic
def disagreements(_: Any, half: Any, size: Any, lag: Any) -> Any:
    """How many elements of an unfolded half differ from the one that lies this far on."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        elements, count, shift = (
            builder.bitcast(values[0], _I128),
            *(builder.zext(v, _I128) for v in values[1:]),
        )
        overlap = builder.sub(builder.shl(_I128(1), builder.sub(count, shift)), _I128(1))
        unlike = builder.and_(builder.xor(elements, builder.lshr(elements, shift)), overlap)
        return builder.trunc(builder.ctpop(unlike), _I64)

    return types.int64(_HALF, types.int64, types.int64), emit
