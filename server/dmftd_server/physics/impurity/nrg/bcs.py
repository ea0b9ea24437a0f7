"""A lone impurity's BCS bath. Each level xi of the normal one gives a pair at +-hypot(xi, gap).

Its chain is logarithmic in xi, with the same gap on every site. So it resolves the gap's edge as an
ordinary chain does the Fermi level, and all z values agree closely on the levels inside the gap.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmftd_proto.catalogue import Table

from ...frequency import nambu
from ...frequency.mesh import Mesh
from ...work import Real
from .chain import Chain, level_count, wilson_chain
from .discretization import discretize
from .orders import SPIN_ONLY, PairedProblem

LOWEST = 0.01  # of the gap, where the chain ends. The continuum then begins within 1e-4 of the gap.


def paired_gamma(mesh: Mesh, normal: Table, gap: float) -> Real:
    """The matrix Gamma (2, N), as its mean over each cell, from one row of the normal state's."""
    inner = _cell_edges(mesh, gap)
    inside = normal.energy[np.abs(normal.energy) < inner[-1]]
    knots = np.union1d(np.concatenate([-inner, inner]), inside)
    xi = (knots[1:] + knots[:-1]) / 2
    weights = np.diff(knots) * np.interp(xi, normal.energy, normal.values[0], 0, 0)
    cells = mesh.positive.size + np.searchsorted(inner, np.abs(xi), side="right") - 1

    def above(shares: Real) -> Real:
        return np.bincount(cells, weights * shares, mesh.size) / mesh.weights

    # The sign is that of a lattice's bath, in which <c_up c_down> comes out positive.
    cosine, sine = np.array([xi, np.full_like(xi, gap)]) / np.hypot(xi, gap)
    particles, holes, pairs = above((1 + cosine) / 2), above((1 - cosine) / 2), above(sine / 2)
    return nambu.joined((particles + holes[::-1])[np.newaxis], pairs - pairs[::-1])


def normal_gamma(mesh: Mesh, gamma: Real, gap: float) -> Real:
    """The inverse of `paired_gamma`, (2, N). The cell at the gap's edge gives it for all low xi."""
    edges, (holes, particles) = (
        _cell_edges(mesh, gap),
        np.split(gamma.mean(axis=0) * mesh.weights, 2),
    )
    filled = np.diff(edges) > 0
    even = (particles + holes[::-1])[filled] / np.diff(edges)[filled] / 2
    odd = (particles - holes[::-1])[filled] / np.diff(np.hypot(edges, gap))[filled] / 2
    xi = (edges[1:] + edges[:-1])[filled] / 2
    table = Table(np.append(-xi[::-1], xi), np.append((even - odd)[::-1], even + odd)[np.newaxis])
    return np.maximum(mesh.average(table)[[0, 0]], 0.0)


def _cell_edges(mesh: Mesh, gap: float) -> Real:
    """Those of the positive frequencies, as xi."""
    edges = mesh.cell_edges()[mesh.positive.size :]
    return np.sqrt(np.maximum(edges**2 - gap**2, 0.0))


@dataclass(frozen=True, eq=False)
class BcsProblem(PairedProblem):
    """Its band edges are those of the normal state."""

    gap: float = 0.0

    @cached_property
    def bath(self) -> Real:
        return normal_gamma(self.mesh, self.gamma, self.gap)

    @cached_property
    def _levels(self) -> tuple[Real, Real, Real]:
        scale = self.ratio, self.z, level_count(self.band_edges, self.ratio, self.length)
        xi, weights = discretize(self.mesh.omega, self.bath[0], self.band_edges[0], *scale)
        return np.hypot(xi, self.gap), weights, np.arctan2(self.gap, xi) / 2

    @cached_property
    def chain(self) -> Chain:
        bath = self.mesh.omega, self.bath, self.band_edges
        normal = wilson_chain(*bath, self.ratio, self.z, self.length, SPIN_ONLY)
        return replace(normal, pairing=np.full(self.length, self.gap))

    def lowest_levels(self, cancelled: Callable[[], bool]) -> Real:
        """The lowest singlet, doublet and second singlet, from that doublet."""
        levels = self.shells(cancelled)[-1].levels
        singlets, doublet = levels[0, 0], float(levels[0, 1][0])
        return np.asarray(np.array([singlets[0], doublet, singlets[1]]) - doublet)
