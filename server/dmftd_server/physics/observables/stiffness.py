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
from ..lattices.velocity import Currents, TransportFunction, spectral
from ..problem import Scaled
from ..work import Complex, Real

_HIGHEST = 1e4  # in units of D. The summand falls as the fourth power of the frequency.
_WIDE = 20.0  # in the spacing of Phi's points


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
        squares = _overlap(currents.phi, peak, peak)
        if currents.interband is not None:
            squares = squares + _overlap(currents.interband, peak, -peak.conj())
        return float(8 * self_energy.weights[low] @ ((np.pi * x.real / peak.imag) ** 2 * squares))

    return float(np.mean([along(each) for each in _currents(scaled.lattice, scaled.k_points)]))


def _overlap(phi: TransportFunction, a: Complex, b: Complex) -> Real:
    """As `phi.overlap`. Wide peaks take Phi's own points, which resolve its van Hove peaks."""
    found, wide = np.empty(a.size), a.imag > _WIDE * np.diff(phi.energy).max()
    product = spectral(a[wide], phi.energy) * spectral(b[wide], phi.energy)
    found[wide] = product @ (phi.values * np.gradient(phi.energy))
    found[~wide] = phi.overlap(a[~wide], b[~wide])
    return found


@lru_cache(maxsize=4)
def _currents(lattice: Lattice, k_points: int) -> list[Currents]:
    return list(lattice.currents(k_points).values())
