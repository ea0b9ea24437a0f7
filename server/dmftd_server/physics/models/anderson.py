"""The periodic Anderson model: H_site = eps_f n_f + U n_f,up n_f,down + V sum (c+ f + f+ c).

The solver gives Sigma_f, which is smooth where Sigma_c = V^2/(omega + mu - eps_f - Sigma_f) has
its pole. So the hybridized bands are as sharp as Sigma_f lets them be, and exact at U = 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..lattices.free_band import FreeBand
from ..work import Complex, Real
from .base import Operators, SiteModel, product
from .hubbard import Hubbard
from .kondo import kondo_temperature, spin_correlation

_ABOVE = 1e-14j  # the level of a free f may be a point of the mesh


def _operators() -> Operators:
    one = Hubbard.operators
    # f stands to the left of c in a state, so c+ passes its electrons.
    f, c = product(one.creation, np.eye(4)), product(np.diag([1.0, -1, -1, 1]), one.creation)
    n_f, n_c, hop = f @ f.swapaxes(1, 2), c @ c.swapaxes(1, 2), (c @ f.swapaxes(1, 2)).sum(axis=0)
    local, band = (f[0] @ f[1].T, (n_f[0] - n_f[1]) / 2), (c[0] @ c[1].T, (n_c[0] - n_c[1]) / 2)
    numbers = one.quantum_numbers
    return Operators(
        orbitals=2,
        quantum_numbers=tuple((a[0] + b[0], a[1] + b[1]) for a in numbers for b in numbers),
        creation=c,
        interaction=n_f[0] @ n_f[1],
        isospin=c[0] @ c[1] - f[0] @ f[1],
        spin=band[0] + local[0],
        observables={
            "spin_correlation": spin_correlation(local, band),
            "f_magnetization": 2 * local[1],
            "f_filling": n_f.sum(axis=0),
            "f_double_occupancy": n_f[0] @ n_f[1],
            "f_hybridization": hop + hop.T,
        },
        f_creation=f,
    )


@dataclass(frozen=True)
class Anderson(SiteModel):
    """`level` is eps_f from the band's centre."""

    U: float
    V: float
    level: float
    orbitals = 2
    more_states = 200
    shift = 0.5
    symmetric_mu = 0.0
    operators = _operators()
    conjugates: ClassVar[Mapping[str, str]] = {
        "model.U": "f_double_occupancy",
        "model.V": "f_hybridization",
        "model.eps_f": "f_filling",
    }

    @property
    def coupling(self) -> float:
        return self.U

    @property
    def rest(self) -> Mapping[str, float]:
        return {"f_filling": self.level, "f_hybridization": self.V}

    @property
    def is_symmetric(self) -> bool:
        return abs(self.level + self.U / 2) < 1e-12

    @property
    def scatters(self) -> bool:
        return self.U != 0 and self.V != 0

    @property
    def screens(self) -> bool:
        return self.V != 0

    @property
    def is_decoupled(self) -> bool:
        return self.V == 0

    @property
    def attracts(self) -> bool:
        return self.U < 0

    def band_self_energy(self, energy: Complex | Real, self_energy: Complex) -> Complex:
        return np.asarray(self.V**2 / (energy - self.level - self_energy + _ABOVE))

    def band_change(self, sigma: Complex, change: Complex, shift: float) -> Complex:
        return np.asarray((sigma / (self.V or 1.0)) ** 2 * (change - shift))

    def inner_bath(self, energy: Complex | Real, delta: Complex) -> Complex:
        return np.asarray(self.V**2 / (energy - delta + _ABOVE))

    def reach(self, mu: float | None) -> float:
        levels = np.array([0.0, self.level, self.level + self.U])
        return float(np.ptp(levels) if mu is None else np.abs(levels - mu).max()) + 2 * abs(self.V)

    def lowest_scale(self, D: float) -> float:
        """Of a level in the middle of its range, where Schrieffer and Wolff's J is least."""
        if not (self.scatters and self.V**2):
            return D
        return kondo_temperature(8 * self.V**2 / abs(self.U), D)

    def band_filling(self, band: FreeBand, filling: float) -> float:
        return float(np.interp(self._mu(band, filling), band.levels, band.fillings))

    def level_shift(self, band: FreeBand, filling: float) -> float:
        return self._mu(band, filling) - band.fermi_level(self.band_filling(band, filling))

    def filling_at(self, band: FreeBand, mu: float) -> float:
        return float(self._fillings(band, np.array(mu)))

    def exchange_splitting(self, band: FreeBand, filling: float, localized: bool) -> float:
        """Half of Schrieffer and Wolff's J, which cannot exceed the hybridization by much."""
        mu, V = self._mu(band, filling), self.V
        return -sum(V**2 / (np.hypot(e - mu, V) or 1.0) for e in self._levels)

    def atomic_self_energy(self, energy: Real) -> Complex:
        return Hubbard(self.U).atomic_self_energy(energy - self.level)

    @property
    def _levels(self) -> tuple[float, float]:
        """The mu at which the lone f takes its first and its second electron."""
        middle, half = self.level + self.U / 2, max(self.U, 0.0) / 2
        return middle - half, middle + half

    def _fillings(self, band: FreeBand, mu: Real) -> Real:
        """Of the free band, and of those two levels as wide as V and T make them."""
        width = min(2 * self.V**2, abs(self.V)) + 2 * band.T + 0.01
        f = sum((1 + np.tanh((mu - e) / width)) / 2 for e in self._levels)
        return np.asarray(np.interp(mu, band.levels, band.fillings) + f)

    def _mu(self, band: FreeBand, filling: float) -> float:
        reach = self.reach(0.0) + band.levels[-1] - band.levels[0]
        mu = np.linspace(-reach, reach, 4001)
        # A filling that holds over a range of mu gets its middle.
        fillings = self._fillings(band, mu)
        ends = np.interp(filling + np.array([-1e-4, 1e-4]), fillings, mu)
        return float(ends.mean())
