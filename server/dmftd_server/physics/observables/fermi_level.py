"""What happens at the Fermi level: quasiparticles, or a gap."""

import numpy as np

from dmftd_proto.results import Phase, Result

from ..dmft.filling import thermal_dos
from ..frequency.matsubara import SelfEnergy
from ..problem import Scaled
from ..work import Real

# An insulator's thermal density of states, times D, is below these: at T = 0, where only broadening
# fills the gap, and from `_WARM` on, where T does. A metal's is 2/pi on the Bethe lattice.
_GAP_COLD, _GAP_WARM = 0.01, 0.1
_WARM = 0.01  # in units of D: below the Mott transition's end point
_INTEGER = 0.01  # well above the solver's error in the filling
# Fits of Z over neighbouring frequency windows must agree this well to count as a plateau.
_PLATEAU = 0.1
_HIGHEST_WINDOW = 0.1  # in units of D: its last frequency is still inside the band


def gapped_spins(scaled: Scaled, spectral: Real) -> list[bool]:
    """Per spin, whether there is next to no spectral weight within T of the Fermi level."""
    threshold = _GAP_COLD + (_GAP_WARM - _GAP_COLD) * min(scaled.T / _WARM, 1.0)
    # A window wider than the band would dilute any spectrum to nothing.
    weights = np.maximum(thermal_dos(scaled, spectral), scaled.mesh.at_zero(spectral))
    return [bool(dos < threshold) for dos in weights]


def phase_of(gapped: list[bool], filling: float) -> Phase:
    """An insulator has an integer filling and a gap for both spins."""
    return "insulator" if abs(filling - round(filling)) < _INTEGER and all(gapped) else "metal"


def is_mott_insulator(result: Result) -> bool:
    """For a paramagnet: an insulator that is neither empty nor full."""
    return result.phase == "insulator" and round(result.filling) == 1


def quasiparticle_weights(scaled: Scaled, self_energy: SelfEnergy) -> list[float | None]:
    """Z = 1/(1 + a) per spin, from -Im Sigma(i w) = c + a w + b w^2; None without a plateau.

    The constant takes up thermal scattering and the truncation's error. Each window is w times
    1, 3, 5 and 7, which are Matsubara frequencies at T > 0. The flattest window gives a.
    """
    lowest = np.pi * scaled.T if scaled.T > scaled.mesh.positive[0] else 3 * scaled.mesh.positive[0]
    windows = lowest * 3.0 ** np.arange(max(1, int(np.log(_HIGHEST_WINDOW / lowest) / np.log(3))))
    points = np.outer(windows, [1, 3, 5, 7])
    rates = -self_energy(points.ravel()).imag.reshape(2, *points.shape)
    # The slope of the parabola through a window's first three points, and through its last three.
    near, far = (rates @ fit / windows for fit in ([-1, 1.5, -0.5, 0], [0, -1.5, 2.5, -1]))
    weights: list[float | None] = []
    for slope, other in zip(near, far, strict=True):
        if np.abs(slope).max() < 1e-6:  # a spin without correlations
            weights.append(1.0)
            continue
        spread = np.where(slope > 0, np.abs(other - slope) / np.maximum(slope, 1e-30), np.inf)
        # A window can be flat by chance, but not together with its neighbour. The last has none and
        # counts itself thrice instead, and the bound keeps a hopeless neighbour from deciding.
        neighbour = np.append(spread[1:], spread[-1].clip(max=1) * 3).clip(max=9)
        best = int(np.argmin(spread + neighbour))
        a = float(slope[best])
        # An error of a changes Z by the share a/(1 + a) of it, so weak correlations need less.
        flat = a > 0 and spread[best] * min(2 * a / (1 + a), 1) < _PLATEAU
        weights.append(1 / (1 + a) if flat else None)
    return weights
