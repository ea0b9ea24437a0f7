"""The Kondo lattice: H_site = U n_up n_down + J S.s, with a local spin 1/2 in the field too."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import exp
from typing import ClassVar

import numpy as np

from ..lattices.free_band import FreeBand
from ..work import Complex, Real
from .base import Operators, SiteModel, product
from .hubbard import Hubbard

_RAISE, _Z = np.diag([1.0], 1), np.diag([0.5, -0.5])
_DOS = 0.6  # at the Fermi level, times D


def spin_correlation(one: tuple[Real, Real], other: tuple[Real, Real]) -> Real:
    """S.s, from each spin's raising operator and z component."""
    flip = one[0] @ other[0].T
    return np.asarray(one[1] @ other[1] + (flip + flip.T) / 2)


@dataclass(frozen=True)
class Kondo(SiteModel):
    U: float
    J: float
    local_spins = 1
    more_states = 60
    conjugates: ClassVar[Mapping[str, str]] = {
        **SiteModel.conjugates,
        "model.J": "spin_correlation",
    }

    @property
    def coupling(self) -> float:
        return abs(self.U) + abs(self.J)

    @property
    def shift(self) -> float:
        return self.U / 2 / self.coupling if self.coupling else 0.5

    @property
    def operators(self) -> Operators:
        band = Hubbard.operators
        up, down = creation = product(band.creation, np.eye(2))
        local = product(np.eye(4), _RAISE), product(np.eye(4), _Z)
        correlation = spin_correlation(local, (up @ down.T, (up @ up.T - down @ down.T) / 2))
        exchange = self.J / self.coupling if self.coupling else 0.0
        return Operators(
            orbitals=1,
            quantum_numbers=tuple((n, s + S) for n, s in band.quantum_numbers for S in (1, -1)),
            creation=creation,
            interaction=2 * self.shift * up @ up.T @ down @ down.T + exchange * correlation,
            isospin=up @ down,
            spin=up @ down.T + local[0],
            observables={"spin_correlation": correlation, "f_magnetization": 2 * local[1]},
        )

    @property
    def screens(self) -> bool:
        return self.J > 0

    @property
    def is_decoupled(self) -> bool:
        return self.J == 0

    def reach(self, mu: float | None) -> float:
        return Hubbard(self.U).reach(mu) + 0.75 * abs(self.J)

    def lowest_scale(self, D: float) -> float:
        return kondo_temperature(self.J, D) if self.screens else D

    def level_shift(self, band: FreeBand, filling: float) -> float:
        return Hubbard(self.U).level_shift(band, filling) + self._edge * float(np.sign(filling - 1))

    def filling_at(self, band: FreeBand, mu: float) -> float:
        """The inverse of `level_shift`."""
        inside = min(max(mu - self.U / 2, -self._edge), self._edge)
        return Hubbard(self.U).filling_at(band, mu - inside)

    def exchange_splitting(self, band: FreeBand, filling: float, localized: bool) -> float:
        """With the local spin up, which an antiferromagnetic J turns the electrons against."""
        own = Hubbard(self.U).exchange_splitting(band, filling, localized) + abs(self.J) / 2
        return -own if self.J > 0 else own

    def atomic_self_energy(self, energy: Real) -> Complex:
        level = self.U / 2 + max(0.75 * self.J, -0.25 * self.J)
        return np.asarray(self.U / 2 + level**2 / (energy - self.U / 2 + 1e-12j), dtype=complex)

    @property
    def _edge(self) -> float:
        """About half of the gap that J opens at half filling, in units of D."""
        J = abs(self.J)
        return (0.75 if self.J > 0 else 0.25) * J**3 / (J**2 + 1.5 * J + 1)


def kondo_temperature(J: float, D: float) -> float:
    """A single spin's, to leading order."""
    return D * exp(-D / (_DOS * J))
