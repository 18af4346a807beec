"""Arithmetic on several independent points at once, each in one *lane* of the processor's vector registers.

Code for lanes reads as code for one number, except that it cannot branch on one: it chooses with `where`, and
skips work that is not needed `anywhere`. No lane ever sees another. Without the compiler there is one lane,
and it is a plain number.

First comes each operation as Python does it, and then the elementary functions. Those are good to a few units
in the last place. In them, what is past about 1e-308 or 1e308 is zero or infinite.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from inspect import Parameter, Signature
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from lookup.base import Array
from lookup.kernels._jit import COMPILED, inlined, subroutine

# ruff: noqa: ANN401

LANES = 8 if COMPILED else 1

Lanes = float
"""A number in each lane. It has + - * /, `abs` and comparisons, with other lanes and with plain numbers."""
Mask = bool
"""The result of a comparison. It has & | ~."""
LaneArray = Array
"""An array of `Lanes`, which is indexed by integers alone."""

Term = TypeVar("Term")
Four = tuple[float, float, float, float]

ZEROS: Four = (0.0, 0.0, 0.0, 0.0)


def lanes(value: float) -> Lanes:
    """The same value in every lane. A variable that will hold lanes must start as lanes."""
    return np.float64(value)


def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.float64(chosen if mask else otherwise)


def anywhere(mask: Mask) -> bool:
    return bool(mask)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """NaN if `a` is."""
    return where(a < b, b, a)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """NaN if `a` is."""
    return where(a > b, b, a)


def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


def floor(x: Lanes) -> Lanes:
    return np.floor(x)


def binary_exponent(x: Lanes) -> Lanes:
    """floor(log2 x) of a positive, normal number."""
    return np.frexp(x)[1] - np.float64(1)


def power_of_two(n: Lanes) -> Lanes:
    """2^n for a whole n from -1022 to 1023. One step further it is zero or infinity."""
    return np.exp2(n) * (n >= -1022)


def load(array: np.ndarray, start: int) -> Lanes:
    """`LANES` numbers of a flattened contiguous array. Compiled, no index is checked."""
    return array.reshape(-1)[start]


def store(array: np.ndarray, start: int, value: Lanes) -> None:
    array.reshape(-1)[start] = value


def lane_array(shape: int | tuple[int, ...]) -> LaneArray:
    """Zeros of a constant shape. They last until the function that asks for them returns."""
    return np.zeros(shape)


def as_lane_array(array: Array) -> LaneArray:
    """A contiguous array [element, lane], too large for `lane_array` or needed after the kernel."""
    return array[:, 0]


def get_lane(array: LaneArray, index: int, lane: int) -> float:
    """One lane of an element of a one-dimensional array."""
    return array[index]


def set_lane(array: LaneArray, index: int, lane: int, value: float) -> None:
    array[index] = value


def add_rows(
    total: Four, scale: float, array: np.ndarray, start: int, stride: int, weights: tuple[float, ...]
) -> Four:
    """`total` plus `scale` times a weighted sum of rows, each of four numbers of the flattened array.

    The number of rows is even. Compiled, no index is checked.
    """
    flat = array.reshape(-1)
    terms = [w * flat[start + i * stride :][:4].astype(float) for i, w in enumerate(weights)]
    return tuple(total + scale * _sum_in_pairs(terms, operator.add))


def _sum_in_pairs(terms: list[Term], add: Callable[[Term, Term], Term]) -> Term:
    return reduce(add, map(add, terms[::2], terms[1::2]))


# Logs of 2 in two parts, of which the first is so short that its product with an exponent is exact.
_LN2_HIGH = 744261117 / 2**30
_LN2_LOW = 8.893134238886677e-10
_LOG10_2_HIGH = 323228497 / 2**30
_LOG10_2_LOW = -3.5115027832752086e-10
_PER_LN2, _PER_LN10, _ROOT2 = 1 / math.log(2), math.log10(math.e), math.sqrt(2)
_ROUNDER = 1.5 * 2**52  # adding this leaves no bits for a fraction

_EXP = tuple(1 / math.factorial(n) for n in range(2, 14))
_ATANH = tuple(2 / n for n in range(3, 27, 2))


@inlined
def series(c: tuple[float, ...], x: Lanes) -> Lanes:
    """Twelve terms of a power series, in Estrin's order, where few sums wait for another."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * x2
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * x2
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * x2
    return low + (middle + high * x4) * x4


@subroutine
def exp(x: Lanes) -> Lanes:
    x = minimum(maximum(x, -709.0), 709.5)
    n = (x * _PER_LN2 + _ROUNDER) - _ROUNDER
    r = (x - n * _LN2_HIGH) - n * _LN2_LOW
    return (1 + (r + r * r * series(_EXP, r))) * power_of_two(n)


@inlined
def expm1(x: Lanes) -> Lanes:
    return where(abs(x) < 0.35, x + x * x * series(_EXP, x), exp(x) - 1)


@subroutine
def log(x: Lanes) -> Lanes:
    n = binary_exponent(x * _ROOT2)
    return _where_normal(x, n * _LN2_HIGH + (_log_near_one(x * power_of_two(-n)) + n * _LN2_LOW))


@inlined
def log10(x: Lanes) -> Lanes:
    n = binary_exponent(x * _ROOT2)
    rest = _log_near_one(x * power_of_two(-n)) * _PER_LN10 + n * _LOG10_2_LOW
    return _where_normal(x, n * _LOG10_2_HIGH + rest)


@inlined
def _log_near_one(x: Lanes) -> Lanes:
    f = x - 1
    s = f / (2 + f)  # ln(1 + f) = 2 atanh s, and 2 s = f - s f
    return f - s * (f - s * s * series(_ATANH, s * s))


@inlined
def _where_normal(x: Lanes, logarithm: Lanes) -> Lanes:
    beyond = where(x > 1, math.inf, where(x >= 0, -math.inf, math.nan))
    return where((x > 3e-308) & (x < 6e307), logarithm, beyond)


@inlined
def log1p(x: Lanes) -> Lanes:
    """For a finite x above -1."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


# The rest teaches numba to compile the operations, with instructions that it does not find by itself.
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_FOUR = types.UniTuple(types.float64, 4)
_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDICES = [ir.IntType(32)(lane) for lane in range(4)]


class _Type(types.Type):
    """A type that is one LLVM value."""

    def __init__(self, name: str, llvm: ir.Type, shape: tuple[int, ...] = ()) -> None:
        super().__init__(name)
        self.llvm, self.shape = llvm, shape

    def can_convert_from(self, _: Any, other: Any) -> Conversion | None:
        return Conversion.safe if self == _LANES and isinstance(other, types.Number) else None


class _LaneArrayType(_Type):
    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__(f"LaneArray{shape}", _DOUBLES.as_pointer(), shape)


for _class in (_Type, _LaneArrayType):
    register_model(_class)(lambda manager, type_: models.PrimitiveModel(manager, type_, type_.llvm))

_LANES, _MASK = _Type("Lanes", _DOUBLES), _Type("Mask", _BITS)
_ELEMENTS = types.float64[:, ::1]


def _spread(builder: ir.IRBuilder, value: ir.Value, count: int) -> ir.Value:
    """A vector of `count` copies of a value."""
    first = builder.insert_element(ir.VectorType(value.type, count)(ir.Undefined), value, _INDICES[0])
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)(None))


@lower_cast(types.Number, _LANES)
def _spread_number(context: Any, builder: ir.IRBuilder, given: Any, _: Any, value: ir.Value) -> ir.Value:
    return _spread(builder, context.cast(builder, value, given, types.float64), LANES)


def _define(function: Any, signature: Any, emit: Callable[..., ir.Value]) -> None:
    """`emit` takes an LLVM builder and the arguments. One of Python's own functions must be given lanes."""
    is_ours = function.__module__ == where.__module__

    def typer(*given: Any) -> Any:
        return signature if is_ours or any(isinstance(type_, _Type) for type_ in given) else None

    _type_calls(function, typer, len(signature.args))
    lower_builtin(function, *signature.args)(lambda _, builder, __, values: emit(builder, *values))


def _type_calls(function: Any, typer: Callable[..., Any], count: int) -> None:
    """Let `typer` give the type of a call with `count` arguments."""
    parameters = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in "abcdef"[:count]]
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


def _type_lane_array(shape: Any) -> Any:
    lengths = shape.types if isinstance(shape, types.BaseTuple) else [shape]
    if all(isinstance(length, types.IntegerLiteral) for length in lengths):
        return _LaneArrayType(tuple(length.literal_value for length in lengths))
    return None


def _is_flat(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float64


def _type_index(array: Any, index: Any) -> Any:
    count = len(index) if isinstance(index, types.BaseTuple) else 1
    return _LANES if isinstance(array, _LaneArrayType) and count == len(array.shape) else None


_type_calls(lane_array, _type_lane_array, 1)
_type_calls(as_lane_array, lambda array: _LaneArrayType((0,)) if array == _ELEMENTS else None, 1)
_type_calls(operator.getitem, _type_index, 2)
_type_calls(operator.setitem, lambda array, i, _: _type_index(array, i) and types.none(array, i, _LANES), 3)
_type_calls(load, lambda array, _: _LANES(array, types.intp) if _is_flat(array) else None, 2)
_type_calls(store, lambda array, *_: types.none(array, types.intp, _LANES) if _is_flat(array) else None, 3)
_type_calls(get_lane, lambda array, *_: types.float64(array, types.intp, types.intp), 3)
_type_calls(set_lane, lambda array, *_: types.none(array, types.intp, types.intp, types.float64), 4)


@lower_builtin(lane_array, types.Any)
def _lane_array(context: Any, builder: ir.IRBuilder, signature: Any, _: Any) -> ir.Value:
    count = math.prod(signature.return_type.shape)
    first = cgutils.alloca_once(builder, _DOUBLES, size=count)
    cgutils.memset(builder, first, context.get_constant(types.intp, count * LANES * 8), 0)
    return first


@lower_builtin(as_lane_array, _ELEMENTS)
def _as_lane_array(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
    data = context.make_array(_ELEMENTS)(context, builder, values[0]).data
    return builder.bitcast(data, _DOUBLES.as_pointer())


def _address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]], inbounds=True), _DOUBLES.as_pointer())


@lower_builtin(load, types.Array, types.intp)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    return builder.load(_address(context, builder, signature, values), align=8)


@lower_builtin(store, types.Array, types.intp, _LANES)
def _store(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    builder.store(values[2], _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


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


@lower_builtin(operator.getitem, _LaneArrayType, types.Any)
def _get(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    return builder.load(_element(context, builder, signature, values), align=8)


@lower_builtin(operator.setitem, _LaneArrayType, types.Any, _LANES)
def _set(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    builder.store(values[2], _element(context, builder, signature, values), align=8)
    return context.get_dummy_value()


def _lane(builder: ir.IRBuilder, array: ir.Value, index: ir.Value, lane: ir.Value) -> ir.Value:
    element = builder.bitcast(builder.gep(array, [index], inbounds=True), ir.DoubleType().as_pointer())
    return builder.gep(element, [lane], inbounds=True)


@lower_builtin(get_lane, _LaneArrayType, types.intp, types.intp)
def _get_lane(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
    return builder.load(_lane(builder, *values))


@lower_builtin(set_lane, _LaneArrayType, types.intp, types.intp, types.float64)
def _set_lane(context: Any, builder: ir.IRBuilder, _: Any, values: Any) -> ir.Value:
    builder.store(values[3], _lane(builder, *values[:3]))
    return context.get_dummy_value()


def _vector(builder: ir.IRBuilder, values: list[ir.Value]) -> ir.Value:
    vector = _VECTOR(ir.Undefined)
    for lane, value in zip(_INDICES, values, strict=True):
        vector = builder.insert_element(vector, value, lane)
    return vector


def _load_row(builder: ir.IRBuilder, pointer: ir.Value, element: ir.Type) -> ir.Value:
    row = builder.load(builder.bitcast(pointer, ir.VectorType(element, 4).as_pointer()), align=1)
    return row if element == ir.DoubleType() else builder.fpext(row, _VECTOR)


def _type_add_rows(total: Any, scale: Any, array: Any, start: Any, stride: Any, weights: Any) -> Any:
    floats = types.UniTuple(types.float64, len(weights))
    fits = array.layout == "C" and len(weights) % 2 == 0
    return _FOUR(_FOUR, types.float64, array, types.intp, types.intp, floats) if fits else None


_type_calls(add_rows, _type_add_rows, 6)


@lower_builtin(add_rows, _FOUR, types.float64, types.Array, types.intp, types.intp, types.UniTuple)
def _lower_add_rows(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    total, scale, values, start, stride, weights = arguments
    array = signature.args[2]
    data = context.make_array(array)(context, builder, values).data
    terms = []
    for i, weight in enumerate(cgutils.unpack_tuple(builder, weights)):
        first = builder.gep(data, [builder.add(start, builder.mul(stride, stride.type(i)))])
        row = _load_row(builder, first, context.get_data_type(array.dtype))
        terms.append(builder.fmul(row, _spread(builder, weight, 4)))
    rows = builder.fmul(_sum_in_pairs(terms, builder.fadd), _spread(builder, scale, 4))
    after = builder.fadd(_vector(builder, cgutils.unpack_tuple(builder, total)), rows)
    return context.make_tuple(builder, _FOUR, [builder.extract_element(after, lane) for lane in _INDICES])
