"""Quantities taken on the imaginary axis, where unbroadened poles carry no broadening bias."""

import numpy as np

from ..dmft.embeddings import embedding_of
from ..dmft.map import Evaluation, WeissField
from ..frequency.bins import bins_for
from ..frequency.matsubara import Sampled, SelfEnergy, on_imaginary_axis
from ..impurity import self_energy as estimators
from ..problem import Scaled
from ..work import Complex, Real


def of_evaluation(scaled: Scaled, evaluation: Evaluation) -> SelfEnergy:
    solution = evaluation.impurity
    if solution.poles is not None:
        return from_poles(scaled, solution.poles)
    mu = evaluation.input.mu
    return from_real_axis(scaled, solution.self_energy, mu, evaluation.delta, evaluation.green)


def from_poles(scaled: Scaled, poles: estimators.Poles) -> SelfEnergy:
    energies = bins_for(scaled.mesh).omega

    def self_energy(frequencies: Real) -> Complex:
        correlators = on_imaginary_axis(energies, poles.weights, frequencies)
        return estimators.estimate(scaled, correlators, poles.hartree)

    return self_energy


def of_band(scaled: Scaled, self_energy: SelfEnergy, mu: float) -> SelfEnergy:
    """That of the band orbital, which the functions below take, from the solver's."""
    return lambda frequencies: scaled.of_band(self_energy(frequencies), mu, 1j * frequencies)


def from_real_axis(
    scaled: Scaled, sigma: Complex, mu: float, delta: Complex, green: Complex
) -> SelfEnergy:
    """For a solution without poles. It goes by way of G, since Sigma may have a pole."""
    mesh = scaled.mesh
    spectral = -green.imag * mesh.weights
    spectral /= spectral.sum(axis=1, keepdims=True)
    bath = -delta.imag * mesh.weights / np.pi
    scattering = -sigma.imag * mesh.weights / np.pi
    # Sigma's own transform is the more exact wherever it holds all of Sigma's weight.
    hartree = (sigma.real[:, :1] + sigma.real[:, -1:]) / 2
    inner = mesh.omega.size // 2
    # A pole at zero lifts Sigma far above U^2 at the innermost points, and empties the gap.
    has_pole = (
        np.abs(sigma[:, inner - 1 : inner + 1]).max() > 1e2 * (1 + abs(scaled.site.coupling)) ** 2
    )
    gapped = has_pole or mesh.at_zero(-green.imag).max() < 1e-2

    def self_energy(frequencies: Real) -> Complex:
        if gapped:
            inverse = 1j * frequencies + scaled.potentials(mu)[:, np.newaxis]
            inverse -= on_imaginary_axis(mesh.omega, bath, frequencies)
            green = on_imaginary_axis(mesh.omega, spectral, frequencies)
            values = inverse - embedding_of(scaled).inverse(green)
        else:
            values = hartree + on_imaginary_axis(mesh.omega, scattering, frequencies)
        return estimators.causal(values)

    return self_energy


def green_and_bath(
    scaled: Scaled, self_energy: Complex, weiss: WeissField, frequencies: Real
) -> tuple[Complex, Complex]:
    """G and Delta, (2, F). A lattice gives its own bath, which is free of broadening."""
    zeta, mesh = _zeta(scaled, self_energy, weiss.mu, frequencies), scaled.mesh
    if scaled.lattice is None:
        # A sum over the mesh misses what lies between its innermost points.
        resolved = np.maximum(frequencies, 10 * mesh.positive[0])
        delta = on_imaginary_axis(mesh.omega, weiss.gamma * mesh.weights / np.pi, resolved)
    else:
        delta = embedding_of(scaled).hybridization(zeta)
    return embedding_of(scaled).inverse(zeta - delta), delta


def lattice_occupancy(scaled: Scaled, self_energy: Sampled, mu: float) -> Real:
    """n per spin from G_loc."""
    zeta = _zeta(scaled, self_energy.values, mu, self_energy.frequencies)
    embedding = embedding_of(scaled)
    return 0.5 + self_energy.sum(embedding.inverse(zeta - embedding.hybridization(zeta)))


def _zeta(scaled: Scaled, self_energy: Complex, mu: float, frequencies: Real) -> Complex:
    return 1j * frequencies + (scaled.potentials(mu)[:, np.newaxis] - self_energy)
