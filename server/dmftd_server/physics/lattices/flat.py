"""The flat band: rho_0 = 1/2 on [-1, 1], and G = artanh(1/zeta)."""

import numpy as np

from ..work import Complex, Real
from .analytic import NUDGE, SERIES_TERMS, from_green, of_even_band
from .base import Lattice
from .segments import logarithm

_MOMENTS = [0.0 if n % 2 else 1 / (n + 1) for n in range(SERIES_TERMS)]


class Flat(Lattice):
    """A box."""

    def dos(self, energy: Real) -> Real:
        return np.asarray(np.heaviside(1 - np.abs(energy), 0.5) / 2)

    def cumulative(self, energy: Real) -> Real:
        return (1 + np.clip(energy, -1, 1)) / 2

    def hybridization(self, zeta: Complex) -> Complex:
        return of_even_band(lambda points: from_green(_green, _MOMENTS, 1.0, points), zeta)


def _green(zeta: Complex) -> Complex:
    height = np.where(zeta.real == 1, np.maximum(zeta.imag, NUDGE), zeta.imag)
    return logarithm(zeta.real, height, -1.0, 1.0) / 2
