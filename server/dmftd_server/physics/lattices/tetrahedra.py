"""Densities over the Brillouin zone, sum of w(k) delta(e - e_k), by the tetrahedron method.

Each cell of a k mesh in d dimensions is cut into Kuhn's d! simplices, in which the band is linear.
Such a function is a sum of box splines. So dividing each hopping by that spline's Fourier
transform removes the band's mean error, as Bloechl's correction does. w is taken at the centres of
the cells.

A simplex with the energies e_i adds a B-spline: the sum over i of (e - e_i)_+^(d-1), each over the
product of its e_j - e_i. Energies are rounded to a fine grid, so that this is a histogram that is
summed d times. The mesh's points have d + 1 colours, all different in any simplex. Each colour
keeps to its own share of the grid, and so no two e_i are equal.

The result is the nearest function, by least squares, that is linear between knots. That keeps its
weight and mean. The knots gather where the DOS bends.
"""

from functools import lru_cache
from itertools import permutations, product
from math import prod
from threading import Lock
from typing import NamedTuple

import numpy as np
import scipy  # which loads its parts only when they are used

from ..work import Complex, Real
from .dispersion import AXES, Dispersion, Integers

# By dimension. Finer energies would lose digits to the d differences in a denominator.
_BINS = {1: 2**20, 2: 2**20, 3: 2**17}
_NARROWEST, _FEWEST = 16, 64  # bins between two knots, and intervals in all
# By dimension, the weight that a straight piece may misplace, times the number of k points. It is a
# little above the mesh's own noise.
_MISPLACED = {1: 4.0, 2: 0.03, 3: 0.03}
_FLATTEST = 1 / 6  # an axis has at least this share of the points along the steepest
_ONE_MESH = Lock()  # in memory at a time


class Velocity(NamedTuple):
    """The densities of one axis a, and of the axis b beside it. See `Currents`."""

    squared: Real  # Phi, with w = v_a^2
    curvature: Real  # with w = e_aa, which makes it the derivative of Phi
    hall: Real  # with w = (v_a^2 e_bb + v_b^2 e_aa)/2 - v_a v_b e_ab


def beside(dispersion: Dispersion, axis: str) -> str | None:
    """The axis b of the Hall voltage: the first other one that conducts."""
    others = [other for other in dispersion.axes if other != axis]
    return others[0] if others and dispersion.dimensions > 1 else None


def density_of_states(dispersion: Dispersion, k_points: int) -> tuple[Real, Real]:
    """Knots, and the DOS there."""
    with _ONE_MESH:
        return _density_of_states(dispersion, k_points)


def velocities(dispersion: Dispersion, k_points: int) -> tuple[Real, dict[str, Velocity]]:
    """The same knots, and the densities there for each axis that conducts."""
    with _ONE_MESH:
        return _velocities(dispersion, k_points)


@lru_cache(maxsize=32)
def _density_of_states(dispersion: Dispersion, k_points: int) -> tuple[Real, Real]:
    mesh = _Mesh(dispersion, k_points)
    return mesh.energies, _nowhere_negative(mesh.energies, mesh.density(1.0, 1))


@lru_cache(maxsize=32)
def _velocities(dispersion: Dispersion, k_points: int) -> tuple[Real, dict[str, Velocity]]:
    mesh, bonds = _Mesh(dispersion, k_points), dict(zip(AXES, dispersion.bonds.T, strict=True))
    v = {a: mesh.at_centres(1j * bonds[a]) for a in dispersion.axes}
    e = {a: mesh.at_centres(-(bonds[a] ** 2)) for a in dispersion.axes}
    found = {}
    for a in dispersion.axes:
        hall = np.zeros_like(mesh.energies)
        if b := beside(dispersion, a):
            mixed = mesh.at_centres(-bonds[a] * bonds[b])
            hall = mesh.density((v[a] ** 2 * e[b] + v[b] ** 2 * e[a]) / 2 - v[a] * v[b] * mixed, -1)
        squared = _nowhere_negative(mesh.energies, mesh.density(v[a] ** 2, 1))
        found[a] = Velocity(squared, mesh.density(e[a], -1), hall)
    return mesh.energies, found


class _Mesh:
    """The band on about `k_points` points."""

    def __init__(self, dispersion: Dispersion, k_points: int) -> None:
        self._dispersion, d = dispersion, dispersion.dimensions
        steepness = np.sqrt(np.abs(dispersion.amplitudes) @ dispersion.steps**2)
        steepness = np.maximum(steepness, _FLATTEST * steepness.max())
        sizes = steepness * (k_points / steepness.prod()) ** (1 / d) / (d + 1)
        self._shape = tuple((d + 1) * scipy.fft.next_fast_len(max(round(n), 2)) for n in sizes)
        self._cycles = dispersion.steps / self._shape  # of each hopping, from point to point
        # Half a cycle is the most that the mesh can show.
        turns = np.column_stack([self._cycles, self._cycles.sum(axis=1)]).clip(-0.5, 0.5)
        band = self._series(1 / np.sinc(turns).prod(axis=1))

        low, high = float(band.min()), float(band.max())
        if dispersion.bipartite:
            low, high = -max(-low, high), max(-low, high)
        self._bins = _BINS[d]
        # The ends leave room for the rounding, and a sum of the histogram moves it by half a bin.
        width = (high - low) / (self._bins - 2 * d - 2)
        low -= (d + 1) * width
        colour = sum(np.indices(self._shape, sparse=True)) % (d + 1)
        places = (band - low) / width + (d - 1) / 2
        levels = colour + (d + 1) * np.rint((places - colour) / (d + 1))
        self._levels, self._shares = levels.astype(np.intp).ravel(), _shares(levels)

        self._knots = _knots(self._histogram(1.0, 1), _MISPLACED[d] / k_points)
        self._width = width
        self.energies: Real = low + width * self._knots

    def at_centres(self, factors: Real | Complex) -> Real:
        """The series with each hopping multiplied, at the cells' centres."""
        return self._series(factors * np.exp(1j * np.pi * self._cycles.sum(axis=1)))

    def density(self, weight: Real | float, parity: int) -> Real:
        """At `energies`. On a bipartite lattice the result is even or odd, as `parity` says."""
        return _projected(self._histogram(weight, parity), self._knots) / self._width

    def _series(self, factors: Real | Complex) -> Real:
        terms = np.zeros(self._shape, dtype=complex)
        places = tuple((self._dispersion.steps % self._shape).T)
        np.add.at(terms, places, self._dispersion.amplitudes * factors)
        return np.array(scipy.fft.ifftn(terms, norm="forward", overwrite_x=True).real)

    def _histogram(self, weight: Real | float, parity: int) -> Real:
        axes = tuple(range(len(self._shape)))
        total = sum(np.roll(share * weight, corner, axes) for corner, share in self._shares.items())
        counts = np.bincount(self._levels, np.ravel(total), self._bins)[: self._bins]
        for _ in axes:
            counts = np.cumsum(counts)
        even = (counts + parity * counts[::-1]) / 2 if self._dispersion.bipartite else counts
        return np.asarray(even / prod(self._shape))


def _shares(levels: Real) -> dict[tuple[int, ...], Real]:
    """For each corner of every cell, 1/product of (e_j - e_i), summed over the cell's simplices."""
    axes = tuple(range(levels.ndim))
    at = {c: np.roll(levels, np.negative(c), axes) for c in product((0, 1), repeat=levels.ndim)}
    shares = {corner: np.zeros_like(levels) for corner in at}
    for order in permutations(axes):
        simplex = [tuple(int(a in order[:n]) for a in axes) for n in range(levels.ndim + 1)]
        for corner in simplex:
            shares[corner] += 1 / prod(at[c] - at[corner] for c in simplex if c != corner)
    return shares


def _knots(histogram: Real, misplaced: float) -> Integers:
    """Edges of bins. An interval is halved if its quarters' weights do not lie on a line."""
    below, size = np.concatenate([[0.0], np.cumsum(histogram)]), histogram.size // _FEWEST
    starts = np.arange(0, histogram.size, size)
    knots = [starts, np.array([histogram.size])]
    while size > _NARROWEST:
        quarters = np.diff(below[starts[:, np.newaxis] + size // 4 * np.arange(5)])
        starts = starts[np.abs(np.diff(quarters, 2)).max(axis=1) > misplaced]
        size //= 2
        knots.append(starts + size)
        starts = np.concatenate([starts, starts + size])
    return np.unique(np.concatenate(knots))


def _projected(histogram: Real, knots: Integers) -> Real:
    """The values at the knots, per bin, of the nearest function that is linear between them."""
    sizes = np.diff(knots)
    along = (np.arange(histogram.size) + 0.5 - np.repeat(knots[:-1], sizes)) / np.repeat(
        sizes, sizes
    )
    whole, right = (np.add.reduceat(part, knots[:-1]) for part in (histogram, histogram * along))
    before, after = np.append(0, sizes), np.append(sizes, 0)
    overlaps = np.append(whole - right, 0) + np.append(0, right)
    return np.asarray(scipy.linalg.solveh_banded([before / 6, (before + after) / 3], overlaps))


def _nowhere_negative(energy: Real, values: Real) -> Real:
    """The fit overshoots beside a step. The nearest knots make up for it, so no weight is added."""
    spans = np.convolve(np.diff(energy), [0.5, 0.5])
    below = np.append(0.0, np.cumsum(values * spans))
    below = below.clip(0, below[-1])
    rising = (np.maximum.accumulate(below) + np.minimum.accumulate(below[::-1])[::-1]) / 2
    return np.asarray(np.diff(rising) / spans)
