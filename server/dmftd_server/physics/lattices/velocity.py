"""The transport function, and the band integral of the conductivity's bubble.

Phi(e) = sum over k and over the axes of v^2 delta(e - e_k). With nearest-neighbour hopping
Phi' = -e rho_0, which gives the Bethe lattice its usual (1 - e^2) rho_0/3. With T the Hilbert
transform of Phi, and A(e) = -Im 1/(pi (zeta - e)),

    integral of Phi A_a A_b = Re[K(a, b*) - K(a, b)]/(2 pi^2),   K(a, b) = (T(b) - T(a))/(a - b),

which holds however narrow the two peaks are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..work import Complex, Real
from .segments import Segments

_KNOTS = 2001  # linear pieces then give Phi to 1e-6
_COINCIDENT = 1e-6  # below this |a - b|, K is better taken as the derivative -T' = H_1
_SMOOTH = 0.2  # farther than this from the band, plain quadrature is good to 1e-4


class Velocities(NamedTuple):
    """What a conductivity means on a lattice."""

    axes: int  # that share Phi
    units: str

    @classmethod
    def finite(cls, dimensions: int, unit: str) -> "Velocities":
        phi = "the sum over k of v_x^2 delta(e - e_k)"
        return cls(dimensions, f"sigma_xx in {unit}, with Phi {phi}")

    @classmethod
    def infinite(cls, phi: str) -> "Velocities":
        return cls(1, f"d sigma_xx in e^2 a^(2-d)/hbar as d goes to infinity, with Phi = {phi}")


class TransportFunction:
    """Phi of an even lattice, in units of D."""

    def __init__(
        self, bottom: float, cumulative: Callable[[Real], Real], delta: Callable[[Complex], Complex]
    ) -> None:
        self._hybridization = delta
        low = bottom * np.cos(np.linspace(0, np.pi / 2, _KNOTS // 2 + 1))
        low[-1] = 0.0
        rise = -np.cumsum((low[1:] + low[:-1]) / 2 * np.diff(cumulative(low)))
        self._energy = np.concatenate([low, -low[-2::-1]])
        self._values = np.concatenate([[0.0], rise, rise[-2::-1], [0.0]])
        self._segments = Segments(self._energy, self._values)
        self._nodes = self._energy[::10]
        self._weights = self._values[::10] * np.gradient(self._nodes)

    def __call__(self, energy: Real) -> Real:
        return np.asarray(np.interp(energy, self._energy, self._values))

    def first_moment(self, zeta: Complex) -> Complex:
        """H_1, the integral of rho_0 e/(zeta - e)."""
        delta = self._hybridization(zeta)
        return delta / (zeta - delta)

    def overlap(self, a: Complex, b: Complex) -> Real:
        """The integral of Phi A_a A_b, for flat arrays with positive imaginary parts."""
        result = np.empty(a.shape)
        # Away from the band the two K cancel to (Im zeta)^2, but the integrand is smooth.
        smooth = (self._distance(a) > _SMOOTH) & (self._distance(b) > _SMOOTH)
        result[smooth] = (self._spectral(a[smooth]) * self._spectral(b[smooth])) @ self._weights

        a, b = a[~smooth], b[~smooth]
        at_a, at_b = np.split(self._segments.hilbert(np.concatenate([a, b])), 2)
        crossed = (at_b.conj() - at_a) / (a - b.conj())
        close = np.abs(a - b) < _COINCIDENT
        parallel = (at_b - at_a) / np.where(close, 1.0, a - b)
        parallel[close] = self.first_moment((a[close] + b[close]) / 2)
        result[~smooth] = np.maximum((crossed - parallel).real, 0.0) / (2 * np.pi**2)
        return result

    def _distance(self, zeta: Complex) -> Real:
        return np.asarray(np.hypot(np.maximum(np.abs(zeta.real) - self._energy[-1], 0), zeta.imag))

    def _spectral(self, zeta: Complex) -> Real:
        x, y = zeta.real[:, None], zeta.imag[:, None]
        return np.asarray(y / np.pi / ((x - self._nodes) ** 2 + y * y))
