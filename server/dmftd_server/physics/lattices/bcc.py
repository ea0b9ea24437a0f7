"""The body-centred cubic lattice: e = -cos(k_x/2) cos(k_y/2) cos(k_z/2).

Watson's G = (2 K(k)/pi)^2/zeta, with 1 - 2 k^2 = sqrt(1 - 1/zeta^2), is

    G = 1/AGM(sqrt(zeta), sqrt((zeta + sqrt(zeta^2 - 1))/2))^2.
"""

import numpy as np

from ..work import Complex
from .analytic import arithmetic_geometric_mean, lifted, root
from .base import KnownByGreen
from .dispersion import by_shells


class BodyCentredCubic(KnownByGreen):
    """The DOS diverges at 0 as the square of a logarithm."""

    dispersion = by_shells(
        [[-0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0.5, 0.5, -0.5]],
        (-1 / 8,),
        {"H": (1 / 2, -1 / 2, 1 / 2), "N": (0, 0, 1 / 2), "P": (1 / 4, 1 / 4, 1 / 4)},
        "G,H,N,G,P,H",
    )
    bond_share = 0.25 / dispersion.length**2
    singular = (-1.0, 0.0)

    def green(self, zeta: Complex) -> Complex:
        zeta = lifted(zeta)
        mean = arithmetic_geometric_mean(np.sqrt(zeta), np.sqrt((zeta + root(zeta, 1)) / 2))
        return 1 / mean**2
