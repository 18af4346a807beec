"""The sum that lookups spend their time in, in vector instructions that numba does not find itself."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

Four = tuple[float, float, float, float]

ZEROS: Four = (0.0, 0.0, 0.0, 0.0)

_FOUR = types.UniTuple(types.float64, 4)
_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_LANES = [ir.IntType(32)(lane) for lane in range(4)]


def _vector(builder: ir.IRBuilder, values: list[ir.Value]) -> ir.Value:
    vector = _VECTOR(ir.Undefined)
    for lane, value in zip(_LANES, values, strict=True):
        vector = builder.insert_element(vector, value, lane)
    return vector


def _load(builder: ir.IRBuilder, pointer: ir.Value, element: ir.Type) -> ir.Value:
    row = builder.load(builder.bitcast(pointer, ir.VectorType(element, 4).as_pointer()), align=1)
    return row if element == ir.DoubleType() else builder.fpext(row, _VECTOR)


@intrinsic
def add_rows(_, total, scale, array, start, stride, weights) -> tuple[Any, Callable[..., ir.Value]] | None:  # type: ignore[no-untyped-def]  # noqa: ANN001
    """``total + scale * sum(weights[i] * array.flat[start + i * stride :][:4] for i in range(4))``.

    No index is checked.
    """
    if array.layout != "C":
        return None

    def generate(context: Any, builder: ir.IRBuilder, _: object, arguments: list[ir.Value]) -> ir.Value:  # noqa: ANN401
        total, scale, values, start, stride, weights = arguments
        data, element = (
            context.make_array(array)(context, builder, values).data,
            context.get_data_type(array.dtype),
        )
        terms = []
        for i in range(4):
            row = _load(
                builder, builder.gep(data, [builder.add(start, builder.mul(stride, stride.type(i)))]), element
            )
            terms.append(builder.fmul(row, _vector(builder, [builder.extract_value(weights, i)] * 4)))
        rows = builder.fadd(builder.fadd(*terms[:2]), builder.fadd(*terms[2:]))
        before = _vector(builder, [builder.extract_value(total, i) for i in range(4)])
        after = builder.fadd(before, builder.fmul(rows, _vector(builder, [scale] * 4)))
        return context.make_tuple(builder, _FOUR, [builder.extract_element(after, lane) for lane in _LANES])

    return _FOUR(_FOUR, types.float64, array, types.intp, types.intp, _FOUR), generate
