"""The sum that lookups and paths spend their time in, in vector instructions that numba does not find."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

Term = TypeVar("Term")
Four = tuple[float, float, float, float]

ZEROS: Four = (0.0, 0.0, 0.0, 0.0)

_FOUR = types.UniTuple(types.float64, 4)
_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_LANES = [ir.IntType(32)(lane) for lane in range(4)]


def spread(builder: ir.IRBuilder, value: ir.Value, count: int) -> ir.Value:
    """A vector of `count` copies of a value."""
    first = builder.insert_element(ir.VectorType(value.type, count)(ir.Undefined), value, _LANES[0])
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)(None))


def _vector(builder: ir.IRBuilder, values: list[ir.Value]) -> ir.Value:
    vector = _VECTOR(ir.Undefined)
    for lane, value in zip(_LANES, values, strict=True):
        vector = builder.insert_element(vector, value, lane)
    return vector


def _load(builder: ir.IRBuilder, pointer: ir.Value, element: ir.Type) -> ir.Value:
    row = builder.load(builder.bitcast(pointer, ir.VectorType(element, 4).as_pointer()), align=1)
    return row if element == ir.DoubleType() else builder.fpext(row, _VECTOR)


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


@type_callable(add_rows)
def _type_add_rows(_: object) -> Callable[..., types.Type | None]:
    def typer(total, scale, array, start, stride, weights):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        floats = types.UniTuple(types.float64, len(weights))
        fits = array.layout == "C" and len(weights) % 2 == 0
        return _FOUR(_FOUR, types.float64, array, types.intp, types.intp, floats) if fits else None

    return typer


@lower_builtin(add_rows, _FOUR, types.float64, types.Array, types.intp, types.intp, types.UniTuple)
def _lower_add_rows(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:  # noqa: ANN401
    total, scale, values, start, stride, weights = arguments
    array = signature.args[2]
    data = context.make_array(array)(context, builder, values).data
    terms = []
    for i, weight in enumerate(cgutils.unpack_tuple(builder, weights)):
        first = builder.gep(data, [builder.add(start, builder.mul(stride, stride.type(i)))])
        row = _load(builder, first, context.get_data_type(array.dtype))
        terms.append(builder.fmul(row, spread(builder, weight, 4)))
    rows = builder.fmul(_sum_in_pairs(terms, builder.fadd), spread(builder, scale, 4))
    after = builder.fadd(_vector(builder, cgutils.unpack_tuple(builder, total)), rows)
    return context.make_tuple(builder, _FOUR, [builder.extract_element(after, lane) for lane in _LANES])
