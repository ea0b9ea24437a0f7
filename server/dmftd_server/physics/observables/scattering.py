"""The scattering rate -Im Sigma(0), without the floor that `impurity.floor` explains.

In a cold Fermi liquid that floor exceeds the rate. But -Im Sigma = floor + C (w^2 + pi^2 T^2)
there, and C can be read where w^2 has risen far above the floor.
"""

import numpy as np

from ..impurity.nrg.windows import Fade
from ..problem import Scaled
from ..work import Complex, Real

# C is read where -Im Sigma has risen by this multiple of its value at 0, or sooner, where the rise
# is this share of the odd part of Re Sigma, since the w^2 law ends at a few times that.
_CLEAR, _COHERENT = 100.0, 0.05
# If the rise is then below these multiples, T gives a rate far above the floor, which is taken.
_PLAIN = Fade(4.0, 10.0)
_REACH = 0.3  # a rise beyond this frequency is no Fermi liquid's, but that of a Mott gap
_WINDOW = 0.3  # in ln w, to average over the discretization's ripples


def scattering_rates(scaled: Scaled, self_energy: Complex) -> list[float | None]:
    """Per spin, from Sigma (2, N) on the mesh. None where Sigma has a pole at 0."""
    mesh, T, half = scaled.mesh, scaled.T, scaled.mesh.positive.size
    above, below = self_energy[:, half:], self_energy[:, half - 1 :: -1]
    rates: list[float | None] = []
    for even, odd in zip(-(above + below).imag / 2, (below - above).real / 2, strict=True):
        plain = max(0.0, float(even[0]))
        # A pole narrower than the mesh shows as 1/w in Re Sigma, and at T = 0 as any large rate.
        if -odd[0] > max(1.0, plain / 3) or (T == 0 and plain > 1):
            rates.append(None)
        elif scaled.solver.method != "nrg" or plain == 0:
            rates.append(plain)
        else:
            rates.append(_without_floor(mesh.positive, even, odd, T) if T > 0 else 0.0)
    return rates


def _without_floor(omega: Real, even: Real, odd: Real, T: float) -> float:
    plain = float(even[0])
    rise = even / plain - 1
    wanted = np.clip(_COHERENT * odd / plain, _PLAIN.foot, _CLEAR)
    if rise[omega < _REACH].max() <= _CLEAR:  # then no floor can matter
        return plain
    # The last crossing before the rise is clear, since the floor has ripples of its own.
    last = np.flatnonzero((rise < wanted)[: np.argmax(rise > _CLEAR)])[-1]
    pair = slice(last, last + 2)
    centre, reached = (np.interp(0, (rise - wanted)[pair], y[pair]) for y in (omega, wanted))
    window = np.exp(-((np.log(omega / centre) / _WINDOW) ** 2))
    law = plain * min(float(window @ rise / (window @ omega**2)) * (np.pi * T) ** 2, 2.0)
    return float(law + _PLAIN(np.array([reached]))[0] * (plain - law))
