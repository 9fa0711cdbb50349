"""Eight channels as one value. LLVM splits it to fit the processor, so the bits are the same everywhere."""

import operator
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import models, overload, register_model

from .kernel import Vector, helper
from .memory import instruction

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _cell(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@instruction
def load(_: Any, array: Any, start: Any) -> Any:
    """Eight values from a flat position in a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_cell(context, builder, signature, values), align=8)

    return _lanes(array, types.int64), emit


@instruction
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _cell(context, builder, signature, values), align=8)

    return types.none(array, types.int64, _lanes), emit


@instruction
def spread(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    return _lanes(types.float64), emit


@instruction
def lane(_: Any, value: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(_lanes, types.int64), emit


@instruction
def _with_lane(_: Any, value: Any, index: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return _lanes(_lanes, types.int64, types.float64), emit


@instruction
def all_finite(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero_or_nan = builder.fsub(values[0], values[0])
        bad = builder.bitcast(builder.fcmp_unordered("uno", zero_or_nan, zero_or_nan), ir.IntType(LANES))
        return builder.icmp_unsigned("==", bad, bad.type(0))

    return types.boolean(_lanes), emit


@helper
def load_row(row: Vector, start: int) -> Any:
    """Like `load`, with zeros past the end of the row."""
    if start + LANES <= row.size:
        return load(row, start)
    value = spread(0.0)
    for index in range(LANES):
        if start + index < row.size:
            value = _with_lane(value, index, row[start + index])
    return value


@helper
def store_row(row: Vector, start: int, value: Any) -> None:
    """Like `store`, dropping the lanes past the end of the row."""
    if start + LANES <= row.size:
        store(row, start, value)
    else:
        for index in range(row.size - start):
            row[start + index] = lane(value, index)


def _define(operation: Any, name: str) -> None:
    @instruction
    def combine(_: Any, left: Any, right: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda context, builder, signature, values: getattr(builder, name)(
            *values
        )

    @overload(operation)
    def _(left: Any, right: Any) -> Any:
        if left == _lanes and right == _lanes:

            def implementation(left: Any, right: Any) -> Any:
                return combine(left, right)

            return implementation


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
