"""The orders whose Gamma is a matrix. `frequency.nambu` says what their rows hold."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from dmftd_proto.catalogue import Order

from ...frequency import nambu
from ...frequency.nambu import IMAGINARY, Flips
from ...work import Complex, Real
from .base import BySpin, Embedding


class Superconducting(Embedding):
    """Singlet pairs on each site, with one phase everywhere. Real rows keep that phase fixed."""

    order: ClassVar[Order] = "superconducting"
    components = ("11 + 12", "11 - 12")
    opens_gap = True
    sector = "pairing"
    leads_to = "superconductivity"
    absorbed = ("symmetric",)
    one_sector = "a superconductor has only the pairing sector"

    def inverse(self, values: Complex, flips: Flips = IMAGINARY) -> Complex:
        return nambu.inverse(values, flips)

    def _ordered_hybridization(self, zeta: Complex, flips: Flips) -> Complex:
        """det(zeta - e tau_z) vanishes at e = zeta_z +- s, with s^2 = zeta_0^2 - zeta_x^2."""
        assert self.scaled.lattice is not None
        unit, z, x = nambu.parts(zeta, flips)
        s = np.sqrt(unit - x) * np.sqrt(unit + x)
        above = self.scaled.lattice.hybridization(z + s)
        below = nambu.mirrored(above, flips)
        share = (above - below) / (2 * s)
        return nambu.joined(unit * share + (above + below) / 2, x * share)

    def physical(self, gamma: Real) -> Real:
        return nambu.positive(gamma)

    def clipped(self, gamma: Real, low: Real | float, high: Real | float) -> Real:
        """Gamma_12 has either sign, and only `physical` bounds it."""
        normal, anomalous = nambu.split(gamma)
        low, high = (np.broadcast_to(bound, gamma.shape).mean(axis=0) for bound in (low, high))
        return nambu.joined(np.clip(normal, low, high), anomalous)

    def constrained(self, gamma: Real) -> Real:
        return nambu.odd_pairing(gamma)

    def diagonal(self, rows: NDArray[Any]) -> NDArray[Any]:
        return np.asarray((rows + rows[::-1]) / 2)

    def by_spin(self, rows: NDArray[Any], flips: Flips, is_sigma: bool = False) -> BySpin:
        return self.diagonal(rows), nambu.split(rows)[1][0]

    def as_rows(self, shown: BySpin, is_sigma: bool = False) -> NDArray[Any]:
        assert shown[1] is not None
        return nambu.joined(shown[0][:1], shown[1])

    def restated(self, values: dict[str, Any]) -> dict[str, Any]:
        return values | {"magnetization": 0.0, "pairing": values["magnetization"] / 2}


class Canted(Superconducting):
    """Neel order across a field, at half filling.

    Exchanging particles and holes of spin down, with the sublattice's sign, reverses U and makes
    the field a chemical potential. That image is solved, and Nambu's spinor is (c_up, c_down).
    """

    order = "canted"

    def by_spin(self, rows: NDArray[Any], flips: Flips, is_sigma: bool = False) -> BySpin:
        (up,), (across,) = nambu.split(rows)
        down = up[::-1] if np.isrealobj(up) else -nambu.mirrored(up, flips)
        return np.array([up + is_sigma * self._U, down]), across

    def as_rows(self, shown: BySpin, is_sigma: bool = False) -> NDArray[Any]:
        return np.asarray(super().as_rows(shown) - is_sigma * self._U)

    def restated(self, values: dict[str, Any]) -> dict[str, Any]:
        U, n, B = self._U, values["filling"], self.scaled.zeeman
        shifts = {"total_energy": U * n / 2, "grand_potential": (B - U) / 2}
        return (
            values
            | {name: values[name] + shift for name, shift in shifts.items() if name in values}
            | {
                "mu": U / 2,
                "filling": 1.0,
                "magnetization": n - 1,
                "double_occupancy": n / 2 - values["double_occupancy"],
                "transverse_magnetization": values["magnetization"],
            }
        )

    @property
    def _U(self) -> float:
        return -self.scaled.site.coupling
