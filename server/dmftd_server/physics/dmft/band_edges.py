"""The edges of a gap whose bands end in quasiparticles, as a hybridization gap's do.

Such a band begins where Re zeta enters the free band. Unlike the foot of A, that place hardly
moves with the tails that broadening gives Im Sigma, and it needs no scale for the gap.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..frequency import nambu
from ..lattices import Lattice
from ..problem import Scaled
from ..work import Complex, Real
from .embeddings import embedding_of

_COHERENT = 0.3  # Im zeta, over the free band's half width, below which there is a quasiparticle


class Edge(NamedTuple):
    distance: float  # from the Fermi level
    blur: float


def quasiparticle_edges(
    scaled: Scaled, self_energy: Complex, mu: float, spins: list[int]
) -> tuple[Edge, Edge] | None:
    """Below and above the Fermi level, given Sigma of c. None unless the gap is of this kind."""
    if scaled.lattice is None or not scaled.site.has_moment:
        return None
    zetas = scaled.mesh.omega + scaled.potentials(mu)[:, np.newaxis] - self_energy
    staggered = embedding_of(scaled).sublattices > 1
    found: list[Edge] = []
    for outwards in slice(zetas.shape[1] // 2 - 1, None, -1), slice(zetas.shape[1] // 2, None):
        rows = [zetas[:, outwards]] if staggered else [zetas[[spin], outwards] for spin in spins]
        edges = [_first_edge(scaled, row) for row in rows]
        if None in edges:
            return None
        found.append(min(filter(None, edges)))
    return found[0], found[1]


def ordered_edge(scaled: Scaled, self_energy: Complex, mu: float) -> Edge | None:
    """The least energy of Bogoliubov's quasiparticles, or of their like under charge order.

    det(zeta - e tau_z) first vanishes there, for the band energy e that is nearest to zeta_z.
    """
    assert scaled.lattice is not None
    omega, zeta = scaled.mesh.positive, scaled.mesh.omega + mu - self_energy
    unit, z, x = (part[0, omega.size :] for part in nambu.parts(zeta, nambu.MESH))
    low, high = _stretches(scaled.lattice)[..., np.newaxis]
    beside = z - z.real.clip(low, high)
    beside = np.take_along_axis(beside, np.abs(beside.real).argmin(axis=0, keepdims=True), 0)[0]
    determinant = unit**2 - x**2 - beside**2
    if not (first := int(np.argmax(determinant.real > 0))):
        return None
    pair = slice(first - 1, first + 1)
    place, rate = (np.interp(0, determinant.real[pair], y[pair]) for y in (omega, determinant.imag))
    slope = np.diff(determinant.real[pair])[0] / np.diff(omega[pair])[0]
    return Edge(float(place), float(abs(rate) / slope))


@lru_cache(maxsize=4)
def _stretches(lattice: Lattice) -> Real:
    """The lower and the upper ends, (2, bands), of where the DOS does not vanish."""
    energies = np.linspace(*lattice.edges, 2001)
    is_filled = np.pad(np.diff(lattice.cumulative(energies)) > 0, 1)
    return np.asarray(energies[np.flatnonzero(np.diff(is_filled))].reshape(-1, 2).T)


def _first_edge(scaled: Scaled, zetas: Complex) -> Edge | None:
    """Going outwards, from the zeta of one spin, or of two sublattices."""
    omega, zeta = scaled.mesh.positive, zetas.prod(axis=0)

    def entry(low: float, high: float) -> Edge | None:
        low, high = (0.0, high**2) if len(zetas) > 1 else (low, high)
        width = (high - low) / 2 * len(zetas) ** 2  # Im of a square is twice as large
        depth: Real = np.minimum(zeta.real - low, high - zeta.real)
        first = int(np.argmax((depth > 0) & (np.abs(zeta.imag) < _COHERENT * width)))
        if not first or depth[first - 1] > 0:
            return None
        pair, end = slice(first - 1, first + 1), high if zeta.real[first - 1] > high else low
        share = (end - zeta.real[first - 1]) / np.diff(zeta.real[pair])[0]
        place, rate = (y[first - 1] + share * np.diff(y[pair])[0] for y in (omega, zeta.imag))
        return Edge(place, abs(rate * np.diff(omega[pair])[0] / np.diff(zeta.real[pair])[0]))

    # A free band with tails has no sharp end.
    outer, inner = (entry(*ends) for ends in scaled.band.ends)
    if outer is None or inner is None:
        return None
    return Edge(float(outer.distance), float(outer.blur + abs(inner.distance - outer.distance)))
