"""Kubo's bubble along one axis, with no vertex corrections.

With P(w, w') the integral of Phi(e) A(e, w) A(e, w') over the band, summed over spin,

    sigma(W) = pi times the integral of P(w, w + W) (f(w) - f(w + W))/W dw,
    S = -<w/T> and L = <(w/T)^2> - S^2, averaged with the weight -f'(w) P(w, w),

and sigma's integral over all W, negative ones included, is pi times the mean of e_aa. The Hall
conductivity is 2 pi^2/3 times the integral of -f' and of A^3 with the Hall weight.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import asinh, ceil, nan
from typing import NamedTuple

import numpy as np

from ...frequency.matsubara import fermi
from ...lattices.velocity import Currents, Density, TransportFunction
from ...work import Complex, Real
from .spins import LEAST_RATE, Spin

_EMPTY = 1e-9  # a P(w, w) this small is the solver's floor in a gap; in a band it is above 0.01
_THERMAL = 30.0  # |w|/T, beyond which the Fermi function is 0 or 1
_STEP = 0.04  # of the frequency integrals, in ln w
_RATIO = 1.05  # of the optical conductivity's mesh
_OUTSIDE = 2.0  # a |zeta| beyond the band


class Dc(NamedTuple):
    """NaN is what does not exist or is not resolved."""

    conductivity: float  # without a delta function
    thermopower: float = nan
    lorenz_number: float = nan
    hall_coefficient: float = nan
    interband_share: float = 0.0  # of the conductivity


@dataclass(frozen=True, eq=False)
class Bubble:
    """The transport of a lattice with one self-energy, in units of D."""

    currents: Currents
    T: float
    interacting: bool
    metal: bool
    staggered: bool  # whether the other sublattice has the spins swapped
    omega: Real
    shifts: Complex  # (2, N): mu - Sigma

    @property
    def phi(self) -> TransportFunction:
        return self.currents.phi

    @cached_property
    def spins(self) -> list[Spin]:
        """One, if they are alike."""
        sites = 1 if self.currents.interband is None else 2
        distinct = self.shifts[: 2 - np.array_equal(*self.shifts)]
        each = [self.shifts] if self.staggered else [np.array([row] * sites) for row in distinct]
        spins = [Spin(self.omega, shifts) for shifts in each]
        return [spin.as_fermi_liquid() for spin in spins] if self.T == 0 and self.metal else spins

    @property
    def _share(self) -> float:
        return 2 / len(self.spins)

    def moved(self, change: Complex) -> "Bubble":
        """With a small change (2, N) of mu - Sigma, which must not undo causality."""
        zeta = self.omega + self.shifts
        # Beside a pole of Sigma it is 1/zeta that changes little.
        far = np.abs(zeta) > _OUTSIDE
        change = change / (1 - np.divide(change, zeta, out=np.zeros_like(zeta), where=far))
        rate = np.maximum(zeta.imag, LEAST_RATE)
        less = zeta.imag * np.exp(np.minimum(change.imag, 0.0) / rate)
        shifts = self.shifts.real + change.real + 1j * (less + np.maximum(change.imag, 0.0))
        return replace(self, shifts=shifts)

    @cached_property
    def dc(self) -> Dc:
        if self.T == 0 or not self.interacting:
            return self._without_scattering()
        (nodes, weights), currents = _thermal_rule(self.T), self.currents

        def squared(phi: TransportFunction, currents: Currents = currents) -> Real:
            return np.array([spin.squared(currents, phi, nodes) for spin in self.spins])

        overlaps = squared(self.phi)
        terms = overlaps * weights
        total = float(terms.sum())
        rates = np.array([spin.zetas(nodes).imag.max(axis=0) for spin in self.spins])
        clipped = terms[rates <= LEAST_RATE].sum()
        empty = terms[overlaps < _EMPTY * self.phi.size].sum()
        if total == 0 or clipped > 0.01 * total or empty > 0.5 * total:
            return Dc(nan)
        hall = nan
        if currents.beside is not None:
            beside = (
                total if currents.beside is self.phi else squared(currents.beside).sum(0) @ weights
            )
            cubed = sum(spin.cubed(currents, nodes) @ weights for spin in self.spins)
            hall = float(-2 / 3 * cubed / (self._share * total * beside))
        share = 0.0
        if currents.interband is not None:
            share = (
                1 - squared(self.phi, currents._replace(interband=None)).sum(0) @ weights / total
            )
        moments = _moments(nodes / self.T, terms.sum(axis=0))
        return Dc(self._share * np.pi * total, *moments, hall, float(share))

    def _without_scattering(self) -> Dc:
        """The ratios that stay finite, as a small constant rate goes to 0."""
        currents, (nodes, weights) = self.currents, self._at_fermi_level
        phi = self._on_shell(self.phi) * weights
        if not self.drude_weight:
            return Dc(0.0)
        hall = nan
        if currents.beside is not None and currents.hall is not None:
            beside = self._on_shell(currents.beside) @ weights
            hall = float(-self._on_shell(currents.hall) @ weights / (phi.sum() * beside))
        return Dc(0.0, nan, _moments(nodes / self.T, phi)[1] if self.T else nan, hall)

    @cached_property
    def _at_fermi_level(self) -> tuple[Real, Real]:
        return _thermal_rule(self.T) if self.T else (np.zeros(1), np.ones(1))

    def _on_shell(self, density: Density) -> Real:
        """Summed over the spins, at the band energies that have their poles at the Fermi level."""
        nodes = self._at_fermi_level[0]
        return np.asarray(
            self._share * sum(density(s(nodes).real) * s.in_band(nodes) for s in self.spins)
        )

    @cached_property
    def drude_weight(self) -> float:
        if self.T == 0 and self.metal:
            weight = self._share * sum(spin.drude_weight(self.phi) for spin in self.spins)
            return weight * (weight > _EMPTY * self.phi.size)
        if self.T == 0 or self.interacting:
            return 0.0
        return float(np.pi * self._on_shell(self.phi) @ self._at_fermi_level[1])

    @cached_property
    def f_sum_expected(self) -> float:
        return np.pi * self._share * sum(_curvature(self.currents, s, self.T) for s in self.spins)

    def optical(self) -> tuple[Real, Real, float]:
        """Frequencies, the conductivity there, and its whole weight."""
        T, lowest = self.T, 1e-4
        if T == 0 and self.metal:
            lowest = min(spin.coherent for spin in self.spins) / 100
        elif T > 0 and self.interacting:
            # The Drude peak is no narrower than about 1/dc, times a Z that T bounds from below.
            lowest = 1e-3 * min(
                T,
                np.sqrt(T)
                / np.nan_to_num(max(self.dc.conductivity / self.phi.size, 1.0), nan=1e12),
            )
        ratio = _RATIO ** (1 / len(self.spins[0].shifts))  # a gap's edge is a sharp peak
        frequencies = lowest * ratio ** np.arange(np.log(self.omega[-1] / lowest) / np.log(ratio))
        sigma = np.zeros_like(frequencies)
        for spin in self.spins if self.interacting or self.currents.interband else ():
            sigma += [self._share * _conductivity(self.currents, spin, T, W) for W in frequencies]
        # The rectangle rule in ln W, and a flat sigma below the mesh.
        regular = np.log(ratio) * float(sigma @ frequencies) + sigma[0] * lowest
        return frequencies, sigma, self.drude_weight + 2 * float(regular)


def _rule(low: float, high: float, scale: float, step: float = _STEP) -> tuple[Real, Real]:
    """Midpoint nodes and weights, evenly spaced within `scale` of 0 and geometrically beyond."""
    start, stop = asinh(low / scale), asinh(high / scale)
    edges = scale * np.sinh(np.linspace(start, stop, ceil((stop - start) / step) + 1))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def _thermal_rule(T: float) -> tuple[Real, Real]:
    """Nodes and weights for integrals with -f'."""
    nodes, widths = _rule(-_THERMAL * T, _THERMAL * T, min(T, 0.3), _STEP / 8)
    return nodes, widths * fermi(nodes, T) * fermi(-nodes, T) / T


def _moments(x: Real, weights: Real) -> tuple[float, float]:
    """The thermopower and the Lorenz number, from weights at x = w/T."""
    mean = float(weights @ x / weights.sum())
    return -mean, float(weights @ (x - mean) ** 2 / weights.sum())


def _conductivity(currents: Currents, spin: Spin, T: float, W: float) -> float:
    """Of one spin. Half of the nodes gather where w is 0, and half where w + W is."""
    step = _STEP / len(spin.shifts)  # so that two sublattices' kernel spans several nodes
    nodes, widths = _rule(-W / 2, _THERMAL * T, 2e-3 * W + min(T, 0.3), step)
    # f(w) - f(w + W), which is the same at the mirrored nodes -W - w.
    window = fermi(nodes, T) * fermi(-nodes - W, T) * (-np.expm1(-W / T) if T > 0 else 1.0)
    lower, upper = np.concatenate([nodes, -nodes - W]), np.concatenate([nodes + W, -nodes])
    return float(np.pi / W * spin.overlap(currents, lower, upper) @ np.tile(widths * window, 2))


def _curvature(currents: Currents, spin: Spin, T: float) -> float:
    """The mean of e_aa, for one spin. With nearest neighbours it is the axis's share of -E_kin."""
    top = min(_THERMAL * T, float(spin.omega[-1]))
    nodes, widths = _rule(float(spin.omega[0]), top, max(T, 1e-5), _STEP / 80)
    return float(-currents.curvature(spin(nodes)).imag / np.pi @ (widths * fermi(nodes, T)))
