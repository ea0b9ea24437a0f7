"""The contract of an embedding, which closes the loop Sigma -> Delta for one kind of order.

Gamma, Sigma and G have a row for each of `components`. What is written out here holds for
collinear order, where those are the spins.
"""

from typing import ClassVar, Literal

import numpy as np

from dmftd_proto.analyses import Sector
from dmftd_proto.catalogue import Order

from ...impurity.nrg.symmetry import Symmetry
from ...problem import Scaled
from ...work import Complex, Real


class Embedding:
    """The self-consistency of one problem. `dmftd_proto.support` says what its order needs."""

    order: ClassVar[Order]
    components: ClassVar[tuple[str, ...]] = ("up", "down")
    independent: ClassVar[int] = 2  # the leading components that fix the rest, and so are mixed
    magnetic: ClassVar[bool] = True  # whether the spins may differ
    sublattices: ClassVar[int] = 1

    # Stability: the sector in which this order grows from a paramagnet, which is the only one
    # once it has grown. That then takes in the `absorbed` sectors, and `one_sector` says why.
    sector: ClassVar[Sector]
    leads_to: ClassVar[str]  # where an eigenvalue above 1 leads
    absorbed: ClassVar[tuple[Sector, ...]] = ()
    one_sector: ClassVar[str] = ""

    # Whether the order parameter's mode has lambda < -1, so that plain steps overshoot.
    overshoots: ClassVar[Literal["never", "seldom", "often"]] = "never"
    # Whether a Mott insulator's spins are left free to follow the least field.
    free_spins: ClassVar[bool] = False
    # What to tell the user of a doped ordered solution, and of a doped run that found none.
    doped_warning: ClassVar[str] = ""
    doped_advice: ClassVar[str] = ""

    def __init__(self, scaled: Scaled) -> None:
        self.scaled = scaled

    def hybridization(self, zeta: Complex) -> Complex:
        """Delta for zeta = omega + mu_sigma - Sigma, (..., components, M), in the upper half plane.

        With G_loc = 1/(zeta - Delta), this is Eqs. (5) to (7), (9) and (10).
        """
        assert self.scaled.lattice is not None
        first = zeta[..., :1, :]
        if (zeta == first).all():
            return np.repeat(self.scaled.lattice.hybridization(first), zeta.shape[-2], axis=-2)
        return self._ordered_hybridization(zeta)

    def _ordered_hybridization(self, zeta: Complex) -> Complex:
        """Where the components differ. Here each moves through the lattice by itself."""
        assert self.scaled.lattice is not None
        return self.scaled.lattice.hybridization(zeta)

    def physical(self, gamma: Real) -> Real:
        """The nearest Gamma that a bath can have (Sec. IV of the paper)."""
        return np.maximum(gamma, 0.0)

    def completed(self, independent: Real) -> Real:
        """All components from the independent ones."""
        return np.repeat(independent, len(self.components) // self.independent, axis=0)

    def symmetrized(self, gamma: Real, of_input: Symmetry | None = None) -> Real:
        """Gamma with a symmetry made exact, so that rounding cannot grow and break it.

        It is the part of an input's symmetry that the map keeps, or else that of every solution.
        """
        isospin, spin = of_input or Symmetry(True, not self.magnetic)
        if spin:
            gamma = (gamma + gamma[::-1]) / 2
        if isospin and self.scaled.half_filled:
            gamma = (gamma + gamma[::-1, ::-1]) / 2
        return gamma

    def order_parameter(self, occupancy: Real) -> float:
        """m, of the impurity's sublattice."""
        return float(occupancy[0] - occupancy[1])

    def disturbance(self, omega: Real) -> Real:
        """A relative change of Gamma, of order 1, that excites this order's slowest mode."""
        return np.outer([1.0, -1.0], np.tanh(omega))  # it moves weight as a field would
