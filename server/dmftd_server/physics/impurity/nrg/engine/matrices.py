"""Many small matrices in one array, and BLAS's product of any parts of them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import llvmlite.binding as llvm
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from ....work import Real
from .compiling import IndexTable, Indices, Matrix, Vector, View, kernel, part

_LINE = 8  # numbers in a cache line


class Matrices(NamedTuple):
    places: IndexTable  # (M, 3): each one's start in `numbers`, its rows and its columns
    numbers: Vector


@part
def rounded_up(count: int, unit: int) -> int:
    return (count + unit - 1) // unit * unit


@kernel
def zeros(rows: Indices, columns: Indices) -> Matrices:
    """Each begins on a cache line."""
    places, end = np.empty((rows.size, 3), np.int64), 0
    for index in range(rows.size):
        places[index, 0], places[index, 1], places[index, 2] = end, rows[index], columns[index]
        end += rounded_up(rows[index] * columns[index], _LINE)
    numbers = np.zeros(end + _LINE)
    return Matrices(places, numbers[_LINE - np.int64(numbers.ctypes.data) // 8 % _LINE :])


@part
def matrix(matrices: Matrices, index: int) -> Matrix:
    places = matrices.places
    start, rows, columns = places[index, 0], places[index, 1], places[index, 2]
    return matrices.numbers[start : start + rows * columns].reshape(rows, columns)


def gathered(parts: Sequence[Real]) -> Matrices:
    shapes = np.array([each.shape for each in parts], np.int64).reshape(-1, 2)
    matrices = zeros(*shapes.T.copy())
    for index, each in enumerate(parts):
        matrix(matrices, index)[:] = each
    return matrices


def _reference(_: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return types.voidptr(value), code


# By name, since machine code that held the address itself could not be kept.
llvm.add_symbol("dmftd_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))
_dgemm: Any = types.ExternalFunction("dmftd_dgemm", types.none(*[types.voidptr] * 13))
_at = cast(Callable[[Any], Any], intrinsic(_reference))  # Fortran takes addresses
_AS_IT_IS, _TRANSPOSED = b"NT"


@part
def _stored(view: View) -> tuple[np.uint8, np.int32]:
    """For Fortran, to which a matrix stored by rows is its transpose."""
    if view.strides[1] == 8:
        return np.uint8(_AS_IT_IS), np.int32(max(view.strides[0] // 8, view.shape[1]))
    return np.uint8(_TRANSPOSED), np.int32(max(view.strides[1] // 8, view.shape[0]))


@kernel
def multiply(factor: float, left: View, right: View, kept: float, into: View) -> None:
    """into = factor left right + kept into. `into` is stored by rows, and no side is empty."""
    rows, columns, inner = np.int32(into.shape[0]), np.int32(into.shape[1]), np.int32(len(right))
    left_form, left_stride = _stored(left)
    right_form, right_stride = _stored(right)
    _dgemm(
        _at(right_form), _at(left_form), _at(columns), _at(rows), _at(inner), _at(factor),
        right.ctypes, _at(right_stride), left.ctypes, _at(left_stride),
        _at(kept), into.ctypes, _at(_stored(into)[1]),
    )  # fmt: skip
