"""NumPy arrays to and from their messages."""

import math
from collections.abc import Sequence

import numpy as np
from google.protobuf.wrappers_pb2 import BytesValue
from numpy.typing import ArrayLike, NDArray

from . import limits
from .fields import SpecError
from .v1.arrays_pb2 import ComplexArray, RealArray
from .v1.spec_pb2 import Table


def pack_real(array: ArrayLike) -> RealArray:
    values = np.asarray(array, dtype=np.float64)
    message = RealArray(shape=values.shape)
    message.MergeFromString(_packed(RealArray.VALUES_FIELD_NUMBER, values))
    return message


def pack_complex(array: ArrayLike) -> ComplexArray:
    values = np.asarray(array, dtype=np.complex128)
    message = ComplexArray(shape=values.shape)
    message.MergeFromString(_packed(ComplexArray.REAL_FIELD_NUMBER, values.real))
    message.MergeFromString(_packed(ComplexArray.IMAG_FIELD_NUMBER, values.imag))
    return message


def _packed(number: int, values: NDArray[np.float64]) -> bytes:
    """The wire form of a repeated double, which is that of its bytes under another tag.

    A list of floats is ten times slower, and stops a server's other threads for that long.
    """
    as_bytes = BytesValue(value=values.astype("<f8").tobytes()).SerializeToString()
    return bytes([number << 3 | 2]) + as_bytes[1:] if values.size else b""


def unpack_real(message: RealArray, field: str = "array") -> NDArray[np.float64]:
    return _shaped(message.values, message.shape[:], field)


def unpack_complex(message: ComplexArray, field: str = "array") -> NDArray[np.complex128]:
    array = _shaped(message.real, message.shape[:], field).astype(np.complex128)
    array.imag = _shaped(message.imag, message.shape[:], field)
    return array


def _shaped(values: Sequence[float], shape: list[int], field: str) -> NDArray[np.float64]:
    if not 1 <= len(shape) <= 4 or min(shape) < 0 or math.prod(shape) != len(values):
        raise SpecError(field, f"has {len(values)} numbers, which do not fill shape {shape[:5]}.")
    return np.array(values, dtype=np.float64).reshape(shape)


def pack_table(energy: ArrayLike, values: ArrayLike) -> Table:
    """`energy` is (N,); `values` is (N,), or (2, N) for a Gamma that depends on spin."""
    return Table(energy=pack_real(energy), values=pack_real(np.atleast_2d(np.asarray(values))))


def unpack_table(table: Table, field: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A sound table's energies (N,) and values (1 or 2, N), or a `SpecError`."""
    count = len(table.energy.values)
    if not 2 <= count <= limits.TABLE_POINTS:
        raise SpecError(
            field,
            f"has {count} points. Give at least 2; the limit is {limits.TABLE_POINTS}.",
        )
    energy, values = unpack_real(table.energy, field), unpack_real(table.values, field)
    shapes = [(1, count)] if field == "model.dos" else [(1, count), (2, count)]
    if energy.ndim != 1 or values.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise SpecError(field, f"has values of shape {values.shape}. Give {wanted}.")
    if not all((np.abs(array) <= limits.LARGEST_ENERGY).all() for array in (energy, values)):
        raise SpecError(field, "holds a number that is huge or not finite. Remove that point.")
    if (np.diff(energy) < 0).any():
        raise SpecError(field, "has falling energies. Sort the points.")
    if (values < 0).any():
        raise SpecError(field, "holds a negative value. Check the column and its sign.")
    if not ((values[:, 1:] + values[:, :-1]) @ np.diff(energy) > 0).all():
        raise SpecError(field, "has no weight. Check the column and the window.")
    return energy, values
