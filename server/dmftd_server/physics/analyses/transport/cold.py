"""Metals so cold that the stored Sigma will not do.

Its floor gives a residual resistivity, so the impurity is solved again, without one. That leaves
the thermopower, which comes from the odd part of Im Sigma. Below a temperature T* this is less
than the discretization's noise, but T* is well inside the Fermi liquid, where S is linear in T.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...frequency.bins import bins_for
from ...frequency.broadening import broaden
from ...frequency.kramers_kronig import retarded
from ...impurity import floor, self_energy, solver
from ...impurity.nrg.windows import Fade
from ...impurity.presets import variants
from ...observables.solution import Solution
from ...problem import Scaled
from ...work import Complex, Real, Work, side_by_side
from ..errors import displaced
from .bubble import Bubble
from .spins import FERMI_LIQUID
from .study import Study, change_of

# T*/Z, at which rho/T^2 is within 1% of its limit. Near a band's edge T* is lower: Phi changes by
# no more than the second figure within it.
_COHERENT, _FLAT = 0.012, 0.04
_NO_SURFACE = 1e-6  # a smaller Phi is that of a Dirac point
_WEAK = Fade(0.01, 0.03)  # -Im Sigma/Gamma, below which the rate without a floor is taken


def crossover(stored: Bubble) -> float:
    """T*, of the spins that have a Fermi surface; 0 if none has."""
    scales = []
    for spin in stored.spins:
        level = spin(np.zeros(1)).real
        here, below, above = stored.phi(level + np.array([0.0, -1e-3, 1e-3]))
        if here * spin.in_band(np.zeros(1))[0] > _NO_SURFACE * stored.phi.size:
            slope = abs(above - below) / (2e-3 * here)
            Z = spin.reaches(FERMI_LIQUID) / FERMI_LIQUID
            scales.append(Z * _COHERENT / max(1.0, slope * _COHERENT / _FLAT))
    return float(min(scales, default=0.0))


def study(solution: Solution, stored: Bubble) -> Work[tuple[Bubble, Study]]:
    """The bubble at the run's T, and the study that gives its thermopower and its errors."""
    scaled, weiss, displacements = solution.scaled, solution.weiss_field(), solution.displacements()
    gamma, mu = displaced(scaled, weiss, displacements.get("broadening"))
    # Particle-hole symmetry leaves no thermopower.
    T = scaled.T if scaled.half_filled else crossover(stored)
    others = variants(scaled) if displacements else {}
    problems = [(scaled, T), *((variant, T) for variant in others.values())]
    problems += [(scaled, scaled.T)] * (T != scaled.T)
    solved = yield from side_by_side([_solve(stored, s, gamma, mu, at) for s, at in problems])
    biased, best = solved[0]
    compared = {
        part: [(best, best.moved(_carried(stored, change_of(d), best)))]
        for part, d in displacements.items()
    }
    # Each variant is one step worse than the one before.
    for part, pair in zip(others, pairwise(unbiased for _, unbiased in solved), strict=False):
        compared[part].append(pair)
    if compared:
        compared["broadening"] = [(best, biased)]
    return solved[0 if T == scaled.T else -1][1], Study(best, compared)


def _carried(stored: Bubble, change: Complex, onto: Bubble) -> Complex:
    """A change of the stored mu - Sigma, with the share of the rate that it is above the floor.

    That share's odd part is the solver's noise, which the variants show at first hand.
    """
    clear = np.abs(stored.omega) >= min(spin.reaches(FERMI_LIQUID) for spin in stored.spins)
    shares = (change.imag / np.maximum(stored.shifts.imag, 1e-12)).clip(-1, 1)
    real, share = (
        np.array([np.interp(onto.omega, stored.omega[clear], row[clear]) for row in rows])
        for rows in (change.real, shares)
    )
    carried: Complex = real + 0.5j * (share + share[:, ::-1]) * onto.shifts.imag
    return carried


def _solve(
    stored: Bubble, scaled: Scaled, gamma: Real, mu: float, T: float
) -> Work[tuple[Bubble, Bubble]]:
    """At T in the stored frequencies' bath: the bubble as broadened, and without that bias."""
    least = min(scaled.solver.mesh_min, scaled.D * T / 100)
    scaled = Scaled(replace(scaled.model, T=scaled.D * T), replace(scaled.solver, mesh_min=least))
    gamma = scaled.mesh.resample(stored.omega, gamma)
    found = yield from solver.solve(scaled, gamma, mu, None)
    assert found.poles is not None
    weights = floor.aligned(scaled, np.array([output.weights for output in found.outputs]))
    poles = replace(found.poles, weights=weights)
    energy = scaled.mesh.omega + scaled.potentials(mu)[:, np.newaxis]
    bath = -scaled.site.inner_bath(energy, solver.hybridization(scaled, gamma)).imag
    plain, wide = (
        scaled.of_band(_self_energy(scaled, poles, bath, factor), mu)
        for factor in (1.0, np.sqrt(2))
    )
    shifts = scaled.potentials(mu)[:, np.newaxis] - plain
    biased = replace(stored, T=T, omega=scaled.mesh.omega, shifts=shifts)
    return biased, biased.moved(wide - plain)


def _self_energy(scaled: Scaled, poles: self_energy.Poles, gamma: Real, factor: float) -> Complex:
    """With both kernels wider by `factor`."""
    mesh, widths = scaled.mesh, (factor * scaled.solver.broadening, factor * scaled.T)
    spectra = broaden(mesh, bins_for(mesh), poles.weights, *widths)
    sigma = self_energy.estimate(scaled, retarded(mesh, spectra), poles.hartree)
    share = _WEAK(-sigma.imag / np.maximum(gamma, 1e-100)) * (gamma > 0)
    rates = floor.rates(scaled, poles.weights, gamma, *widths)
    found: Complex = sigma.real + 1j * ((1 - share) * sigma.imag - share * rates)
    return found
