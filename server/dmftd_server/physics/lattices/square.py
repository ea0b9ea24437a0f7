"""The square lattice: e = -(cos k_x + cos k_y)/2 - t2 cos k_x cos k_y.

G = 1/AGM(zeta - t2, sqrt((zeta + t2)^2 - 1)). So without t2, Delta = zeta - AGM is the sum of the
AGM's half differences c_n, and c_(n+1) = c_n^2/(4 a_(n+1)) gives these without cancellation.
"""

import numpy as np

from dmftd_proto.catalogue import band_edges

from ..work import Complex
from .analytic import NUDGE, arithmetic_geometric_mean, lifted, of_even_band, root
from .base import KnownByGreen
from .dispersion import by_shells
from .tight_binding import CORNERS


class Square(KnownByGreen):
    """A logarithmic van Hove peak at t2, and steps at the band's edges."""

    def __init__(self, t2: float = 0.0) -> None:
        self._t2, self.symmetric, self.edges = t2, t2 == 0, band_edges("square", t2)
        points = {name: CORNERS[name] for name in "XYM"}
        self.dispersion = by_shells(np.eye(2), (-1 / 4, -t2 / 4), points, "G,X,M,G")
        self.bond_share = 1 / 2 if self.symmetric else None
        # From |t2| = 1/2 on, the saddle points lie inside the zone.
        inner = [1 / (4 * t2)] if abs(t2) > 0.5 else []
        self.singular = tuple(sorted({-1 - t2, t2, 1 - t2, *inner})) if t2 else (-1.0, 0.0)

    def green(self, zeta: Complex) -> Complex:
        zeta = lifted(zeta)
        return 1 / arithmetic_geometric_mean(zeta - self._t2, root(zeta + self._t2, 1))

    def hybridization(self, zeta: Complex) -> Complex:
        return super().hybridization(zeta) if self._t2 else of_even_band(_hybridization, zeta)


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
