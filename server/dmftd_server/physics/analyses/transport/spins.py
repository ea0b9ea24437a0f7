"""One spin's propagator, and its integrals over the band. In units of D.

With two sublattices A and B, s^2 = zeta_A zeta_B, and the bands lie at e = +-s:

    G_AA = zeta_B/(s^2 - e^2),    G_AB = e/(s^2 - e^2).

The velocity then joins the sublattices, so that a product of two spectra becomes

    (A_AA A'_BB + A_BB A'_AA)/2 + A_AB A'_AB.

The honeycomb's interband velocity takes the last term with a minus. The cube in the Hall
conductivity becomes A_AB^3 + 3 A_AB A_AA A_BB.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...lattices.velocity import Currents, TransportFunction, around
from ...work import Complex, Real

FERMI_LIQUID = 0.03  # w/Z, below which Sigma has its limiting form
LEAST_RATE = 1e-13  # stands in for Im Sigma = 0
# Transitions between two bands are as sharp as Im Sigma is small. So there the spectra are averaged
# over a kernel 1/(1 + x^4), of this share of the frequency. That is a sum over its two poles.
_KERNEL = 0.03
_POLES, _RESIDUES = np.exp(0.25j * np.pi * np.array([1, 3])), np.array([1 - 1j, 1 + 1j]) / 2
_STEEPEST = 10.0  # the most that the kernel is widened by 1/Z


@dataclass(frozen=True, eq=False)
class Spin:
    """zeta = w + mu - Sigma on each of one or two sublattices."""

    omega: Real
    shifts: Complex  # (1 or 2, N): mu - Sigma on the mesh
    coherent: float = 0.0  # below this |w|, Im Sigma goes as w^2

    def zetas(self, omega: Real) -> Complex:
        shifts = np.array([np.interp(omega, self.omega, shift) for shift in self.shifts])
        rates = shifts.imag
        if self.coherent:
            rates = rates * np.minimum(np.abs(omega) / self.coherent, 1.0) ** 2
        return np.asarray(omega + shifts.real + 1j * np.maximum(rates, LEAST_RATE))

    def __call__(self, omega: Real) -> Complex:
        """The band energy that has its pole at each frequency: zeta, or s."""
        zetas = self.zetas(omega)
        return np.asarray(zetas[0] if len(zetas) == 1 else _level(zetas))

    def reaches(self, spread: float) -> float:
        """The w at which the odd part of zeta has this size: Z times it, in a Fermi liquid."""
        positive = self.omega[self.omega > 0]
        odd = np.abs(self(positive) - self(-positive)) / 2
        return float(positive[np.argmax(odd > spread)])

    def as_fermi_liquid(self) -> "Spin":
        """Without the solver's noise near w = 0, which would smear the Drude delta function."""
        limit = self.reaches(FERMI_LIQUID)
        outside = np.abs(self.omega) >= limit * (1 - 1e-9)
        return Spin(self.omega[outside], self.shifts[:, outside], limit)

    def drude_weight(self, phi: TransportFunction) -> float:
        """pi Z Phi at the Fermi level, for a Fermi liquid."""
        # Its zetas are linear there, which s is not near the edge of a gap.
        below, at, above = self(self.coherent * np.array([-1e-3, 0.0, 1e-3])).real
        weight = float(phi(at)) * self.in_band(np.zeros(1))[0]
        return float(np.pi * 2e-3 * self.coherent / (above - below) * weight) if weight else 0.0

    def in_band(self, omega: Real) -> Real:
        """0 in the gap between two sublattices' bands, and else 1."""
        zetas = self.zetas(omega).real
        return np.asarray(
            zetas[0] * zetas[-1] > 0 if len(zetas) > 1 else np.ones(omega.size), float
        )

    def squared(self, currents: Currents, phi: TransportFunction, omega: Real) -> Real:
        """The integral of Phi A^2."""
        if len(self.shifts) == 1:
            return phi.with_power(self(omega), 2)
        energy, weights, diagonal, mixed = self._spectra(phi, omega)
        terms = phi(energy) * (diagonal + mixed**2)
        if currents.interband is not None:
            terms += currents.interband.averaged(energy) * (diagonal - mixed**2)
        return np.asarray((weights * terms).sum(axis=1))

    def cubed(self, currents: Currents, omega: Real) -> Real:
        """The integral of the Hall weight times A^3."""
        assert currents.hall is not None
        if len(self.shifts) == 1:
            return currents.hall.with_power(self(omega), 3)
        energy, weights, diagonal, mixed = self._spectra(currents.phi, omega)
        return np.asarray(
            (weights * currents.hall(energy) * mixed * (mixed**2 + 3 * diagonal)).sum(axis=1)
        )

    def overlap(self, currents: Currents, lower: Real, upper: Real) -> Real:
        """The integral of Phi A(lower) A(upper)."""
        if len(self.shifts) == 1:
            return currents.phi.overlap(self(lower), self(upper))
        below, above, apart = self.zetas(lower), self.zetas(upper), upper - lower
        slope = np.clip(np.abs((above - below).real).mean(axis=0) / apart, 1.0, _STEEPEST)
        # It narrows towards the Fermi level, so that no weight crosses that.
        below, above = (
            zetas + _POLES.reshape(2, 1, 1) * _KERNEL * slope * np.minimum(np.abs(omega), apart)
            for zetas, omega in ((below, lower), (above, upper))
        )
        total = _between_sublattices(currents.phi, 1, below, above)
        if currents.interband is not None:
            total += _between_sublattices(currents.interband, -1, below, above)
        return np.maximum(total, 0.0)

    def _spectra(self, phi: TransportFunction, omega: Real) -> tuple[Real, Real, Real, Real]:
        """Energies and weights for an even integrand, and A_AA A_BB and A_AB there."""
        zetas = self.zetas(omega)
        s = _level(zetas)
        energy, weights = around(np.abs(s.real) + 1j * s.imag, 0.0, phi.energy[-1])
        inverse = 1 / ((s[:, np.newaxis] - energy) * (s[:, np.newaxis] + energy)) / np.pi
        diagonal = (zetas[..., np.newaxis] * inverse).imag.prod(axis=0)
        return energy, 2 * weights, diagonal, -energy * inverse.imag


def _level(zetas: Complex) -> Complex:
    """s, in the upper half plane."""
    return np.asarray(np.sqrt(zetas).prod(axis=-2))


def _between_sublattices(phi: TransportFunction, sign: int, one: Complex, other: Complex) -> Real:
    """From the zetas (pole of the kernel, sublattice, M) at two frequencies. Phi is even.

    By partial fractions, the product of two G is (c + sign) K/2 + (c - sign) L/2, where
    c = (zeta_A zeta_B' + zeta_B zeta_A')/(2 s s'), and L(s, s') = -K(s, -s').
    """
    levels = _level(np.array([one, other]))
    transforms = phi.hilbert(levels.ravel()).reshape(levels.shape)
    total = np.zeros(levels.shape[-1])
    for p, q in product(range(2), repeat=2):
        a, b, at_a, at_b = levels[0, p], levels[1, q], transforms[0, p], transforms[1, q]
        crossed, parallel = phi.slopes(a, at_a, b, at_b)
        # -b* lies above the axis, and its conjugate is -b.
        mirrored, mirrored_crossed = phi.slopes(a, at_a, -b.conj(), -at_b.conj())
        left, right = one[p] / a, other[q, ::-1] / b
        for factor, c, K, L in (
            (_RESIDUES[q].conj(), (left * right.conj()).mean(axis=0), crossed, -mirrored_crossed),
            (-_RESIDUES[q], (left * right).mean(axis=0), parallel, -mirrored),
        ):
            total += (_RESIDUES[p] * factor * ((c + sign) * K + (c - sign) * L)).real / 2
    return total / (2 * np.pi**2)
