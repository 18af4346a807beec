"""Importing this teaches numba the operators of lanes, and the functions of `_basics`."""

import math
import operator
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from lookup.kernels._simd import spread
from lookup.kernels.lanes._basics import (
    LANES,
    anywhere,
    binary_exponent,
    floor,
    get_lane,
    lanes,
    maximum,
    minimum,
    power_of_two,
    room,
    room_in,
    set_lane,
    sqrt,
    where,
)

# ruff: noqa: ANN401

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)


class _Type(types.Type):
    """A type that is one LLVM value."""

    def __init__(self, name: str, llvm: ir.Type, shape: tuple[int, ...] = ()) -> None:
        super().__init__(name)
        self.llvm, self.shape = llvm, shape

    def can_convert_from(self, _: Any, other: Any) -> Conversion | None:
        return Conversion.safe if self == _LANES and isinstance(other, types.Number) else None


class _RoomType(_Type):
    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__(f"Room{shape}", _DOUBLES.as_pointer(), shape)


for _class in (_Type, _RoomType):
    register_model(_class)(lambda manager, type_: models.PrimitiveModel(manager, type_, type_.llvm))

_LANES, _MASK = _Type("Lanes", _DOUBLES), _Type("Mask", _BITS)
_ELEMENTS = types.float64[:, ::1]


@lower_cast(types.Number, _LANES)
def _spread_number(context: Any, builder: ir.IRBuilder, given: Any, _: Any, value: ir.Value) -> ir.Value:
    return spread(builder, context.cast(builder, value, given, types.float64), LANES)


def _define(function: Any, signature: Any, emit: Callable[..., ir.Value]) -> None:
    """`emit` takes an LLVM builder and the arguments. One of Python's own functions must be given lanes."""
    is_ours = function.__module__ == where.__module__

    def typer(*given: Any) -> Any:
        return signature if is_ours or any(isinstance(type_, _Type) for type_ in given) else None

    _type_calls(function, typer, len(signature.args))
    lower_builtin(function, *signature.args)(lambda _, builder, __, values: emit(builder, *values))


def _type_calls(function: Any, typer: Callable[..., Any], count: int) -> None:
    """Let `typer` give the type of a call with `count` arguments."""
    parameters = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in "abcd"[:count]]
    typer.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    type_callable(function)(lambda _: typer)


def _intrinsic(name: str) -> Callable[..., ir.Value]:
    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{LANES}f64"), [x])

    return emit


def _comparison(symbol: str) -> Callable[..., ir.Value]:
    compare = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, a, b: compare(builder, symbol, a, b)


def _second_if(symbol: str) -> Callable[..., ir.Value]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), b, a)


def _anywhere(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(LANES)(0))


# A double of 2^52 plus a small whole number has that number as its last bits.
_TWO_52, _BIASED = _DOUBLES([2.0**52] * LANES), _DOUBLES([2.0**52 + 1023] * LANES)
_SHIFT = _INTEGERS([52] * LANES)


def _binary_exponent(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    biased = builder.lshr(builder.bitcast(x, _INTEGERS), _SHIFT)
    bits = builder.or_(biased, builder.bitcast(_TWO_52, _INTEGERS))
    return builder.fsub(builder.bitcast(bits, _DOUBLES), _BIASED)


def _power_of_two(builder: ir.IRBuilder, n: ir.Value) -> ir.Value:
    biased = builder.bitcast(builder.fadd(n, _BIASED), _INTEGERS)
    return builder.bitcast(builder.shl(biased, _SHIFT), _DOUBLES)


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _form in (_name, f"i{_name}"):
        _define(getattr(operator, _form), _LANES(_LANES, _LANES), getattr(ir.IRBuilder, _emit))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _MASK(_LANES, _LANES), _comparison(_symbol))
_define(operator.and_, _MASK(_MASK, _MASK), ir.IRBuilder.and_)
_define(operator.or_, _MASK(_MASK, _MASK), ir.IRBuilder.or_)
_define(operator.invert, _MASK(_MASK), lambda builder, mask: builder.xor(mask, _BITS([1] * LANES)))
_define(operator.neg, _LANES(_LANES), ir.IRBuilder.fneg)
_define(abs, _LANES(_LANES), _intrinsic("llvm.fabs"))
_define(sqrt, _LANES(_LANES), _intrinsic("llvm.sqrt"))
_define(floor, _LANES(_LANES), _intrinsic("llvm.floor"))
_define(lanes, _LANES(_LANES), lambda _, value: value)
_define(where, _LANES(_MASK, _LANES, _LANES), ir.IRBuilder.select)
_define(maximum, _LANES(_LANES, _LANES), _second_if("<"))
_define(minimum, _LANES(_LANES, _LANES), _second_if(">"))
_define(anywhere, types.boolean(_MASK), _anywhere)
_define(binary_exponent, _LANES(_LANES), _binary_exponent)
_define(power_of_two, _LANES(_LANES), _power_of_two)


def _type_room(shape: Any) -> Any:
    lengths = shape.types if isinstance(shape, types.BaseTuple) else [shape]
    if all(isinstance(length, types.IntegerLiteral) for length in lengths):
        return _RoomType(tuple(length.literal_value for length in lengths))
    return None


def _type_index(array: Any, index: Any) -> Any:
    count = len(index) if isinstance(index, types.BaseTuple) else 1
    return _LANES if isinstance(array, _RoomType) and count == len(array.shape) else None


_type_calls(room, _type_room, 1)
_type_calls(room_in, lambda array: _RoomType((0,)) if array == _ELEMENTS else None, 1)
_type_calls(operator.getitem, _type_index, 2)
_type_calls(operator.setitem, lambda array, i, _: _type_index(array, i) and types.none(array, i, _LANES), 3)
_type_calls(get_lane, lambda array, *_: types.float64(array, types.intp, types.intp), 3)
_type_calls(set_lane, lambda array, *_: types.none(array, types.intp, types.intp, types.float64), 4)


@lower_builtin(room, types.Any)
def _room(context: Any, builder: ir.IRBuilder, signature: Any, _: Any) -> ir.Value:
    count = math.prod(signature.return_type.shape)
    first = cgutils.alloca_once(builder, _DOUBLES, size=count)
    cgutils.memset(builder, first, context.get_constant(types.intp, count * LANES * 8), 0)
    return first


@lower_builtin(room_in, _ELEMENTS)
def _room_in(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
    data = context.make_array(_ELEMENTS)(context, builder, values[0]).data
    return builder.bitcast(data, _DOUBLES.as_pointer())


def _element(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    array, index = signature.args[:2]
    parts = [(values[1], index)]
    if isinstance(index, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True))
    flat = context.get_constant(types.intp, 0)
    for length, (value, type_) in zip(array.shape, parts, strict=True):
        position = context.cast(builder, value, type_, types.intp)
        flat = builder.add(builder.mul(flat, flat.type(length)), position)
    return builder.gep(values[0], [flat], inbounds=True)


@lower_builtin(operator.getitem, _RoomType, types.Any)
def _get(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    return builder.load(_element(context, builder, signature, values), align=8)


@lower_builtin(operator.setitem, _RoomType, types.Any, _LANES)
def _set(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    builder.store(values[2], _element(context, builder, signature, values), align=8)
    return context.get_dummy_value()


def _lane(builder: ir.IRBuilder, array: ir.Value, index: ir.Value, lane: ir.Value) -> ir.Value:
    element = builder.bitcast(builder.gep(array, [index], inbounds=True), ir.DoubleType().as_pointer())
    return builder.gep(element, [lane], inbounds=True)


@lower_builtin(get_lane, _RoomType, types.intp, types.intp)
def _get_lane(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
    return builder.load(_lane(builder, *values))


@lower_builtin(set_lane, _RoomType, types.intp, types.intp, types.float64)
def _set_lane(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
    builder.store(values[3], _lane(builder, *values[:3]))
    return context.get_dummy_value()
