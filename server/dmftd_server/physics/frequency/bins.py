"""Unbroadened poles, gathered on a fine geometric grid.

A pole is shared between its two neighbouring bins in proportion, so the result is continuous in
its energy. The grid holds the mesh's points, which makes broadening a convolution.
"""

from collections.abc import Callable
from math import ceil, log
from typing import NamedTuple

import numpy as np

from ..work import Real
from .mesh import Mesh

# Sharing a pole between bins this far apart in ln(omega) changes G(i omega) by under 2e-5.
_WIDEST = 0.01


def bins_for(mesh: Mesh) -> Mesh:
    """A grid that refines the mesh, and reaches beyond it at both ends."""
    refine = ceil(mesh.step / _WIDEST)
    below, above = ceil(log(100) / mesh.step), ceil(log(4) / mesh.step)
    return Mesh(mesh.step / refine, refine * (mesh.first - below), refine * (mesh.last + above))


class Ruler(NamedTuple):
    """The numbers that place a pole among the bins."""

    per_log: float  # bins per unit of ln(omega)
    first: int
    half: int
    lowest: float

    @classmethod
    def of(cls, bins: Mesh) -> "Ruler":
        return cls(1 / bins.step, bins.first, bins.size // 2, float(bins.positive[0]))

    def position(self, energies: Real, ln: Callable[[Real], Real]) -> Real:
        """The index of the bin below, plus the share of the one above."""
        size = np.abs(energies)
        outwards = ln(np.maximum(size, self.lowest)) * self.per_log + (0.5 - self.first)
        # Between the two innermost bins, share linearly.
        inner = np.minimum(size * (1 / self.lowest), 1.0)
        outwards = np.minimum(outwards, self.half - 0.5 - 1e-9) * inner
        found: Real = np.copysign(outwards, energies) + (self.half - 0.5)
        return found


def deposit(bins: Mesh, energies: Real, weights: Real, into: Real) -> None:
    """Add poles at `energies` (P,) with `weights` (K, P) to `into` (K, bins)."""
    position = Ruler.of(bins).position(energies, np.log)
    index = position.astype(np.intp)
    position -= index
    for row, total in zip(weights, into, strict=True):
        upper = np.bincount(index, row * position, minlength=bins.size)
        total += np.bincount(index, row, minlength=bins.size)
        total -= upper
        total[1:] += upper[:-1]


def shifted(bins: Mesh, weights: Real, by: float) -> Real:
    """Binned poles (..., bins) moved up in frequency."""
    if not by:
        return weights
    rows = weights.reshape(-1, bins.size)
    deposit(bins, bins.omega + by, rows, moved := np.zeros_like(rows))
    return moved.reshape(weights.shape)
