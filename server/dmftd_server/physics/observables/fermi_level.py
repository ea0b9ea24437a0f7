"""The quasiparticles at the Fermi level."""

import numpy as np

from ..frequency.matsubara import SelfEnergy
from ..impurity.nrg.windows import Fade
from ..problem import Scaled
from ..work import Complex, Real

# Fits of Z over neighbouring frequency windows must agree this well to count as a plateau.
_PLATEAU = 0.1
_LEVEL = 0.015  # among windows that agree this well, the highest is the least noisy
_HIGHEST_WINDOW = 0.1  # in units of D: its last frequency is still inside the band
_FREE = 1e-6  # a slope of Sigma below this is that of a spin without correlations
# Below this T/(Z D) the plateau equals the slope at 0, in which the solver's noise grows as 1/T.
_COLD = 0.01
_WIDEST_FIT = 0.1  # in units of D: well inside the band
_RIPPLE = Fade(0.15, 0.3)  # a fit that changes Z by a larger share has met a pole of Sigma


def quasiparticle_weights(
    scaled: Scaled, real_axis: Complex, imaginary_axis: SelfEnergy, gapped: list[bool]
) -> list[float | None]:
    """Z = 1/(1 - dRe Sigma/d omega) at 0, per spin. None if Re Sigma rises, or in a cold gap."""
    plateaus = _plateaus(scaled, imaginary_axis)
    if scaled.T < scaled.mesh.positive[0]:
        return [None if gap else Z for gap, Z in zip(gapped, plateaus, strict=True)]
    weights: list[float | None] = []
    for slope, Z in zip(_slopes(scaled, real_axis).tolist(), plateaus, strict=True):
        if Z is None or scaled.T > _COLD * Z:
            Z = 1 / (1 + max(slope, 0.0)) if slope > -_FREE else None
        weights.append(Z)
    return weights


def _slopes(scaled: Scaled, self_energy: Complex) -> Real:
    """-dRe Sigma/d omega at 0, per spin, at T > 0.

    NRG's levels below T ripple it by tens of per cent, so an odd cubic is fitted over about T.
    """
    omega, (below, above) = scaled.mesh.positive, np.split(self_energy.real, 2, axis=1)
    odd = (below[:, ::-1] - above) / 2
    local: Real = odd[:, 0] / omega[0]
    if scaled.solver.method != "nrg":
        return local
    width = min(scaled.T, _WIDEST_FIT)
    x = omega / width
    root = np.sqrt(x) * np.exp(-(x**2) / 4)  # of a Gaussian weight, on a geometric mesh
    fitted = np.linalg.lstsq((root * [x, x**3]).T, (root * odd).T, rcond=None)[0][0] / width
    slopes: Real = local + _RIPPLE(np.abs(fitted - local) / (1 + np.abs(local))) * (fitted - local)
    return slopes


def _plateaus(scaled: Scaled, self_energy: SelfEnergy) -> list[float | None]:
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
        if np.abs(slope).max() < _FREE:
            weights.append(1.0)
            continue
        spread = np.where(slope > 0, np.abs(other - slope) / np.maximum(slope, 1e-30), np.inf)
        # A window can be flat by chance, but not together with its neighbour. The last has none and
        # counts itself thrice instead, and the bound keeps a hopeless neighbour from deciding.
        neighbour = np.append(spread[1:], spread[-1].clip(max=1) * 3).clip(max=9)
        best = int(np.argmin(spread + neighbour))
        if scaled.model.kind != "hubbard":
            # No floor of the truncation bends the lowest windows, which feel the chain's end.
            best = int(np.flatnonzero(spread + neighbour < _LEVEL).max(initial=best))
        a = float(slope[best])
        # An error of a changes Z by the share a/(1 + a) of it, so weak correlations need less.
        flat = a > 0 and spread[best] * min(2 * a / (1 + a), 1) < _PLATEAU
        weights.append(1 / (1 + a) if flat else None)
    return weights
