"""Quantities taken on the imaginary axis, where unbroadened poles carry no broadening bias."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .bins import bins_for, on_imaginary_axis
from .impurity import estimate_self_energy
from .scaled import Scaled
from .self_consistency import lattice_hybridization
from .work import Complex, Real

# Sigma (2, F) at i times some frequencies (F,).
SelfEnergy = Callable[[Real], Complex]

_EXPLICIT_TERMS = 40  # the midpoint rule's error on the rest is below 1e-7 of the sum


@dataclass(frozen=True, eq=False)
class Sampled:
    """Sigma at the frequencies of a Matsubara sum."""

    values: Complex  # (2, F)
    frequencies: Real
    weights: Real

    @classmethod
    def of(cls, scaled: Scaled, self_energy: SelfEnergy) -> "Sampled":
        frequencies, weights = frequency_sum(scaled)
        return cls(self_energy(frequencies), frequencies, weights)

    def sum(self, summand: Complex) -> Real:
        """T times the sum over frequencies of both signs, per spin."""
        total: Real = 2 * summand.real @ self.weights
        return total


def from_poles(scaled: Scaled, weights: Real, occupancy: Real) -> SelfEnergy:
    energies = bins_for(scaled.mesh).omega

    def self_energy(frequencies: Real) -> Complex:
        correlators = on_imaginary_axis(energies, weights, frequencies)
        sigma = estimate_self_energy(scaled, correlators, occupancy)
        causal: Complex = sigma.real + 1j * np.minimum(sigma.imag, 0.0)
        return causal

    return self_energy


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
    has_pole = np.abs(sigma[:, inner - 1 : inner + 1]).max() > 1e2 * (1 + abs(scaled.U)) ** 2
    gapped = has_pole or mesh.at_zero(-green.imag).max() < 1e-2

    def self_energy(frequencies: Real) -> Complex:
        if gapped:
            inverse = 1j * frequencies + scaled.potentials(mu)[:, np.newaxis]
            inverse -= on_imaginary_axis(mesh.omega, bath, frequencies)
            values = inverse - 1 / on_imaginary_axis(mesh.omega, spectral, frequencies)
        else:
            values = hartree + on_imaginary_axis(mesh.omega, scattering, frequencies)
        causal: Complex = values.real + 1j * np.minimum(values.imag, 0.0)
        return causal

    return self_energy


def frequency_sum(scaled: Scaled) -> tuple[Real, Real]:
    """Frequencies and weights that give T times the sum over positive Matsubara frequencies.

    The summand may fall as slowly as 1/omega^2.
    """
    spacing = 2 * np.pi * scaled.T
    explicit = spacing * (np.arange(_EXPLICIT_TERMS if scaled.T else 0) + 0.5)
    start = spacing * _EXPLICIT_TERMS
    # omega = start + e^x makes the integrand fall off at both ends, and the trapezoid rule exact.
    step = 0.5
    offsets = np.exp(np.arange(np.log(max(start * 1e-6, 1e-9)), np.log(1e8 * (1 + start)), step))
    weights = np.concatenate([np.full(explicit.size, scaled.T), step * offsets / (2 * np.pi)])
    return np.concatenate([explicit, start + offsets]), weights


def lattice_functions(
    scaled: Scaled, self_energy: Complex, mu: float, frequencies: Real
) -> tuple[Complex, Complex]:
    """G_loc and Delta, (2, F)."""
    zeta = 1j * frequencies + (scaled.potentials(mu)[:, np.newaxis] - self_energy)
    delta = lattice_hybridization(scaled, zeta)
    return 1 / (zeta - delta), delta


def lattice_filling(scaled: Scaled, self_energy: Sampled, mu: float) -> float:
    """n from G_loc."""
    green = lattice_functions(scaled, self_energy.values, mu, self_energy.frequencies)[0]
    return 1 + float(self_energy.sum(green).sum())


def impurity_functions(
    scaled: Scaled, self_energy: Complex, mu: float, gamma: Real, frequencies: Real
) -> tuple[Complex, Complex]:
    """G and Delta, (2, F), of the impurity in the bath `gamma`."""
    mesh = scaled.mesh
    # A sum over the mesh misses what lies between its innermost points.
    resolved = np.maximum(frequencies, 10 * mesh.positive[0])
    delta = on_imaginary_axis(mesh.omega, gamma * mesh.weights / np.pi, resolved)
    zeta = 1j * frequencies + (scaled.potentials(mu)[:, np.newaxis] - self_energy)
    return 1 / (zeta - delta), delta
