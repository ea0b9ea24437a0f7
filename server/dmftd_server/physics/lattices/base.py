"""The contract of a lattice.

Energies are in units of D and measured from the band's centre (its first moment), so that every
DOS here has unit weight and zero mean. Arguments have Im zeta >= 0; on the real axis the functions
give the limit from above, finite also at band edges and van Hove points.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from ..work import Complex, Real
from . import tetrahedra
from .analytic import SERIES_TERMS, Cumulative, causal, from_green, of_even_band, upper
from .dispersion import Dispersion
from .velocity import Currents, Density, TransportFunction


class Lattice(ABC):
    """A density of states rho_0 and its Hilbert transform, Eq. (7)."""

    symmetric = True  # whether rho_0 is even
    edges = (-1.0, 1.0)  # the band's ends; for a Gaussian, where it has fallen to rounding
    dispersion: Dispersion | None = None  # None where there is no k
    k_points: int | None = None  # of the mesh that rho_0 comes from, unless it is exact
    # For an even band of nearest neighbours, the mean square of a bond along one axis, over a^2.
    bond_share: float | None = None
    phi_formula = ""  # in infinite dimensions
    gap_fillings: tuple[float, ...] = ()  # at which the Fermi level lies between two bands
    resonant = False  # whether Delta has a pole on or near the real axis, where G_loc vanishes

    @property
    def bipartite(self) -> bool:
        """Whether it hops only between two sublattices. Without k, an even DOS says so."""
        return self.symmetric if self.dispersion is None else self.dispersion.bipartite

    @property
    def has_velocities(self) -> bool:
        return self.dispersion is not None or self.bond_share is not None

    @cached_property
    def variance(self) -> float:
        """Of rho_0. It is the weight of Gamma/pi, whatever Sigma is."""
        return float((1e6j * self.hybridization(np.array([1e6j])))[0].real)

    @abstractmethod
    def dos(self, energy: Real) -> Real:
        """rho_0."""

    @abstractmethod
    def cumulative(self, energy: Real) -> Real:
        """The weight of rho_0 below each energy."""

    @abstractmethod
    def hybridization(self, zeta: Complex) -> Complex:
        """Delta = H_1/H_0, so that G_loc = 1/(zeta - Delta). Exact for huge |zeta| too."""

    def currents(self, k_points: int) -> dict[str, Currents]:
        """By the axes that conduct, for a lattice that `has_velocities`."""
        if self.dispersion is None:
            phi, curvature = self._nearest()
            return dict.fromkeys("xyz", Currents(phi, phi, _in_infinite_dimensions(phi), curvature))
        energy, of = tetrahedra.velocities(self.dispersion, k_points)
        exact = None if self.bond_share is None else self._nearest()
        along = {
            axis: exact
            or (TransportFunction(energy, v.squared), Density(energy, v.curvature).hilbert)
            for axis, v in of.items()
        }
        currents = {}
        for axis, (phi, curvature) in along.items():
            currents[axis] = Currents(phi, None, None, curvature)
            if other := tetrahedra.beside(self.dispersion, axis):
                hall = Density(energy, of[axis].hall)
                currents[axis] = Currents(phi, along[other][0], hall, curvature)
        return currents

    def nearest_curvature(self, share: float) -> Callable[[Complex], Complex]:
        """`Currents.curvature` where e_aa = -`share` e."""
        return partial(self._first_moment, -share)

    def _first_moment(self, factor: float, zeta: Complex) -> Complex:
        delta = self.hybridization(zeta)
        return factor * delta / (zeta - delta)

    def _nearest(self) -> tuple[TransportFunction, Callable[[Complex], Complex]]:
        assert self.bond_share is not None
        phi = TransportFunction.of_nearest(self.edges[0], self.cumulative, self.bond_share)
        return phi, self.nearest_curvature(self.bond_share)


def _in_infinite_dimensions(phi: TransportFunction) -> Density:
    """The Hall weight, where e_bb is -e/d whatever the velocity is."""
    return Density(phi.energy, -phi.energy * phi.values)


class KnownByGreen(Lattice):
    """A band of which only G has a closed form."""

    singular: tuple[float, ...]  # the van Hove energies from the lower edge; if it is even, to 0

    @abstractmethod
    def green(self, zeta: Complex) -> Complex:
        """G near the band, for a flat array. If the band is even, Re zeta >= 0."""

    @cached_property
    def moments(self) -> Sequence[float]:
        assert self.dispersion is not None
        exact = self.dispersion.moments(SERIES_TERMS)
        return [0.0 if n == 1 or (n % 2 and self.symmetric) else m for n, m in enumerate(exact)]

    def hybridization(self, zeta: Complex) -> Complex:
        delta = partial(from_green, self.green, self.moments, max(-self.edges[0], self.edges[1]))
        return of_even_band(delta, zeta) if self.symmetric else causal(delta(upper(zeta)), zeta)

    def dos(self, energy: Real) -> Real:
        zeta = np.asarray(energy, dtype=np.complex128)
        return np.abs((1 / (zeta - self.hybridization(zeta))).imag) / np.pi

    def cumulative(self, energy: Real) -> Real:
        if not self.symmetric:
            return self._cumulative(energy)
        weight = self._cumulative(-np.abs(energy))
        return np.asarray(np.where(np.asarray(energy) > 0, 1 - weight, weight))

    @cached_property
    def _cumulative(self) -> Cumulative:
        return Cumulative(self.dos, self.singular)
