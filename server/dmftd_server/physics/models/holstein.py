"""The Hubbard-Holstein model: H_site = U n_up n_down + omega0 b+ b + g (b + b+)(n - 1).

Conjugating particles and holes and reversing b is a symmetry, but isospin's rotations are none.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import exp, sqrt
from typing import ClassVar, Literal

import numpy as np

from ..lattices.free_band import FreeBand
from ..work import Complex, Real
from .base import CUT_OFF, Operators, SiteModel, product
from .hubbard import Hubbard

_FEWEST, _COUNTED = 4, 10_000


def phonons_needed(g: float, omega0: float, T: float, tail: float) -> int:
    """The number from which on the weight of the states is below `tail`, whatever the electrons do.

    They displace the oscillator by g/omega0 at most. The weights are those of a thermal state so
    displaced, which obey the recurrence of Laguerre's polynomials.
    """
    q = exp(-omega0 / T) if T else 0.0
    shift = min(abs(g) / omega0, 1e3) ** 2 * (1 - q)
    before, weight, rest = 0.0, (1 - q) * exp(-shift), 1.0
    for k in range(_COUNTED):
        if rest < tail:
            return max(k, _FEWEST)
        rest -= weight
        following = ((2 * k + 1) * q + shift * (1 - q)) * weight - k * q * q * before
        before, weight = weight, following / (k + 1)
    return _COUNTED


@dataclass(frozen=True)
class Holstein(SiteModel):
    """`phonons` is the most that a site holds."""

    U: float
    g: float
    omega0: float
    phonons: int
    more_states = 120
    sparser = 1.5
    conjugates: ClassVar[Mapping[str, str]] = {
        **SiteModel.conjugates,
        "model.g": "phonon_correlation",
        "model.omega0": "phonon_number",
    }

    @property
    def coupling(self) -> float:
        return abs(self.U) + abs(self.g)

    @property
    def shift(self) -> float:
        return self.U / 2 / self.coupling if self.coupling else 0.5

    @property
    def operators(self) -> Operators:
        return _operators(2 * self.shift, self.g / (self.coupling or 1.0), self.phonons)

    @property
    def rest(self) -> Mapping[str, float]:
        return {"phonon_number": self.omega0}

    @property
    def attracts(self) -> bool:
        """Since it is retarded, the attraction can pair electrons despite a larger U."""
        return self.U < 0 or self.g != 0

    @property
    def attraction(self) -> float:
        return self._static.attraction

    @property
    def free_in_a_gap(self) -> Literal["spins", "pairs"]:
        return self._static.free_in_a_gap

    def reach(self, mu: float | None) -> float:
        """An electron shakes off a Poisson number of phonons."""
        mean = (self.g / self.omega0) ** 2
        static = self._static.reach(None if mu is None else mu - self._binding)
        return static + self.omega0 * (mean + 3 * sqrt(mean) + 1.5)

    def lowest_scale(self, D: float) -> float:
        return self.omega0

    def level_shift(self, band: FreeBand, filling: float) -> float:
        return self._static.level_shift(band, filling) + self._binding

    def filling_at(self, band: FreeBand, mu: float) -> float:
        return self._static.filling_at(band, mu - self._binding)

    def exchange_splitting(self, band: FreeBand, filling: float, localized: bool) -> float:
        return self._static.exchange_splitting(band, filling, localized)

    def atomic_self_energy(self, energy: Real) -> Complex:
        return self._static.atomic_self_energy(energy - self._binding) + self._binding

    def is_weak(self, band: FreeBand) -> bool:
        return self._static.is_weak(band)

    @property
    def _binding(self) -> float:
        return self.g**2 / self.omega0

    @property
    def _static(self) -> Hubbard:
        """The limit of fast phonons, whose mu is lower by `_binding`."""
        return Hubbard(self.U - 2 * self._binding)


@lru_cache(maxsize=2)
def _operators(U: float, g: float, phonons: int) -> Operators:
    band, count = Hubbard.operators, np.arange(phonons + 1.0)
    lower, same = np.diag(np.sqrt(count[1:]), 1), np.eye(count.size)
    x, excess = lower + lower.T, np.diag([-1.0, 0.0, 0.0, 1.0])
    up, down = creation = product(band.creation, same)
    displacement, correlation = product(np.eye(4), x), product(excess, x)
    return Operators(
        orbitals=1,
        quantum_numbers=tuple(numbers for numbers in band.quantum_numbers for _ in count),
        creation=creation,
        interaction=U * product(band.interaction, same) + g * correlation,
        isospin=None,
        spin=up @ down.T,
        observables={
            "phonon_number": np.diag(np.tile(count, 4)),
            "phonon_displacement": displacement,
            "phonon_correlation": correlation,
            CUT_OFF: np.diag(np.tile(1.0 * (count == phonons), 4)),
        },
        odd=("phonon_displacement",),
    )
