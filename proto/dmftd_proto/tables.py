"""The settings that are arrays, to and from their messages. What is unpacked is sound."""

from typing import TypeAlias

import numpy as np

from . import limits
from .arrays import pack_complex, pack_real, pack_table, unpack_complex, unpack_real, unpack_table
from .catalogue import Hoppings, Table
from .fields import Field, SpecError, shown
from .results import Complex, Real
from .v1 import spec_pb2

Arrays: TypeAlias = Table | Hoppings
Packed: TypeAlias = spec_pb2.Table | spec_pb2.Hoppings

HOPPINGS = "model.hoppings"
_HERMITIAN = 1e-9  # of the largest hopping: rounding
_FLAT_CELL = 1e-6  # its volume over the product of its edges
_NAME = Field(HOPPINGS, "text", None, "", most=20)


def packed(arrays: Arrays) -> Packed:
    if isinstance(arrays, Table):
        return pack_table(arrays.energy, arrays.values)
    return spec_pb2.Hoppings(
        vectors=pack_real(arrays.vectors),
        amplitudes=pack_complex(arrays.amplitudes),
        cell=None if arrays.cell is None else pack_real(arrays.cell),
        path=arrays.path,
        points=None if arrays.points is None else pack_real(arrays.points),
    )


def unpacked(message: Packed, field: str) -> Arrays:
    if isinstance(message, spec_pb2.Table):
        return Table(*unpack_table(message, field))
    if not 0 < (count := len(message.amplitudes.real)) <= limits.HOPPINGS:
        raise SpecError(field, f"has {count} vectors. Give 1 to {limits.HOPPINGS}, the limit.")
    vectors, amplitudes = _sound(
        unpack_real(message.vectors, field), unpack_complex(message.amplitudes, field)
    )
    cell = _sound_cell(unpack_real(message.cell, field)) if message.HasField("cell") else None
    points = unpack_real(message.points, field) if message.HasField("points") else None
    _check_points(list(message.path), np.zeros((0, 3)) if points is None else points)
    return Hoppings(vectors, amplitudes, cell, tuple(message.path), points)


def conjugates(vectors: Real, amplitudes: Complex) -> Complex:
    """The conjugate of H(-R), for each R. It is 0 where -R is missing."""
    by_vector = dict(zip(map(tuple, vectors.tolist()), amplitudes, strict=True))
    return np.conj([by_vector.get(tuple(opposite), 0j) for opposite in (-vectors).tolist()])


def vector_text(vector: Real) -> str:
    return "({:g}, {:g}, {:g})".format(*(vector + 0.0))


def _sound(vectors: Real, amplitudes: Complex) -> tuple[Real, Complex]:
    """Sorted and without zeros, so that equal bands are equal bit for bit."""
    if amplitudes.ndim != 1 or vectors.shape != (amplitudes.size, 3):
        raise SpecError(HOPPINGS, "needs vectors of shape (M, 3), and M amplitudes.")
    if not (np.abs(amplitudes) <= limits.LARGEST_ENERGY).all():
        raise SpecError(HOPPINGS, "holds an amplitude that is huge or not finite. Remove it.")
    fits = (vectors == vectors.round()) & (np.abs(vectors) <= limits.HOPPING_RANGE)
    if not fits.all():
        raise SpecError(
            HOPPINGS,
            f"has the vector {vector_text(vectors[fits.all(axis=1).argmin()])}. Count whole cell "
            f"vectors; the limit is {limits.HOPPING_RANGE} along each axis.",
        )
    vectors, first, counts = np.unique(vectors + 0.0, True, return_counts=True, axis=0)
    if counts.max() > 1:
        twice = vector_text(vectors[counts.argmax()])
        raise SpecError(HOPPINGS, f"has the vector {twice} twice. Give each once.")
    amplitudes = amplitudes[first] + 0j
    largest = np.abs(amplitudes[vectors.any(axis=1)]).max(initial=0.0)
    if largest < limits.SMALLEST_SCALE:
        raise SpecError(HOPPINGS, "has no hopping between sites, so there is no band.")
    mirrored = conjugates(vectors, amplitudes)
    if (misses := np.abs(amplitudes - mirrored)).max() > _HERMITIAN * largest:
        row = int(np.argmax(misses + np.abs(amplitudes) * (misses == misses.max())))
        raise SpecError(
            HOPPINGS,
            f"is not Hermitian: H{vector_text(vectors[row])} is {amplitudes[row]:.7g}, but "
            f"H{vector_text(-vectors[row])} is {mirrored[row].conj():.7g}. Give each vector's "
            "opposite the conjugate amplitude.",
        )
    kept = (amplitudes != 0) & (mirrored != 0)
    return vectors[kept], (amplitudes + mirrored)[kept] / 2


def _sound_cell(cell: Real) -> Real:
    if cell.shape != (3, 3) or not (np.abs(cell) < 1e6).all():
        raise SpecError(HOPPINGS, "needs a cell of three vectors of three lengths, in angstroms.")
    edges = np.linalg.norm(cell, axis=1)
    if edges.min() < 0.01 or abs(np.linalg.det(cell)) < _FLAT_CELL * edges.prod():
        raise SpecError(HOPPINGS, "has a cell without volume. Give three independent vectors.")
    return cell


def _check_points(names: list[str], points: Real) -> None:
    if len(names) > limits.NAMED_POINTS:
        raise SpecError(HOPPINGS, f"names more points than the limit of {limits.NAMED_POINTS}.")
    if points.shape != (len(names), 3) or not (np.abs(points) <= 100).all():
        raise SpecError(HOPPINGS, "needs three coordinates, up to 100, for each named point.")
    for name in names:
        _NAME.checked(name)
        if not name.isprintable() or not name.strip() or "," in name:
            raise SpecError(HOPPINGS, f"cannot name a point {shown(name)}. Give a word.")
