"""The contract of an embedding, which closes the loop Sigma -> Delta for one kind of order.

Gamma, Sigma and G have a row for each of `components`. What is written out here holds for
collinear order, where those are the spins. Under any order the rows are equal in the paramagnet,
and the difference of their occupancies is the order parameter.
"""

from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dmftd_proto.analyses import Sector
from dmftd_proto.catalogue import Order

from ...frequency.nambu import IMAGINARY, Flips
from ...impurity.nrg.symmetry import Symmetry
from ...problem import Scaled
from ...work import Complex, Real

BySpin: TypeAlias = tuple[NDArray[Any], NDArray[Any] | None]


class Embedding:
    """The self-consistency of one problem. `dmftd_proto.support` says what its order needs."""

    order: ClassVar[Order]
    components: ClassVar[tuple[str, ...]] = ("up", "down")
    independent: ClassVar[int] = 2  # the leading components that fix the rest, and so are mixed
    ordered: ClassVar[bool] = True  # whether the rows may differ
    opens_gap: ClassVar[bool] = False  # whether the order opens a gap, whose edges diverge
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

    def hybridization(self, zeta: Complex, flips: Flips = IMAGINARY) -> Complex:
        """Delta for zeta = omega + mu_sigma - Sigma, (..., components, M), in the upper half plane.

        With G_loc = 1/(zeta - Delta), this is Eqs. (5) to (7), (9) and (10).
        """
        assert self.scaled.lattice is not None
        first = zeta[..., :1, :]
        if (zeta == first).all():
            return np.repeat(self.scaled.lattice.hybridization(first), zeta.shape[-2], axis=-2)
        return self._ordered_hybridization(zeta, flips)

    def inverse(self, values: Complex, flips: Flips = IMAGINARY) -> Complex:
        """Of a function (..., components, M), such as zeta - Delta."""
        return 1 / values

    def _ordered_hybridization(self, zeta: Complex, flips: Flips) -> Complex:
        """Where the components differ. Here each moves through the lattice by itself."""
        assert self.scaled.lattice is not None
        return self.scaled.lattice.hybridization(zeta)

    def physical(self, gamma: Real) -> Real:
        """The nearest Gamma that a bath can have (Sec. IV of the paper)."""
        return np.maximum(gamma, 0.0)

    def clipped(self, gamma: Real, low: Real | float, high: Real | float) -> Real:
        """A Gamma or a change of it, with its weight between these bounds."""
        return np.clip(gamma, low, high)

    def constrained(self, gamma: Real) -> Real:
        """The part of a Gamma, or of a change of it, that this order's rows can hold."""
        return gamma

    def completed(self, independent: Real) -> Real:
        """All components from the independent ones."""
        return np.repeat(independent, len(self.components) // self.independent, axis=0)

    def symmetrized(self, gamma: Real, of_input: Symmetry | None = None) -> Real:
        """Gamma with a symmetry made exact, so that rounding cannot grow and break it.

        It is the part of an input's symmetry that the map keeps, or else that of every solution.
        """
        isospin, spin = of_input or Symmetry(True, not self.ordered)
        gamma = self.constrained(gamma)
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

    # Between the rows and what users see, which is always by spin.

    def diagonal(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Rows (2, ...) that are each one spin's function, on some sublattice."""
        return rows

    def by_spin(self, rows: NDArray[Any], flips: Flips, is_sigma: bool = False) -> BySpin:
        """A function (2, M), or the spectrum of one, with its off-diagonal part (M,)."""
        return rows, None

    def as_rows(self, shown: BySpin, is_sigma: bool = False) -> NDArray[Any]:
        """The inverse of `by_spin`, on the mesh."""
        return shown[0]

    def restated(self, values: dict[str, Any]) -> dict[str, Any]:
        """The observables, from those that take the rows for spins."""
        return values
