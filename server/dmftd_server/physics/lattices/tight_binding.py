"""Lattices whose DOS comes from the tetrahedron method: fcc, cubic with t2, and a user's own."""

from functools import cached_property, lru_cache

import numpy as np

from dmftd_proto.catalogue import Hoppings, band_edges

from ..work import Complex, Real
from . import tetrahedra
from .base import Lattice
from .dispersion import Dispersion, Integers, Point, by_shells
from .tabulated import Tabulated

FCC = by_shells(
    [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]],
    (-1 / 8,),
    {
        "X": (1 / 2, 0, 1 / 2),
        "W": (1 / 2, 1 / 4, 3 / 4),
        "K": (3 / 8, 3 / 8, 3 / 4),
        "L": (1 / 2, 1 / 2, 1 / 2),
        "U": (5 / 8, 1 / 4, 5 / 8),
    },
    "G,X,W,K,G,L",
)
# Of a cell with right angles.
CORNERS: dict[str, Point] = {
    "X": (0.5, 0, 0),
    "Y": (0, 0.5, 0),
    "Z": (0, 0, 0.5),
    "M": (0.5, 0.5, 0),
    "R": (0.5, 0.5, 0.5),
}


class TightBinding(Lattice):
    """One band on a Bravais lattice. Its table is made when it is first needed."""

    dispersion: Dispersion

    def __init__(self, dispersion: Dispersion, k_points: int) -> None:
        self.dispersion, self.k_points = dispersion, k_points
        self.symmetric = dispersion.bipartite

    @cached_property
    def edges(self) -> tuple[float, float]:  # type: ignore[override]
        return self._table.edges

    @cached_property
    def resonant(self) -> bool:  # type: ignore[override]
        return self._table.resonant

    def dos(self, energy: Real) -> Real:
        return self._table.dos(energy)

    def cumulative(self, energy: Real) -> Real:
        return self._table.cumulative(energy)

    def hybridization(self, zeta: Complex) -> Complex:
        return self._table.hybridization(zeta)

    @cached_property
    def _table(self) -> Tabulated:
        assert self.k_points is not None
        return Tabulated(*tetrahedra.density_of_states(self.dispersion, self.k_points))


@lru_cache(maxsize=32)
def named(name: str, t2: float, dispersion: Dispersion, k_points: int) -> TightBinding:
    """It knows what the checks of a spec ask, so that a long sweep of t2 is checked quickly."""
    lattice = TightBinding(dispersion, k_points)
    lattice.edges, lattice.resonant = band_edges(name, t2), False
    return lattice


def centre(hoppings: Hoppings) -> float:
    return float(hoppings.amplitudes[~hoppings.vectors.any(axis=1)].real.sum())


def half_bandwidth(hoppings: Hoppings) -> float:
    """D: twice the band's standard deviation, as for a table."""
    return 2 * float(np.linalg.norm(hoppings.amplitudes[hoppings.vectors.any(axis=1)]))


def dispersion_of(hoppings: Hoppings) -> Dispersion:
    """Without a cell, the cell is a unit cube."""
    between = hoppings.vectors.any(axis=1)
    vectors = hoppings.vectors[between].astype(np.int64)
    cell = np.eye(3) if hoppings.cell is None else hoppings.cell
    directions = cell / np.linalg.norm(cell, axis=1, keepdims=True)
    if hoppings.points is not None and hoppings.path:
        points = dict(zip(hoppings.path, map(tuple, hoppings.points.tolist()), strict=True))
        path = ",".join(hoppings.path)
    else:
        is_upright = np.allclose(directions @ directions.T, np.eye(3), atol=1e-6)
        points, path = CORNERS if is_upright else {}, _plain_path(vectors, is_upright)
    amplitudes = hoppings.amplitudes[between] / half_bandwidth(hoppings)
    return Dispersion(vectors, amplitudes, cell, points, path, 1, hoppings.cell is not None)


def _plain_path(vectors: Integers, is_upright: bool) -> str:
    """From G, by half a reciprocal vector along each axis that has hoppings, and back."""
    names = {point: name for name, point in CORNERS.items() if is_upright}
    corners = np.cumsum(np.eye(3)[vectors.any(axis=0)] / 2, axis=0).tolist()
    words = [names.get(tuple(k), ":".join(f"{x:g}" for x in k)) for k in corners]
    return ",".join(["G", *words, *["G"] * (len(words) > 1)])
