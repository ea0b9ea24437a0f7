"""G(k, omega), which depends on k only through the band energy e. In units of D.

    G = 1/(zeta - e)                                              for each spin,
    G = ((zeta_up + zeta_down)/2 + e)/(zeta_up zeta_down - e^2)   under Neel order.

The second is in the zone of one site, so the folded band has the weight that photoemission sees.
With two sites in the cell, G is the mean of its values at e and -e.

A peak may be narrower than any mesh. So a spectrum is integrated over each cell of omega or of e,
with the denominator taken as linear there.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr

from ...frequency.matsubara import Sampled, fermi
from ...work import Complex, Real

_LEAST_RATE = 1e-12  # stands in for Im Sigma = 0
_FINER = 3  # cells of the integral in each cell of the answer, at least
_TAILS = 5  # standard deviations of the Gaussian
_ENERGIES = 4001  # at which a map's functions of e are tabulated
_AT_A_TIME = 500_000  # numbers

Fraction: TypeAlias = tuple[Complex, Complex]


@dataclass(frozen=True)
class Instrument:
    """What photoemission does to a spectrum."""

    T: float | None  # of the Fermi function, if there is one
    deviation: float  # of the Gaussian in omega

    def occupied(self, omega: Real) -> Real:
        return np.ones_like(omega) if self.T is None else fermi(omega, self.T)


@dataclass(frozen=True, eq=False)
class Propagator:
    omega: Real
    shifts: Complex  # (2, N): mu - Sigma on the mesh
    staggered: bool
    signs: tuple[int, ...]  # of the bands that e stands for

    def along_omega(self, energies: Real, edges: Real, instrument: Instrument) -> Real:
        """A (2, E, W), averaged between the evenly spaced `edges` (W + 1,)."""
        step, reach = edges[1] - edges[0], _TAILS * instrument.deviation
        tail = np.linspace(0, reach, 20 * _TAILS)
        even = np.interp(
            np.arange(_FINER * (edges.size - 1) + 1) / _FINER, range(edges.size), edges
        )
        nodes = np.concatenate([edges[0] - tail, even, edges[-1] + tail])
        stored = np.append(self.omega, 0.0)
        nodes = np.union1d(nodes, stored[(stored > nodes.min()) & (stored < nodes.max())])
        middles = (nodes[1:] + nodes[:-1]) / 2
        apart = edges - middles[:, np.newaxis]
        below = ndtr(apart / instrument.deviation) if instrument.deviation else 1.0 * (apart > 0)
        kernel = (
            np.diff(below) * (np.diff(nodes) * instrument.occupied(middles) / step)[:, np.newaxis]
        )
        zeta = self.zeta(nodes)[:, np.newaxis]

        def spectrum(energies: Real) -> Real:
            cells = (
                _cell_means(*self._fraction(zeta, s * energies[:, np.newaxis])) for s in self.signs
            )
            return np.asarray(sum(cells) @ kernel / len(self.signs))

        parts = np.array_split(energies, 1 + energies.size * nodes.size // _AT_A_TIME)
        return np.concatenate([spectrum(part) for part in parts], axis=1).clip(0)

    def at_frequency(
        self, omega: float, energies: Real, spans: Real, instrument: Instrument
    ) -> Real:
        """A (2, ...), averaged over e within `spans` of each of the `energies`."""
        offsets = np.linspace(-_TAILS, _TAILS, 201) if instrument.deviation else np.zeros(1)
        nodes, weights = omega + instrument.deviation * offsets, np.exp(-(offsets**2) / 2)
        weights *= instrument.occupied(nodes) / weights.sum()
        zeta = self.zeta(nodes)
        reach = float(np.abs(energies).max() + spans.max()) + 1e-3
        grid = np.linspace(-reach, reach, _ENERGIES)[:, np.newaxis]
        if self.staggered:  # by partial fractions
            level = np.sqrt(zeta).prod(axis=0)
            share = (zeta.mean(axis=0) / level + 1) / 2
            integral = (share - 1) * np.log(level + grid) - share * np.log(level - grid)
            below = np.array([-integral.imag @ weights / np.pi] * 2)
        else:
            below = np.angle(zeta[:, np.newaxis] - grid) @ weights / np.pi
        spans = np.maximum(spans, 2 * reach / _ENERGIES)

        def mean(row: Real, centres: Real) -> Real:
            low, high = (np.interp(centres + side * spans, grid[:, 0], row) for side in (-1, 1))
            return np.asarray((high - low) / (2 * spans))

        bands = [[mean(row, sign * energies) for row in below] for sign in self.signs]
        return np.asarray(np.mean(bands, axis=0).clip(0))

    def occupation(self, energies: Real, potentials: Real, sigma: Sampled) -> Real:
        """n (2, ...), by a sum over the imaginary axis, which has no broadening."""
        zeta = (1j * sigma.frequencies + potentials[:, np.newaxis] - sigma.values)[:, np.newaxis]

        def of(energies: Real) -> Real:
            greens = (
                np.divide(*self._fraction(zeta, s * energies[:, np.newaxis])) for s in self.signs
            )
            return 0.5 + sigma.sum(np.asarray(sum(greens))) / len(self.signs)

        flat = energies.ravel()
        parts = np.array_split(flat, 1 + flat.size * sigma.frequencies.size // _AT_A_TIME)
        return (
            np.concatenate([of(part) for part in parts], axis=1)
            .reshape(2, *energies.shape)
            .clip(0, 1)
        )

    def zeta(self, omega: Real) -> Complex:
        shifts = np.array([np.interp(omega, self.omega, shift) for shift in self.shifts])
        return np.asarray(omega + shifts.real + 1j * np.maximum(shifts.imag, _LEAST_RATE))

    def _fraction(self, zeta: Complex, energy: Real) -> Fraction:
        """G's numerator and denominator, (2, E, M), for zeta (2, 1, M) and e (E, 1)."""
        if not self.staggered:
            return np.ones_like(zeta), zeta - energy
        return (zeta + zeta[::-1]) / 2 + energy, zeta * zeta[::-1] - energy**2


def _cell_means(numerator: Complex, denominator: Complex) -> Real:
    """The mean of -Im G/pi between neighbours on the last axis, if both parts are linear there."""
    start, rise = denominator[..., :-1], np.diff(denominator)
    # Where the denominator hardly changes, the logarithm would lose its digits.
    is_flat = np.abs(rise) < 1e-4 * np.abs(start)
    middle = (numerator[..., 1:] + numerator[..., :-1]) / (2 * start + rise)
    rise = np.where(is_flat, 1.0, rise)
    slope = np.diff(numerator) / rise
    exact = (
        slope + (numerator[..., :-1] - slope * start) * np.log(denominator[..., 1:] / start) / rise
    )
    return np.asarray(-np.where(is_flat, middle, exact).imag / np.pi)
