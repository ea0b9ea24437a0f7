"""The Hubbard model, Eq. (1), whose site is the impurity of Eq. (2): h = n_up n_down."""

from dataclasses import dataclass

import numpy as np

from ..lattices.free_band import FreeBand
from ..work import Complex, Real
from .base import Mott, Operators, SiteModel

# On the states empty, up, down and c+_up c+_down |0>.
_UP, _DOWN = np.diag([1.0, 0.0, 1.0], -1), np.diag([1.0, -1.0], -2)
_OPERATORS = Operators(
    orbitals=1,
    quantum_numbers=((-1, 0), (0, 1), (0, -1), (1, 0)),
    creation=np.array([_UP, _DOWN]),
    interaction=np.diag([0.0, 0.0, 0.0, 1.0]),
    isospin=_UP @ _DOWN,
    spin=_UP @ _DOWN.T,
)


@dataclass(frozen=True)
class Hubbard(SiteModel):
    U: float
    shift = 0.5
    operators = _OPERATORS

    @property
    def coupling(self) -> float:
        return self.U

    def reach(self, mu: float | None) -> float:
        return abs(self.U) if mu is None else max(abs(mu), abs(self.U - mu))

    def level_shift(self, band: FreeBand, filling: float) -> float:
        """Hartree's value with the screened U, and its particle-hole image above half filling."""
        if filling == 1:
            return self.symmetric_mu
        shift = self._screened(band) * min(filling, 2 - filling) / 2
        return shift if filling < 1 else self.U - shift

    def filling_at(self, band: FreeBand, mu: float) -> float:
        """The inverse of `level_shift`, whose jump at half filling stands for the Mott gap."""
        screened, n = self._screened(band), band.fillings
        potentials = band.levels + screened * n / 2 + (self.U - screened) * (n > 1)
        return float(np.interp(mu, potentials, n))

    def exchange_splitting(self, band: FreeBand, filling: float, localized: bool) -> float:
        return abs(self.U if localized else self._screened(band)) * min(filling, 2 - filling)

    def atomic_self_energy(self, energy: Real) -> Complex:
        U = self.U
        return np.asarray(U / 2 + U**2 / 4 / (energy - U / 2 + 1e-12j), dtype=complex)

    def is_weak(self, band: FreeBand) -> bool:
        return abs(self.U) < self.mott(band).end_of_metal / 2

    def mott(self, band: FreeBand) -> Mott:
        # Brinkman and Rice's 8 |E_kin| lies 10 to 20% above DMFT's U_c2 for common bands. The
        # second bound, a little above the semicircle's 5.8 deviations, is for those with tails.
        end_of_metal = max(8 * band.kinetic_scale, 6.2 * band.deviation)
        # The field that overcomes the superexchange, to second order in the hopping.
        return Mott(end_of_metal, 2 * band.deviation**2 / max(self.U, 1e-9))

    def _screened(self, band: FreeBand) -> float:
        """U as electrons that avoid each other feel it: at most of the order of the bandwidth."""
        most = 3.4 * band.deviation + 2 * band.T
        return most * float(np.tanh(self.U / most))
