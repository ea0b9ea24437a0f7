"""The simple cubic lattice: e = -(cos k_x + cos k_y + cos k_z)/3.

Joyce's product form, with w = 3 zeta:

    G = (1 - 9 xi^4) / ((1 - xi)^3 (1 + 3 xi)) * (2 K(k)/pi)^2 / zeta
    k^2 = 16 xi^3 / ((1 - xi)^3 (1 + 3 xi))
    1/xi^2 = (w + sqrt(w^2 - 1)) (w + sqrt(w^2 - 9))
"""

from math import comb

import numpy as np

from ..work import Complex
from .analytic import SERIES_TERMS, arithmetic_geometric_mean, from_green, of_even_band, root
from .base import KnownByGreen
from .velocity import Velocities

# The number of closed walks of 2n steps, over 6^(2n).
_EVEN_MOMENTS = [
    comb(2 * n, n) * sum(comb(n, k) ** 2 * comb(2 * k, k) for k in range(n + 1)) / 36**n
    for n in range(SERIES_TERMS + 1)
]


class Cubic(KnownByGreen):
    """Square-root edges, and van Hove kinks at +-1/3."""

    velocities = Velocities.finite(3, "e^2/(hbar a)")
    singular = (-1.0, -1 / 3, 0.0)

    def hybridization(self, zeta: Complex) -> Complex:
        return of_even_band(lambda points: from_green(_green, _EVEN_MOMENTS, points), zeta)


def _green(zeta: Complex) -> Complex:
    w = 3 * zeta
    inner, outer = root(w, 1), 3 * root(zeta, 1)
    xi = 1 / (np.sqrt(w + inner) * np.sqrt(w + outer))

    # (1 + 3 xi^2)/w is 0/0 at the band's centre, so there w is divided out by hand.
    central = np.abs(w) < 1
    v, both = w[central], inner[central] * outer[central]
    ratio = (1 + 3 * xi**2) / np.where(central, 1, w)
    ratio[central] = (xi**2)[central] * (
        (w + inner + outer)[central] + v * (v**2 - 10) / (both - 3)
    )

    denominator = (1 - xi) ** 3 * (1 + 3 * xi)
    complement = np.sqrt(1 - 16 * xi**3 / denominator)
    mean = arithmetic_geometric_mean(np.ones_like(xi), complement)  # pi / 2K
    green: Complex = 3 * ratio * (1 - 3 * xi**2) / (denominator * mean**2)
    return green
