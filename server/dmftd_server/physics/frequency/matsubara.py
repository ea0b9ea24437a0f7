"""Functions on the imaginary axis, and sums over Matsubara frequencies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..work import Complex, Real

# Sigma (2, F) at i times some frequencies (F,).
SelfEnergy = Callable[[Real], Complex]

_EXPLICIT_TERMS = 40  # the rest is an integral
_STEP = 0.5  # of that, in the logarithm


@dataclass(frozen=True, eq=False)
class Sampled:
    """Sigma at the frequencies of a Matsubara sum."""

    values: Complex  # (2, F)
    frequencies: Real
    weights: Real

    @classmethod
    def of(cls, T: float, self_energy: SelfEnergy) -> "Sampled":
        frequencies, weights = frequency_sum(T)
        return cls(self_energy(frequencies), frequencies, weights)

    def sum(self, summand: Complex) -> Real:
        """T times the sum over frequencies of both signs, per spin."""
        total: Real = 2 * summand.real @ self.weights
        return total


def fermi(omega: Real, T: float) -> Real:
    """The function whose poles the Matsubara frequencies are. At T = 0 it is a step."""
    return np.asarray(expit(-omega / T) if T > 0 else np.heaviside(-omega, 0.5))


def frequency_sum(T: float) -> tuple[Real, Real]:
    """Rising frequencies and weights that give T times the sum over positive Matsubara frequencies.

    The summand may fall as slowly as 1/omega^2.
    """
    spacing = 2 * np.pi * T
    start = spacing * _EXPLICIT_TERMS
    # omega = start + e^x makes the integrand fall off at both ends, and the trapezoid rule exact.
    # No x moves with T, so that the rule's error has no part in a derivative by T.
    x = np.arange(np.log(1e-9), np.log(1e8 * (1 + start)), _STEP)
    offsets = np.exp(x[np.exp(x) > start * 1e-6])
    weights = _STEP * offsets / (2 * np.pi)
    weights[[0, -1]] /= 1 - np.exp(-_STEP)  # for the terms beyond the ends
    if not T:
        return offsets, weights
    # Euler and Maclaurin's term for the midpoint rule holds a cold Fermi liquid's whole entropy.
    explicit = np.append(np.full(_EXPLICIT_TERMS - 1, T), [T * 23 / 24, T / 24])
    frequencies = np.append(spacing * (np.arange(explicit.size) + 0.5), start + offsets)
    order = frequencies.argsort()
    return frequencies[order], np.append(explicit, weights)[order]


def on_imaginary_axis(energies: Real, weights: Real, frequencies: Real) -> Complex:
    """The sum of weight/(i frequency - energy), (..., F), for poles symmetric about zero."""
    half = energies.size // 2
    above, below = weights[..., half:], weights[..., half - 1 :: -1]
    values = []
    for chunk in np.array_split(frequencies, 1 + frequencies.size * half // 500_000):
        kernel = 1 / (energies[half:, np.newaxis] ** 2 + chunk**2)
        real = ((below - above) * energies[half:]) @ kernel
        values.append(real - 1j * chunk * ((below + above) @ kernel))
    return np.concatenate(values, axis=-1)
