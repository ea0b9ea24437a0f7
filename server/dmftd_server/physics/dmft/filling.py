"""The chemical potential as an unknown, at fixed filling (Sec. IV of the paper)."""

import numpy as np
from scipy.special import expit, logit

from ..problem import Scaled
from ..work import Complex, Real
from .band_edges import quasiparticle_edges

# Thermal densities of states, times D, between which the filling stops determining mu.
_IN_GAP, _IN_BAND = 1e-3, 1e-2
# A gap's edge is where this much spectral weight lies between it and the Fermi level.
_EDGE_WEIGHT = 0.01
_TYPED = 5e-5  # so that a filling of 1.3333 is that of a gap at 4/3


def thermal_dos(scaled: Scaled, spectral: Real) -> Real:
    """A per spin, averaged over the thermal window -df/domega; A(0) at T = 0."""
    mesh = scaled.mesh
    if scaled.T < mesh.positive[0]:
        return mesh.at_zero(spectral)
    window = expit(mesh.omega / scaled.T) * expit(-mesh.omega / scaled.T)
    return mesh.integrate(spectral * window) / mesh.integrate(window)


def potential_step(
    scaled: Scaled, filling: float, spectral: Real, self_energy: Complex, mu: float
) -> tuple[float, float]:
    """The change of mu that the map proposes, and the filling error that it stands for.

    The step is about Newton's for free electrons; the mixer learns the true compressibility. In a
    gap the filling is the same whatever mu is, up to the solver's error, so mu is sent to mid-gap.
    """
    target = scaled.model.filling
    assert target is not None
    full = 2 * (orbitals := scaled.site.orbitals)
    shortfall = logit(target / full) - logit(np.clip(filling / full, 1e-12, 1 - 1e-12))
    # dmu/dlogit(n/2) is pi/8 in the middle of the semicircle, and T when it is hot.
    step = (0.4 * orbitals + scaled.T) * float(np.tanh(shortfall))
    if scaled.paired and scaled.site.attraction > 0:
        step = (_pair_stiffness(scaled) + scaled.T / 2) * float(np.tanh(shortfall))
    elif scaled.resonant and orbitals == 1:  # whose flat parts and gaps are unlike the semicircle
        step = scaled.band.fermi_level(target) - scaled.band.fermi_level(filling)
    error = abs(filling - target)
    gapped = gap_share(scaled, filling, spectral)
    if gapped == 0:
        return step, error
    if edges := quasiparticle_edges(scaled, scaled.of_band(self_energy, mu), mu, [0, 1]):
        centre = (edges[1].distance - edges[0].distance) / 2
    else:
        centre = _gap_centre(scaled, spectral.mean(axis=0))
    step = (1 - gapped) * step + gapped * centre
    return step, abs(step)


def _pair_stiffness(scaled: Scaled) -> float:
    """About dmu/dlogit(n/2): from the free band's to that of bound pairs, which are heavy."""
    return 0.4 / (1 + 0.8 * scaled.site.attraction / scaled.band.deviation**2)


def gap_share(scaled: Scaled, filling: float, spectral: Real) -> float:
    """1 where a gap holds mu, 0 where the filling does, and smooth between."""
    target = scaled.model.filling
    if target is None or scaled.lattice is None or (scaled.paired and scaled.site.attracts):
        return 0.0
    # Pairs can have a gap at any filling, but that filling still follows mu.
    bands = 0.0, 1.0, 2.0, *scaled.lattice.gap_fillings
    gaps = {n + beside for n in bands for beside in range(2 * scaled.site.orbitals - 1)}
    if all(abs(target - n) > _TYPED for n in gaps - {0.0, 2.0 * scaled.site.orbitals}):
        return 0.0
    dos = max(float(thermal_dos(scaled, spectral).max()), _IN_GAP)
    # The filling must be within a few per cent of the gap's, the solver's worst error.
    near = ramp(2 - abs(filling - target) / 0.02)
    return ramp(np.log(_IN_BAND / dos) / np.log(_IN_BAND / _IN_GAP)) * near


def _gap_centre(scaled: Scaled, spectral: Real) -> float:
    mesh = scaled.mesh
    half, weights = mesh.positive.size, np.maximum(spectral, 0.0) * mesh.weights
    above, below = (
        np.interp(_EDGE_WEIGHT, np.cumsum(side) - side / 2, mesh.positive)
        for side in (weights[half:], weights[half - 1 :: -1])
    )
    return float(above - below) / 2


def ramp(x: float) -> float:
    """0 below 0, 1 above 1, and smooth between."""
    x = min(max(x, 0.0), 1.0)
    return x * x * (3 - 2 * x)
