"""Charge order at half filling, whose second sublattice is the first one's particle-hole image."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...frequency.nambu import MESH, Flips, mirrored
from ...work import Real
from .base import BySpin
from .collinear import Staggered


class Charge(Staggered):
    """The rows are the sublattices, so the lattice sees them as it does a Neel state's spins."""

    order = "charge"
    components = ("A", "B")
    sector = "charge"
    leads_to = "charge order"
    one_sector = "a charge-ordered state has only the charge sector"

    def constrained(self, gamma: Real) -> Real:
        return (gamma + gamma[::-1, ::-1]) / 2

    def by_spin(self, rows: NDArray[Any], flips: Flips, is_sigma: bool = False) -> BySpin:
        """Of the impurity's sublattice."""
        return rows[[0, 0]], None

    def as_rows(self, shown: BySpin, is_sigma: bool = False) -> NDArray[Any]:
        own = shown[0][0]
        if np.isrealobj(own):
            return np.array([own, own[::-1]])
        return np.array([own, 2 * self.scaled.site.symmetric_mu * is_sigma - mirrored(own, MESH)])

    def restated(self, values: dict[str, Any]) -> dict[str, Any]:
        return values | {"magnetization": 0.0, "charge_order": values["magnetization"]}
