"""The hypercubic lattice in infinite dimensions: a Gaussian of standard deviation s = 1/2.

G = -i sqrt(pi/2) w(zeta/(s sqrt 2))/s with the Faddeeva function w. Far from the centre,
Delta = s^2/(zeta - 2 s^2/(zeta - 3 s^2/(zeta - ...))).
"""

import numpy as np
from scipy.special import ndtr, wofz

from ..work import Complex, Real
from .analytic import of_even_band
from .base import Lattice

_WIDTH = 0.5
_FAR = 6.0  # where the DOS is 1e-32, and 16 levels of the continued fraction reach rounding
_LEVELS = 16


class Hypercubic(Lattice):
    """The Gaussian."""

    edges = (-4.25, 4.25)
    bond_share = 1.0
    phi_formula = "(D^2/4) rho_0(e)"

    def dos(self, energy: Real) -> Real:
        density: Real = np.exp(-0.5 * (energy / _WIDTH) ** 2) / (_WIDTH * np.sqrt(2 * np.pi))
        return density

    def cumulative(self, energy: Real) -> Real:
        weight: Real = ndtr(energy / _WIDTH)
        return weight

    def hybridization(self, zeta: Complex) -> Complex:
        return of_even_band(self._hybridization, zeta)

    def _hybridization(self, zeta: Complex) -> Complex:
        delta = np.empty_like(zeta)
        is_far = np.abs(zeta) > _FAR
        near, far = zeta[~is_far], zeta[is_far]
        green = -1j * np.sqrt(np.pi / 2) / _WIDTH * wofz(near / (_WIDTH * np.sqrt(2)))
        delta[~is_far] = near - 1 / green

        fraction = np.zeros_like(far)
        for level in range(_LEVELS, 0, -1):
            fraction = level * _WIDTH**2 / (far - fraction)
        # The fraction knows nothing of the Gaussian's tail, which counts only next to the axis.
        tail = np.pi * self.dos(far.real) * np.abs(far - fraction) ** 2
        delta[is_far] = fraction - 1j * np.where(far.imag < 1e-12, tail, 0.0)
        return delta
