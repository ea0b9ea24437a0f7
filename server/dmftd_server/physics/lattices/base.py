"""What the loop needs of a lattice.

Energies are in units of D and measured from the band's centre (its first moment), so that every
DOS here has unit weight and zero mean. Arguments have Im zeta >= 0; on the real axis the functions
give the limit from above, finite also at band edges and van Hove points.
"""

from typing import Protocol

from ..work import Complex, Real


class Lattice(Protocol):
    """A density of states rho_0 and its Hilbert transforms."""

    @property
    def symmetric(self) -> bool:
        """Whether rho_0 is even."""

    @property
    def edges(self) -> tuple[float, float]:
        """The band's ends; for a Gaussian, where it has fallen to rounding."""

    def dos(self, energy: Real) -> Real:
        """rho_0."""

    def cumulative(self, energy: Real) -> Real:
        """The weight of rho_0 below each energy."""

    def hybridization(self, zeta: Complex) -> Complex:
        """Delta = H_1/H_0, so that G_loc = 1/(zeta - Delta). Exact for huge |zeta| too."""
