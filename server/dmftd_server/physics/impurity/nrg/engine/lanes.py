"""Sixteen adjacent numbers as one value, which a kernel keeps in vector registers.

The compiler vectorizes a loop only along its own index. The eigensolver's loops run down the rows
of a matrix and carry a result from row to row, so they name their columns this way. LLVM splits
the value into whatever registers the processor has.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ....work import Real

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanes")


_lanes = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, arguments[0])
    first = cgutils.get_item_pointer(context, builder, kind, matrix, arguments[1:3])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(matrix, types.intp, types.intp), code


def _store(_: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.none(matrix, types.intp, types.intp, _lanes), code


def _repeated(_: Any, number: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[0])

    return _lanes(types.float64), code


def _total(_: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (sums,) = arguments
        while half := sums.type.count // 2:
            halves = (_picked(builder, sums, range(first, first + half)) for first in (0, half))
            sums = builder.fadd(*halves, flags=("contract",))
        return builder.extract_element(sums, cgutils.int32_t(0))

    return types.float64(_lanes), code


def _if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [_spread(builder, argument) for argument in arguments]
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    kinds = (each if each == _lanes else types.float64 for each in (left, right, then, otherwise))
    return _lanes(*kinds), code


def _picked(builder: Any, value: Any, lanes: Sequence[int]) -> Any:
    places = ir.VectorType(cgutils.int32_t, len(lanes))(list(lanes))
    return builder.shuffle_vector(value, value, places)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, cgutils.int32_t(0))
    return _picked(builder, first, [0] * LANES)


def _define(operation: Any, instruction: str) -> None:
    """An operation on lanes, whose left side may be a number."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_spread(builder, argument) for argument in arguments)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    def typer(left: Any, right: Any) -> Any:
        return _lanes if right == _lanes and left in (_lanes, types.float64) else None

    cast(Any, type_callable(operation))(lambda context: typer)
    for left in _Lanes, types.float64:
        lower_builtin(operation, left, _Lanes)(code)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

# `load` and `store` take a row and its first column, and check no bounds.
load = cast(Callable[[Real, int, int], Any], intrinsic(_load))
store = cast(Callable[[Real, int, int, Any], None], intrinsic(_store))
repeated = cast(Callable[[float], Any], intrinsic(_repeated))
total = cast(Callable[[Any], float], intrinsic(_total))
if_less = cast(Callable[[Any, Any, Any, Any], Any], intrinsic(_if_less))
