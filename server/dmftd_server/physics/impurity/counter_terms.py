"""A shift of the impurity's level that makes up for one z value's error in Re Delta.

That error is a few per cent of D, and cancels between the z values to first order. But a flat band
is a resonance narrower than that, which each z value would fill or empty by chance. The shift is
the error's mean along the imaginary axis, weighted by the free band's |G|^2.
"""

from dataclasses import replace

import numpy as np

from ..frequency.matsubara import frequency_sum, on_imaginary_axis
from ..problem import Scaled
from ..work import Real
from .nrg.discretization import discretize
from .nrg.task import ChainProblem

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


def with_pair_shifts(scaled: Scaled, problems: list[ChainProblem]) -> list[ChainProblem]:
    """The same for the problems of a paired state, in which the shift is a matrix.

    The least error of Re Delta tips bound pairs, so the z values would scatter by several per
    cent, which lowers the mean of their order. A pair feels a bath level E as 1/(E + a), with a
    the energy of a lone electron. That fixes the weight.
    """
    mesh, (frequencies, weights) = scaled.mesh, frequency_sum(max(scaled.T, _LOWEST))
    weights = weights / (frequencies**2 + scaled.site.attraction**2 / 4 + scaled.band.deviation**2)

    def real_part(energies: Real, couplings: Real) -> float:
        kernel = weights @ (energies / (frequencies[:, np.newaxis] ** 2 + energies**2))
        return float(-kernel @ couplings / weights.sum())

    found = np.array([[real_part(*row) for row in each.discrete_bath()] for each in problems])
    if scaled.resonant:
        exact = [real_part(mesh.omega, row * mesh.weights / np.pi) for row in problems[0].gamma]
    else:  # the error estimate removes what the mean over z leaves
        exact = list(found.mean(axis=0))
    return [
        replace(problem, mu=problem.mu + shift, level_shift=tuple(shift))
        for problem, shift in zip(problems, found - exact, strict=True)
    ]
