"""The Bethe lattice: rho_0 = (2/pi) sqrt(1 - e^2), Eq. (28), and Delta = G/4."""

import numpy as np

from ..work import Complex, Real
from .analytic import of_even_band, root
from .base import Lattice


class Bethe(Lattice):
    """The semicircle."""

    bond_share = 1.0
    phi_formula = "(D^2 - e^2) rho_0(e)/3"

    def dos(self, energy: Real) -> Real:
        inside = np.clip(energy, -1, 1)
        return 2 / np.pi * np.sqrt((1 - inside) * (1 + inside))

    def cumulative(self, energy: Real) -> Real:
        angle = 2 * np.arccos(-np.clip(energy, -1, 1))
        weight: Real = (angle - np.sin(angle)) / (2 * np.pi)
        return weight

    def hybridization(self, zeta: Complex) -> Complex:
        return of_even_band(lambda points: 0.5 / (points + root(points, 1)), zeta)
