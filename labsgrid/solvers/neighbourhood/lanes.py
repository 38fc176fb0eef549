"""Vector primitives and compiler hints for numba, so that no search has to speak LLVM.

`Lanes` is a short vector of integers with wrapping `+ - * >>` and with comparisons, which give a mask.
A plain integer on the right of an operator stands for that value in every lane. LLVM's vector types are
portable: it splits them into whatever registers the CPU has.

A `Row` is a bare pointer into a table. Unlike an array's, its negative indices lie before index 0.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Row = Any

FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 32 if "+avx512bw" in FEATURES else 16
"""Lanes in a vector. No result depends on it."""

_I32, _I64 = ir.IntType(32), ir.IntType(64)


class Lanes(types.Type):
    def __init__(self, bits: int, count: int) -> None:
        self.bits, self.count = bits, count
        super().__init__(f"Lanes{bits}x{count}")

    @property
    def llvm(self) -> ir.VectorType:
        return ir.VectorType(ir.IntType(self.bits), self.count)


def _mask(lanes: Lanes) -> Lanes:
    return Lanes(1, lanes.count)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def as_lanes(builder: Any, value: Any, vector: ir.VectorType) -> Any:
    """`value` itself if it is a vector, else a vector that is full of it."""
    if isinstance(value.type, ir.VectorType):
        return value
    resize = builder.trunc if value.type.width > vector.element.width else builder.sext
    first = builder.insert_element(ir.Constant(vector, None), resize(value, vector.element), _I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_I32, vector.count), None))


def call_llvm(builder: Any, name: str, result: ir.Type, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _define_operator(symbol: Callable[..., Any], instruction: str, *predicate: str) -> None:
    @type_callable(symbol)
    def infer(_context: Any) -> Any:
        def result_type(left: Any, right: Any) -> Lanes | None:
            if isinstance(left, Lanes) and (right == left or isinstance(right, types.Integer)):
                return _mask(left) if predicate else left
            return None

        return result_type

    @lower_builtin(symbol, Lanes, Lanes)
    @lower_builtin(symbol, Lanes, types.Integer)
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        left, right = values
        return getattr(builder, instruction)(*predicate, left, as_lanes(builder, right, left.type))


_define_operator(operator.add, "add")
_define_operator(operator.sub, "sub")
_define_operator(operator.mul, "mul")
_define_operator(operator.rshift, "ashr")
_define_operator(operator.or_, "or_")
_define_operator(operator.and_, "and_")
_define_operator(operator.eq, "icmp_signed", "==")
_define_operator(operator.ne, "icmp_signed", "!=")
_define_operator(operator.lt, "icmp_signed", "<")
_define_operator(operator.le, "icmp_signed", "<=")


def _row_finder(halves: int) -> Any:
    @intrinsic
    def find(_: Any, table: Any, number: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            start = context.make_array(table)(context, builder, values[0]).data
            pitch = table.shape[-1]
            origin = builder.add(builder.mul(values[1], _I64(pitch)), _I64(pitch * halves // 2))
            return builder.gep(start, [origin])

        return types.CPointer(table.dtype)(table, types.int64), emit

    return find


row = _row_finder(0)
"""row(table, number): that row of a table of a neighbourhood."""
centred_row = _row_finder(1)
"""centred_row(table, number): the same, with index 0 in the middle."""


@intrinsic
def shifted(_: Any, source: Any, index: Any) -> Any:
    """The row whose entry 0 is this row's entry `index`."""
    return source(source, types.int64), lambda _context, builder, _, values: _address(builder, values)


def _address(builder: Any, row_and_index: Any, lanes: Lanes | None = None) -> Any:
    address = builder.gep(row_and_index[0], [row_and_index[1]])
    return builder.bitcast(address, lanes.llvm.as_pointer()) if lanes else address


@intrinsic
def lanes_at(_: Any, source: Any, index: Any, like: Any) -> Any:
    """The entries of a row from this index on, as many as the table `like` has."""
    lanes = Lanes(source.dtype.bitwidth, like.shape[-1])

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, values, lanes), align=1)

    return lanes(source, types.int64, like), emit


@intrinsic
def widen(_: Any, narrow: Any, like: Any) -> Any:
    """The same values in lanes as wide as those of `like`."""
    return like(narrow, like), lambda _context, builder, _, values: builder.sext(values[0], like.llvm)


@intrinsic
def store(_: Any, target: Any, index: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.store(values[2], _address(builder, values, lanes), align=1)

    return types.void(target, types.int64, lanes), emit


@intrinsic
def add_to(_: Any, target: Any, index: Any, lanes: Any) -> Any:
    """Add the lanes to the entries of a row from this index on, which may be wider. Returns the sums."""
    wide = Lanes(target.dtype.bitwidth, lanes.count)

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = _address(builder, values, wide)
        sums = builder.add(builder.load(address, align=1), builder.sext(values[2], wide.llvm))
        builder.store(sums, address, align=1)
        return sums

    return wide(target, types.int64, lanes), emit


def pick_lanes(builder: Any, vector: Any, numbers: Sequence[int]) -> Any:
    order = ir.Constant(ir.VectorType(_I32, len(numbers)), list(numbers))
    return builder.shuffle_vector(vector, vector, order)


@intrinsic
def reverse(_: Any, lanes: Any) -> Any:
    backwards = range(lanes.count)[::-1]
    return lanes(lanes), lambda _context, builder, _signature, values: pick_lanes(
        builder, values[0], backwards
    )


@intrinsic
def lane_numbers(_: Any, like: Any) -> Any:
    """0, 1, 2, ... in lanes of the same kind as `like`."""
    return like(like), lambda *_: ir.Constant(like.llvm, list(range(like.count)))


@intrinsic
def largest(_: Any, source: Any) -> Any:
    """The largest value that an entry of this row can hold."""
    return types.int64(source), lambda *_: _I64(source.dtype.maxval)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.select(values[0], values[1], as_lanes(builder, values[2], chosen.llvm))

    return chosen(mask, chosen, otherwise), emit


@intrinsic
def lesser(_: Any, left: Any, right: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return call_llvm(builder, f"llvm.smin.v{left.count}i{left.bits}", left.llvm, *values)

    return left(left, left), emit


@intrinsic
def least(_: Any, lanes: Any) -> Any:
    """The lowest of the lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if lanes.bits == 16 and "+sse4.1" in FEATURES:
            return builder.sext(_least_on_x86(builder, values[0]), _I64)
        name = f"llvm.vector.reduce.smin.v{lanes.count}i{lanes.bits}"
        return builder.sext(call_llvm(builder, name, lanes.llvm.element, *values), _I64)

    return types.int64(lanes), emit


def _least_on_x86(builder: Any, vector: Any) -> Any:
    """x86 has an instruction for eight unsigned lanes, which LLVM passes over if the result is broadcast."""
    while (half := vector.type.count // 2) >= 8:
        halves = pick_lanes(builder, vector, range(half)), pick_lanes(builder, vector, range(half, 2 * half))
        vector = call_llvm(builder, f"llvm.smin.v{half}i16", halves[0].type, *halves)
    sign = ir.Constant(vector.type, [-(2**15)] * 8)
    lowest = call_llvm(builder, "llvm.x86.sse41.phminposuw", vector.type, builder.xor(vector, sign))
    return builder.extract_element(builder.xor(lowest, sign), _I32(0))


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 in the lowest bit."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), _I64)

    return types.int64(mask), emit


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _context, builder, _signature, values: builder.ctpop(*values)


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The place of the lowest 1 bit, or 64 if there is none."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return types.int64(types.int64), emit


@intrinsic
def rarely(_: Any, condition: Any) -> Any:
    """The condition itself. It tells the compiler to branch, and to lay the true case aside."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return call_llvm(builder, "llvm.expect.i1", cgutils.bool_t, values[0], cgutils.false_bit)

    return types.boolean(types.boolean), emit


def _marker(*attributes: str) -> Any:
    @intrinsic
    def mark(_: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, _values: Any) -> None:
            for attribute in attributes:
                builder.function.attributes.add(attribute)

        return types.void(), emit

    return mark


out_of_line = _marker("noinline")
"""out_of_line(): keep the calling function out of its callers, whose hot loops need their registers."""
seldom_called = _marker("noinline", "cold", "minsize", "optsize")
"""seldom_called(): the same, and compile it for size, which is quicker."""
