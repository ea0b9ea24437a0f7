"""Unbroadened poles, gathered on a fine geometric grid.

A pole is shared between its two neighbouring bins in proportion, so the result is continuous in
its energy. The grid holds the mesh's points, which makes broadening a convolution.
"""

from math import ceil, log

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


def deposit(bins: Mesh, energies: Real, weights: Real, into: Real) -> None:
    """Add poles at `energies` (P,) with `weights` (K, P) to `into` (K, bins)."""
    half, lowest = bins.positive.size, bins.positive[0]
    size = np.abs(energies)
    position = np.log(np.maximum(size, lowest))
    position *= 1 / bins.step
    position += 0.5 - bins.first
    np.minimum(position, half - 0.5 - 1e-9, out=position)
    if size.min() < lowest:  # between the two innermost bins, share linearly
        position *= np.minimum(size / lowest, 1.0)
    np.copysign(position, energies, out=position)
    position += half - 0.5
    index = position.astype(np.intp)
    position -= index
    for row, total in zip(weights, into, strict=True):
        upper = np.bincount(index, row * position, minlength=2 * half)
        total += np.bincount(index, row, minlength=2 * half)
        total -= upper
        total[1:] += upper[:-1]


def shifted(bins: Mesh, weights: Real, by: float) -> Real:
    """Binned poles (..., bins) moved up in frequency."""
    if not by:
        return weights
    rows = weights.reshape(-1, bins.size)
    deposit(bins, bins.omega + by, rows, moved := np.zeros_like(rows))
    return moved.reshape(weights.shape)
