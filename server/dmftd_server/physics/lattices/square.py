"""The square lattice: e = -(cos k_x + cos k_y)/2.

G = 2 K(1/zeta^2)/(pi zeta) = 1/AGM(zeta, sqrt(zeta^2 - 1)). So Delta = zeta - AGM is the sum of the
AGM's half differences c_n, and c_(n+1) = c_n^2/(4 a_(n+1)) gives these without cancellation.
"""

import numpy as np

from ..work import Complex
from .analytic import NUDGE, of_even_band, root
from .base import KnownByGreen
from .velocity import Velocities


class Square(KnownByGreen):
    """A logarithmic van Hove peak at 0, and steps at the band's edges."""

    velocities = Velocities.finite(2, "e^2/hbar")
    singular = (-1.0, 0.0)

    def hybridization(self, zeta: Complex) -> Complex:
        return of_even_band(_hybridization, zeta)


def _hybridization(zeta: Complex) -> Complex:
    a = np.where((zeta == 0) | (zeta == 1), zeta + 1j * NUDGE, zeta)
    b = root(a, 1)
    c = np.ones_like(a)
    delta = np.zeros_like(a)
    while True:
        a, b = (a + b) / 2, np.sqrt(a) * np.sqrt(b)
        c = c * c / (4 * a)
        delta += c
        if not np.any(np.abs(c) > 1e-9 * np.abs(a)):  # the next term is then below rounding
            return delta
