"""Kubo's bubble, with no vertex corrections.

With P(w, w') the integral of Phi(e) A(e, w) A(e, w') over the band, summed over spin,

    sigma(W) = (pi/d) integral of P(w, w + W) (f(w) - f(w + W))/W dw,
    S = -<w/T>, averaged with the weight -f'(w) P(w, w),

and sigma's integral over all W, negative ones included, is -pi E_kin/d.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import asinh, ceil, nan

import numpy as np
from scipy.special import expit

from ...lattices.velocity import TransportFunction
from ...work import Complex, Real

FERMI_LIQUID = 0.03  # w/Z, below which Sigma has its limiting form
_LEAST_RATE = 1e-13  # stands in for Im Sigma = 0
_EMPTY = 1e-9  # a P(w, w) this small is the solver's floor in a gap; in a band it is above 0.01
_THERMAL = 30.0  # |w|/T, beyond which the Fermi function is 0 or 1
_STEP = 0.04  # of the frequency integrals, in ln w
_RATIO = 1.05  # of the optical conductivity's mesh
_OUTSIDE = 2.0  # a |zeta| beyond the band


@dataclass(frozen=True, eq=False)
class Spin:
    """zeta = w + mu - Sigma of one spin, in units of D."""

    omega: Real
    shift: Complex  # mu - Sigma on the mesh
    coherent: float = 0.0  # below this |w|, Im Sigma goes as w^2

    def __call__(self, omega: Real) -> Complex:
        shift = np.interp(omega, self.omega, self.shift)
        rate = shift.imag
        if self.coherent:
            rate = rate * np.minimum(np.abs(omega) / self.coherent, 1.0) ** 2
        zeta: Complex = omega + shift.real + 1j * np.maximum(rate, _LEAST_RATE)
        return zeta

    def reaches(self, spread: float) -> float:
        """The w at which the odd part of zeta has this size: Z times it, in a Fermi liquid."""
        positive = self.omega[self.omega > 0]
        return float(positive[np.argmax(np.abs(self(positive) - self(-positive)) / 2 > spread)])

    def as_fermi_liquid(self) -> "Spin":
        """Without the solver's noise near w = 0, which would smear the Drude delta function."""
        limit = self.reaches(FERMI_LIQUID)
        outside = np.abs(self.omega) >= limit * (1 - 1e-9)
        return Spin(self.omega[outside], self.shift[outside], limit)

    def drude_weight(self, phi: TransportFunction) -> float:
        """pi Z Phi at the Fermi level, for a Fermi liquid."""
        below, above = self(np.array([-self.coherent, self.coherent])).real
        return float(np.pi * 2 * self.coherent / (above - below) * phi((above + below) / 2))


@dataclass(frozen=True, eq=False)
class Bubble:
    """The transport of a lattice with one self-energy, in units of D."""

    phi: TransportFunction
    axes: int
    T: float
    interacting: bool
    metal: bool
    omega: Real
    shifts: Complex  # (2, N): mu - Sigma

    @cached_property
    def spins(self) -> list[Spin]:
        """One, if they are alike."""
        distinct = self.shifts[: 2 - np.array_equal(*self.shifts)]
        spins = [Spin(self.omega, shift) for shift in distinct]
        return [spin.as_fermi_liquid() for spin in spins] if self.T == 0 and self.metal else spins

    @property
    def _share(self) -> float:
        return 2 / len(self.spins) / self.axes

    def moved(self, change: Complex) -> "Bubble":
        """With a small change (2, N) of mu - Sigma, which must not undo causality."""
        zeta = self.omega + self.shifts
        # Beside a pole of Sigma it is 1/zeta that changes little.
        far = np.abs(zeta) > _OUTSIDE
        change = change / (1 - np.divide(change, zeta, out=np.zeros_like(zeta), where=far))
        rate = np.maximum(zeta.imag, _LEAST_RATE)
        less = zeta.imag * np.exp(np.minimum(change.imag, 0.0) / rate)
        shifts = self.shifts.real + change.real + 1j * (less + np.maximum(change.imag, 0.0))
        return replace(self, shifts=shifts)

    @cached_property
    def dc(self) -> tuple[float, float]:
        """The conductivity without a delta function, and the thermopower; nan if unresolved."""
        if self.T == 0 or not self.interacting:
            return 0.0, nan
        nodes, weights = _thermal_rule(self.T)
        zetas = np.array([spin(nodes) for spin in self.spins])
        overlaps = self.phi.overlap(zetas.ravel(), zetas.ravel()).reshape(zetas.shape)
        terms = overlaps * weights
        total = float(terms.sum())
        clipped, empty = terms[zetas.imag <= _LEAST_RATE].sum(), terms[overlaps < _EMPTY].sum()
        if total == 0 or clipped > 0.01 * total or empty > 0.5 * total:
            return nan, nan
        return self._share * np.pi * total, -float(terms.sum(axis=0) @ nodes) / (self.T * total)

    @cached_property
    def drude_weight(self) -> float:
        if self.T == 0 and self.metal:
            return self._share * sum(spin.drude_weight(self.phi) for spin in self.spins)
        if self.T == 0 or self.interacting:
            return 0.0
        nodes, weights = _thermal_rule(self.T)
        return (
            self._share * np.pi * sum(float(self.phi(s(nodes).real) @ weights) for s in self.spins)
        )

    @cached_property
    def f_sum_expected(self) -> float:
        return -np.pi * self._share * sum(_kinetic_energy(self.phi, s, self.T) for s in self.spins)

    def optical(self) -> tuple[Real, Real, float]:
        """Frequencies, the conductivity there, and its whole weight."""
        T, lowest = self.T, 1e-4
        if T == 0 and self.metal:
            lowest = min(spin.coherent for spin in self.spins) / 100
        elif T > 0 and self.interacting:
            # The Drude peak is no narrower than about 1/dc, times a Z that T bounds from below.
            lowest = 1e-3 * min(T, np.sqrt(T) / np.nan_to_num(max(self.dc[0], 1.0), nan=1e12))
        frequencies = lowest * _RATIO ** np.arange(np.log(self.omega[-1] / lowest) / np.log(_RATIO))
        sigma = np.zeros_like(frequencies)
        for spin in self.spins if self.interacting else ():
            sigma += [self._share * _conductivity(self.phi, spin, T, W) for W in frequencies]
        # The rectangle rule in ln W, and a flat sigma below the mesh.
        regular = np.log(_RATIO) * float(sigma @ frequencies) + sigma[0] * lowest
        return frequencies, sigma, self.drude_weight + 2 * float(regular)


def _rule(low: float, high: float, scale: float, step: float = _STEP) -> tuple[Real, Real]:
    """Midpoint nodes and weights, evenly spaced within `scale` of 0 and geometrically beyond."""
    start, stop = asinh(low / scale), asinh(high / scale)
    edges = scale * np.sinh(np.linspace(start, stop, ceil((stop - start) / step) + 1))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def _fermi(omega: Real, T: float) -> Real:
    return np.asarray(expit(-omega / T) if T > 0 else np.heaviside(-omega, 0.5))


def _thermal_rule(T: float) -> tuple[Real, Real]:
    """Nodes and weights for integrals with -f'."""
    nodes, widths = _rule(-_THERMAL * T, _THERMAL * T, min(T, 0.3), _STEP / 8)
    return nodes, widths * _fermi(nodes, T) * _fermi(-nodes, T) / T


def _conductivity(phi: TransportFunction, spin: Spin, T: float, W: float) -> float:
    """Of one spin. Half of the nodes gather where w is 0, and half where w + W is."""
    nodes, widths = _rule(-W / 2, _THERMAL * T, 2e-3 * W + min(T, 0.3))
    # f(w) - f(w + W), which is the same at the mirrored nodes -W - w.
    window = _fermi(nodes, T) * _fermi(-nodes - W, T) * (-np.expm1(-W / T) if T > 0 else 1.0)
    lower, upper = np.concatenate([nodes, -nodes - W]), np.concatenate([nodes + W, -nodes])
    return float(np.pi / W * phi.overlap(spin(lower), spin(upper)) @ np.tile(widths * window, 2))


def _kinetic_energy(phi: TransportFunction, spin: Spin, T: float) -> float:
    """Of one spin."""
    top = min(_THERMAL * T, float(spin.omega[-1]))
    nodes, widths = _rule(float(spin.omega[0]), top, max(T, 1e-5), _STEP / 80)
    return float(-phi.first_moment(spin(nodes)).imag / np.pi @ (widths * _fermi(nodes, T)))
