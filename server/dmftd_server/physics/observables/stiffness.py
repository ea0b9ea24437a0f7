"""The superfluid stiffness: the second derivative of F by a uniform vector potential.

A local Sigma gives the current no vertex corrections, and the diamagnetic term cancels the normal
part of the bubble. That leaves

    D_s = 4 T sum_n integral of Phi(e) G_12(e, i omega_n)^2 de,

which at weak coupling and T = 0 is the free band's Drude weight over pi.
"""

from functools import lru_cache

import numpy as np

from ..frequency import nambu
from ..frequency.matsubara import Sampled
from ..lattices import Lattice
from ..lattices.velocity import Currents
from ..problem import Scaled

_HIGHEST = 1e4  # in units of D. The summand falls as the fourth power of the frequency.


def superfluid_stiffness(scaled: Scaled, self_energy: Sampled, mu: float) -> float | None:
    """The mean over the axes that conduct. None for a lattice without velocities."""
    if scaled.lattice is None or not scaled.lattice.has_velocities:
        return None
    low = self_energy.frequencies < _HIGHEST * (1 + scaled.T + scaled.site.reach(mu))
    zeta = (1j * self_energy.frequencies + mu - self_energy.values)[:, low]
    (unit,), (z,), (x,) = nambu.parts(zeta, nambu.IMAGINARY)
    # |G_12| is a Lorentzian in e, of this place and width.
    peak = z.real + 1j * np.hypot(unit.imag, x.real)

    def along(currents: Currents) -> float:
        squares = currents.phi.with_power(peak, 2)
        if currents.interband is not None:
            squares = squares + currents.interband.overlap(peak, -peak.conj())
        return float(8 * self_energy.weights[low] @ ((np.pi * x.real / peak.imag) ** 2 * squares))

    return float(np.mean([along(each) for each in _currents(scaled.lattice, scaled.k_points)]))


@lru_cache(maxsize=4)
def _currents(lattice: Lattice, k_points: int) -> list[Currents]:
    return list(lattice.currents(k_points).values())
