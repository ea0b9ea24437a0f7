"""A shift of the impurity's level that makes up for one z value's error in Re Delta.

That error is a few per cent of D, and cancels between the z values to first order. But a flat band
is a resonance narrower than that, which each z value would fill or empty by chance. The shift is
the error's mean along the imaginary axis, weighted by the free band's |G|^2.
"""

import numpy as np

from ..frequency.matsubara import frequency_sum, on_imaginary_axis
from ..problem import Scaled
from ..work import Real
from .nrg.discretization import discretize

_LOWEST = 1e-4  # in units of D; the levels below it hold too little to matter


def level_shifts(scaled: Scaled, gamma: Real, mu: float, edges: Real, z: Real) -> Real:
    """What to add to mu_sigma, (Z, 2), for Gamma (2, N) with the band `edges`."""
    if scaled.lattice is None or not scaled.resonant:
        return np.zeros((z.size, 2))
    mesh, band, ratio = scaled.mesh, scaled.band, scaled.solver.discretization
    frequencies, weights = frequency_sum(max(scaled.T, _LOWEST))
    filling = scaled.model.filling or scaled.site.filling_at(band, mu)
    zeta = 1j * frequencies + band.fermi_level(scaled.site.band_filling(band, filling))
    weights = weights / np.abs(zeta - scaled.lattice.hybridization(zeta)) ** 2
    exact = on_imaginary_axis(mesh.omega, gamma * mesh.weights / np.pi, frequencies).real
    count = int(np.log(edges.max() / _LOWEST) / np.log(ratio)) + 4

    def shift(spin: int, z: float) -> float:
        levels, couplings = discretize(mesh.omega, gamma[spin], edges[spin], ratio, z, count)
        discrete = (couplings / (1j * frequencies[:, np.newaxis] - levels)).real.sum(axis=1)
        return float(weights @ (discrete - exact[spin]) / weights.sum())

    return np.array([[shift(spin, each) for spin in (0, 1)] for each in z])
