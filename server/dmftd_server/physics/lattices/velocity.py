"""The transport function, and the band integrals of the conductivity's bubble.

Phi(e) = sum over k of v^2 delta(e - e_k), with v the velocity along one axis. With T its Hilbert
transform, and A(e) = -Im 1/(pi (zeta - e)),

    integral of Phi A_a A_b = Re[K(a, b*) - K(a, b)]/(2 pi^2),   K(a, b) = (T(b) - T(a))/(a - b),

which holds however narrow the two peaks are. A power of one A is integrated over the angle
arg(zeta - e), in which it is smooth at any width.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..work import Complex, Real
from .segments import Segments

_KNOTS = 2001  # linear pieces then give Phi to 1e-6
_COINCIDENT = 1e-6  # below this |a - b|, K is better taken as the derivative -T'
_SMOOTH = 0.2  # farther than this from the band, plain quadrature is good to 1e-4
_RESOLVED = 1e-3  # the spacing of a table's points, below which its own values are the better
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def around(zeta: Complex, low: float, high: float) -> tuple[Real, Real]:
    """Energies and weights, (M, 96), for integrals from `low` to `high` of a peak at each zeta."""
    x, y = zeta.real[:, np.newaxis], zeta.imag[:, np.newaxis]
    # The angle is measured from the far side, so that it keeps its digits outside the band.
    side = np.where(x < (low + high) / 2, 1.0, -1.0)
    first, last = (np.arctan2(y, side * (end - x)) for end in (low, high))
    angles = first + (last - first) * (1 + _NODES) / 2
    return x + side * y / np.tan(angles), np.abs(last - first) / 2 * _WEIGHTS * y / np.sin(
        angles
    ) ** 2


def spectral(zeta: Complex, energy: Real) -> Real:
    """A, (M, E), for zeta (M,) and energies (E,) or (M, E)."""
    x, y = zeta.real[:, np.newaxis], zeta.imag[:, np.newaxis]
    return np.asarray(y / np.pi / ((x - energy) ** 2 + y * y))


class Density:
    """A sum of w(k) delta(e - e_k) that is linear between its points. In units of D."""

    def __init__(self, energy: Real, values: Real) -> None:
        self.energy, self.values = energy, values

    def __call__(self, energy: Real) -> Real:
        return np.asarray(np.interp(energy, self.energy, self.values, left=0.0, right=0.0))

    def with_power(self, zeta: Complex, power: int) -> Real:
        """The integral of it times A to this power, for a flat array above the real axis."""
        energy, weights = around(zeta, self.energy[0], self.energy[-1])
        return np.asarray((weights * self(energy) * spectral(zeta, energy) ** power).sum(axis=1))

    def averaged(self, energy: Real) -> Real:
        """The mean around each of the energies (M, E), for a density with a van Hove peak."""
        pieces = np.diff(self.energy) * (self.values[1:] + self.values[:-1]) / 2
        below = np.interp(energy, self.energy, np.append(0.0, np.cumsum(pieces)))
        spans = np.gradient(energy, axis=1)
        is_wide = np.abs(spans) > _RESOLVED
        return np.where(
            is_wide, np.gradient(below, axis=1) / np.where(is_wide, spans, 1), self(energy)
        )

    def hilbert(self, zeta: Complex) -> Complex:
        return np.asarray(sum(sign * part.hilbert(zeta) for sign, part in self._parts))

    @cached_property
    def _parts(self) -> list[tuple[int, Segments]]:
        signs = [sign for sign in (1, -1) if (sign * self.values > 0).any()]
        return [(sign, Segments(self.energy, (sign * self.values).clip(0))) for sign in signs]


class TransportFunction(Density):
    """Phi, which is nowhere negative."""

    @classmethod
    def of_nearest(
        cls, bottom: float, cumulative: Callable[[Real], Real], share: float
    ) -> "TransportFunction":
        """Of an even band, with hopping to nearest neighbours alone: Phi' = -`share` e rho_0."""
        low = bottom * np.cos(np.linspace(0, np.pi / 2, _KNOTS // 2 + 1))
        low[-1] = 0.0
        rise = -share * np.cumsum((low[1:] + low[:-1]) / 2 * np.diff(cumulative(low)))
        values = np.concatenate([[0.0], rise, rise[-2::-1], [0.0]])
        return cls(np.concatenate([low, -low[-2::-1]]), values)

    @cached_property
    def size(self) -> float:
        """Its integral over the Bethe lattice's, by which it is judged to be small."""
        return 2 * float(np.diff(self.energy) @ (self.values[1:] + self.values[:-1]))

    def overlap(self, a: Complex, b: Complex) -> Real:
        """The integral of Phi A_a A_b, for flat arrays with positive imaginary parts."""
        result = np.empty(a.shape)
        # Away from the band the two K cancel to (Im zeta)^2, but the integrand is smooth.
        smooth = (self._distance(a) > _SMOOTH) & (self._distance(b) > _SMOOTH)
        nodes, weights = self._coarse
        result[smooth] = (spectral(a[smooth], nodes) * spectral(b[smooth], nodes)) @ weights

        close = ~smooth & (np.abs(a - b) < _COINCIDENT)
        apart = ~smooth & ~close
        at_a, at_b = np.split(self.hilbert(np.concatenate([a[apart], b[apart]])), 2)
        crossed, parallel = self.slopes(a[apart], at_a, b[apart], at_b)
        result[apart] = np.maximum((crossed - parallel).real, 0.0) / (2 * np.pi**2)
        # Two close peaks give what one does at their mean, times a Lorentzian of their distance.
        a, b = a[close], b[close]
        lorentzian = 1 / (1 + ((a - b).real / (a + b).imag) ** 2)
        result[close] = self.with_power((a + b) / 2, 2) * lorentzian
        return result

    def slopes(
        self, a: Complex, at_a: Complex, b: Complex, at_b: Complex
    ) -> tuple[Complex, Complex]:
        """K(a, b*) and K(a, b), given T at a and b."""
        close = np.abs(a - b) < np.minimum(_COINCIDENT, 1e-3 * a.imag)
        parallel = (at_b - at_a) / np.where(close, 1.0, a - b)
        middle, step = (a + b)[close] / 2, 1e-3 * a.imag[close]
        parallel[close] = (self.hilbert(middle - step) - self.hilbert(middle + step)) / (2 * step)
        return (at_b.conj() - at_a) / (a - b.conj()), parallel

    def _distance(self, zeta: Complex) -> Real:
        return np.asarray(np.abs(zeta - zeta.real.clip(self.energy[0], self.energy[-1])))

    @cached_property
    def _coarse(self) -> tuple[Real, Real]:
        half = (self.energy[-1] - self.energy[0]) / 2
        nodes = self.energy[0] + half * (1 + _NODES)
        return nodes, half * _WEIGHTS * self(nodes)


class Currents(NamedTuple):
    """What transport along one axis needs of a lattice. Lengths are in units of a.

    a^d is the volume of a site. As d goes to infinity, each Phi is d times that of one axis.
    """

    phi: TransportFunction
    beside: TransportFunction | None  # of the Hall voltage's axis; None in one dimension
    hall: Density | None  # with w = (v_a^2 e_bb + v_b^2 e_aa)/2 - v_a v_b e_ab
    curvature: Callable[[Complex], Complex]  # the Hilbert transform of the density of e_aa
    interband: TransportFunction | None = None  # of a velocity that takes e to -e
