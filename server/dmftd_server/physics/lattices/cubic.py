"""The simple cubic lattice: e = -(cos k_x + cos k_y + cos k_z)/3.

Joyce's product form, with w = 3 zeta:

    G = (1 - 9 xi^4) / ((1 - xi)^3 (1 + 3 xi)) * (2 K(k)/pi)^2 / zeta
    k^2 = 16 xi^3 / ((1 - xi)^3 (1 + 3 xi))
    1/xi^2 = (w + sqrt(w^2 - 1)) (w + sqrt(w^2 - 9))
"""

from functools import lru_cache

import numpy as np

from ..work import Complex
from .analytic import arithmetic_geometric_mean, root
from .base import KnownByGreen
from .dispersion import Dispersion, by_shells
from .tight_binding import CORNERS


@lru_cache(maxsize=32)
def cubic_band(t2: float) -> Dispersion:
    """With t' = `t2` t along the faces' diagonals, and D = 6 t."""
    return by_shells(np.eye(3), (-1 / 6, -t2 / 6), CORNERS, "G,X,M,G,R,X")


class Cubic(KnownByGreen):
    """Square-root edges, and van Hove kinks at +-1/3."""

    dispersion = cubic_band(0.0)
    bond_share = 1 / 3
    singular = (-1.0, -1 / 3, 0.0)

    def green(self, zeta: Complex) -> Complex:
        return _green(zeta)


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
