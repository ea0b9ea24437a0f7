"""One band's hoppings, as users give them and as they travel."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Complex as Number
from numbers import Real as RealNumber
from typing import Any

import numpy as np

from dmftd_proto import catalogue, limits, tables
from dmftd_proto.fields import shown
from dmftd_proto.v1 import spec_pb2

from ._errors import InvalidInput


@dataclass(frozen=True, eq=False)
class Hoppings:
    """A band e(k), the sum of H(R) exp(2 pi i k.R). k is in the reciprocal basis.

    `amplitudes` maps each R, of one to three whole numbers, to H(R). H(-R) is its conjugate, and
    H(0) the band's centre. `cell` has a lattice vector in each of three rows, in angstroms.
    `path` names points of the zone, in the order of a usual path, as in ("X", (0.5, 0, 0)).
    """

    amplitudes: Mapping[Any, complex]
    cell: Any = None
    path: Sequence[tuple[str, Sequence[float]]] = ()
    notes: tuple[str, ...] = field(default=(), kw_only=True)  # what was read, and from where

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hoppings) and self._arrays() == other._arrays()

    def __repr__(self) -> str:
        return f"Hoppings({len(self.amplitudes)} vectors)"

    def _arrays(self) -> catalogue.Hoppings:
        if not isinstance(self.amplitudes, Mapping):
            raise _refusal("give a mapping from vectors to amplitudes, as in {(1, 0, 0): -1.0}")
        if len(self.amplitudes) > limits.HOPPINGS:
            raise _refusal(f"has {len(self.amplitudes)} vectors; the limit is {limits.HOPPINGS}")
        try:
            vectors = np.array([*map(_vector, self.amplitudes)], dtype=float).reshape(-1, 3)
            amplitudes = np.array([*map(_amplitude, self.amplitudes.values())], dtype=complex)
        except OverflowError:
            raise _refusal("holds a number that is huge") from None
        try:
            cell = None if self.cell is None else np.array(self.cell, dtype=float)
            names = tuple(str(name).encode().decode() for name, _ in self.path)
            points = np.array([k for _, k in self.path], dtype=float) if names else None
        except (TypeError, ValueError, OverflowError):
            raise _refusal("give the cell as three rows, and the path as pairs (name, k)") from None
        return catalogue.Hoppings(vectors, amplitudes, cell, names, points)


def hoppings_message(value: Any) -> spec_pb2.Hoppings | spec_pb2.Table:
    """Of a `Hoppings`, or of its amplitudes alone. It is not yet checked."""
    return tables.packed((value if isinstance(value, Hoppings) else Hoppings(value))._arrays())


def decode_hoppings(message: spec_pb2.Hoppings) -> Hoppings:
    arrays = tables.unpacked(message, tables.HOPPINGS)
    assert isinstance(arrays, catalogue.Hoppings)
    vectors = map(tuple, arrays.vectors.astype(int).tolist())
    points = () if arrays.points is None else map(tuple, arrays.points.tolist())
    return Hoppings(
        dict(zip(vectors, arrays.amplitudes.tolist(), strict=True)),
        arrays.cell,
        tuple(zip(arrays.path, points, strict=True)),
    )


def _vector(key: Any) -> list[Any]:
    """TOML's keys are text, as in "1,0,0"."""
    if isinstance(key, str):
        words = re.split(r"\s*,\s*|\s+", key.strip("()[] "))
        parts: Any = [int(w) if re.fullmatch(r"[+-]?[0-9]{1,9}", w) else None for w in words]
    else:
        parts = key if isinstance(key, tuple) else [key]
    if not 1 <= len(parts) <= 3 or not all(isinstance(part, RealNumber) for part in parts):
        raise _refusal(f"{shown(key)} is no lattice vector. Give one to three whole numbers")
    return [*parts, 0, 0][:3]


def _amplitude(value: Any) -> Any:
    """TOML has no complex numbers, so a pair stands for one."""
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    parts = value if is_pair else [value, 0.0]
    if not all(isinstance(part, Number) and not isinstance(part, bool) for part in parts):
        raise _refusal(f"{shown(value)} is no amplitude. Give a number, or [real, imaginary]")
    return complex(parts[0]) + 1j * complex(parts[1])


def _refusal(message: str) -> InvalidInput:
    return InvalidInput(f"{tables.HOPPINGS}: {message}.")
