"""The chain: e = -cos k, and G = 1/sqrt(zeta^2 - 1)."""

import numpy as np

from ..work import Complex, Real
from .analytic import NUDGE, of_even_band, root
from .base import Lattice
from .dispersion import by_shells


class Chain(Lattice):
    """The DOS diverges at both edges as an inverse square root."""

    dispersion = by_shells([[1]], (-1 / 2,), {"X": (0.5, 0, 0)}, "G,X")
    bond_share = 1.0

    def dos(self, energy: Real) -> Real:
        inside = np.abs(energy) < 1
        return np.asarray(
            inside / np.pi / np.sqrt(np.where(inside, (1 - energy) * (1 + energy), 1))
        )

    def cumulative(self, energy: Real) -> Real:
        return np.asarray(np.arccos(-np.clip(energy, -1, 1)) / np.pi)

    def hybridization(self, zeta: Complex) -> Complex:
        return of_even_band(_hybridization, zeta)


def _hybridization(zeta: Complex) -> Complex:
    zeta = np.where(zeta == 1, zeta + 1j * NUDGE, zeta)
    return 1 / (zeta + root(zeta, 1))
