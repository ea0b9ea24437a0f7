"""The contract of a lattice.

Energies are in units of D and measured from the band's centre (its first moment), so that every
DOS here has unit weight and zero mean. Arguments have Im zeta >= 0; on the real axis the functions
give the limit from above, finite also at band edges and van Hove points.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ..work import Complex, Real
from .analytic import EvenCumulative
from .velocity import TransportFunction, Velocities


class Lattice(ABC):
    """A density of states rho_0 and its Hilbert transform, Eq. (7)."""

    symmetric = True  # whether rho_0 is even
    edges = (-1.0, 1.0)  # the band's ends; for a Gaussian, where it has fallen to rounding
    velocities: Velocities | None = None  # None where only the DOS is known
    gap_fillings: tuple[float, ...] = ()  # at which the Fermi level lies between two bands
    resonant = False  # whether Delta has a pole on or near the real axis, where G_loc vanishes

    @property
    def bipartite(self) -> bool:
        """Whether it hops only between two sublattices. An even DOS is taken to say so."""
        return self.symmetric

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

    def transport_function(self) -> TransportFunction:
        """Phi of a lattice with `velocities`; this one is for hopping to nearest neighbours."""
        return TransportFunction(self.edges[0], self.cumulative, self.hybridization)


class KnownByGreen(Lattice):
    """An even band on [-1, 1] of which only `hybridization` has a closed form."""

    singular: tuple[float, ...]  # the van Hove energies from -1 to 0

    def dos(self, energy: Real) -> Real:
        zeta = np.asarray(energy, dtype=np.complex128)
        return np.abs((1 / (zeta - self.hybridization(zeta))).imag) / np.pi

    def cumulative(self, energy: Real) -> Real:
        return self._cumulative(energy)

    @cached_property
    def _cumulative(self) -> EvenCumulative:
        return EvenCumulative(self.dos, self.singular)
