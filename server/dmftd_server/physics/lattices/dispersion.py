"""A band as a Fourier series: e(k) is the sum of H(R) exp(2 pi i k.R), in units of D.

R counts cell vectors, and k their reciprocal vectors. With two sites in the cell, the series f(k)
joins them, and the bands are -|f| and |f|.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, permutations, product
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..work import Complex, Real

Integers: TypeAlias = NDArray[np.int64]
Point: TypeAlias = tuple[float, float, float]

AXES = ("x", "y", "z")
_PHASES = 2_000_000  # held at a time


@dataclass(frozen=True, eq=False)
class Dispersion:
    """M hoppings between sites. The band's centre, H(0), is not among them."""

    vectors: Integers  # (M, 3)
    amplitudes: Complex  # (M,)
    cell: Real  # (3, 3): a vector in each row
    points: Mapping[str, Point] = field(default_factory=dict)  # named ones, beside G at 0
    path: str = ""  # the usual one
    sites: int = 1  # in the cell
    in_angstroms: bool = False  # else the cell is in units of the lattice constant

    def __call__(self, k: Real) -> Real:
        """The band at k (..., 3); of two, the lower."""
        flat = k.reshape(-1, 3)
        parts = np.array_split(flat, 1 + len(flat) * len(self.vectors) // _PHASES)
        series = [np.exp(2j * np.pi * (part @ self.vectors.T)) @ self.amplitudes for part in parts]
        return self._band(np.concatenate(series)).reshape(k.shape[:-1])

    def on_plane(self, rows: Real, columns: Real) -> Real:
        """The same at each sum of a k from `rows` (P, 3) and one from `columns` (Q, 3): (P, Q)."""
        total = np.zeros((len(rows), len(columns)), dtype=complex)
        count = 1 + len(self.vectors) * max(total.shape) // _PHASES
        for part in np.array_split(np.arange(len(self.vectors)), count):
            one, other = (np.exp(2j * np.pi * (k @ self.vectors[part].T)) for k in (rows, columns))
            total += (one * self.amplitudes[part]) @ other.T
        return self._band(total)

    def _band(self, series: Complex) -> Real:
        return series.real if self.sites == 1 else -np.abs(series)

    @property
    def reciprocal(self) -> Real:
        """(3, 3): a vector in each row."""
        return np.asarray(2 * np.pi * np.linalg.inv(self.cell).T)

    @cached_property
    def basis(self) -> Integers:
        """(d, 3): of the lattice that the hoppings span, by Euclid's algorithm on each axis."""
        rest, basis = self.vectors, []
        for axis in range(3):
            while rest[:, axis].any():
                sizes = np.abs(rest[:, axis])
                pivot = rest[np.where(sizes > 0, sizes, sizes.max() + 1).argmin()]
                rest = rest - np.outer(rest[:, axis] // pivot[axis], pivot)
                if rest[:, axis].any():
                    rest = np.vstack([rest, pivot])
                else:
                    basis.append(pivot)
        return np.array(basis)

    @property
    def dimensions(self) -> int:
        return len(self.basis)

    @cached_property
    def steps(self) -> Integers:
        """(M, d): the vectors in a basis of that lattice in which the strong hoppings are short.

        The band then varies least along the axes of a k mesh. Gauss's reduction finds it.
        """
        steps = np.rint(self.vectors @ np.linalg.pinv(self.basis)).astype(np.int64)
        weights, shortened = np.abs(self.amplitudes), True
        while shortened:
            shortened = False
            for one, other in permutations(range(self.dimensions), 2):
                overlaps = (weights * steps[:, other]) @ steps
                if abs(multiple := overlaps[one] / overlaps[other]) > 0.51:
                    steps[:, one] -= round(multiple) * steps[:, other]
                    shortened = True
        return steps

    @cached_property
    def bipartite(self) -> bool:
        """Whether the sites take two colours, and every hopping changes the colour."""
        colourings = np.array(list(product((0, 1), repeat=self.dimensions)))
        return self.sites == 2 or bool((self.steps @ colourings.T % 2).all(axis=0).any())

    @cached_property
    def length(self) -> float:
        """a, of which the d-th power is the volume of a site in the hoppings' d dimensions."""
        d, spanned = self.dimensions, self.basis @ self.cell
        minors = [np.linalg.det(self.basis[:, axes]) for axes in combinations(range(3), d)]
        # Hoppings that skip sites span a cell that holds several.
        sites = self.sites * np.gcd.reduce(np.rint(minors).astype(np.int64))
        return float((np.sqrt(np.linalg.det(spanned @ spanned.T)) / sites) ** (1 / d))

    @cached_property
    def bonds(self) -> Real:
        """(M, 3): Cartesian, in units of a. What rounding leaves of a zero is removed."""
        bonds: Real = self.vectors @ self.cell / self.length
        return np.where(np.abs(bonds).max(axis=0) > 1e-7 * np.abs(bonds).max(), bonds, 0.0)

    @property
    def axes(self) -> tuple[str, ...]:
        """Those along which it conducts."""
        return tuple(axis for axis, bonds in zip(AXES, self.bonds.T, strict=True) if bonds.any())

    def tilt(self, axis: str) -> float:
        """The largest correlation of this velocity with another. It is 0 for a principal axis."""
        if self.sites > 1:  # the honeycomb, which is isotropic
            return 0.0
        conducting = [AXES.index(each) for each in self.axes]
        weighted = self.bonds[:, conducting] * np.abs(self.amplitudes)[:, np.newaxis]
        weighted /= np.linalg.norm(weighted, axis=0)
        own = self.axes.index(axis)
        return float(np.abs(np.delete(weighted[:, own] @ weighted, own)).max(initial=0.0))

    def moments(self, count: int) -> list[float]:
        """The band's first moments, from the zeroth. On so fine a mesh their sums are exact."""
        size = count * int(np.abs(self.steps).max()) + 1
        series = np.zeros((size,) * self.dimensions, dtype=complex)
        series[tuple(self.steps.T)] = self.amplitudes
        band = self._band(np.fft.fftn(series))
        signs = [1] if self.sites == 1 else [1, -1]
        return [float(np.mean([(sign * band) ** n for sign in signs])) for n in range(count)]


def by_shells(
    cell: ArrayLike, amplitudes: tuple[float, ...], points: Mapping[str, Point], path: str
) -> Dispersion:
    """A lattice with one amplitude for each shell of neighbours. Its cell has d vectors."""
    d = len(given := np.asarray(cell, dtype=float))
    whole = np.eye(3)
    whole[:d, :d] = given
    vectors = np.array([(*steps, 0, 0)[:3] for steps in product((-1, 0, 1), repeat=d)])
    shells = np.unique(np.linalg.norm(vectors @ whole, axis=1).round(9), return_inverse=True)[1]
    values = np.array([0.0, *amplitudes, *[0.0] * shells.max()], dtype=complex)[shells]
    return Dispersion(vectors[values != 0], values[values != 0], whole, points, path)
