"""Pieces of complex analysis that the lattices share.

The formulas keep the relative accuracy of real and imaginary parts separately, so that Im Delta is
right outside the band, where it is proportional to a tiny Im zeta.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..work import Complex, Real

# Where G diverges on the real axis, we give its value this far above: less than any rounding error.
NUDGE = 1e-30

# Beyond this many times the band's reach, zeta - 1/G would lose two digits, and so many moments
# reach rounding.
SERIES_RADIUS = 4.0
SERIES_TERMS = 29


def upper(zeta: Complex) -> Complex:
    """A flat copy in which -0.0 and negative rounding noise in Im zeta have become +0.0."""
    points = np.array(zeta, dtype=np.complex128).ravel()
    points.imag[points.imag <= 0] = 0.0
    return points


def lifted(zeta: Complex) -> Complex:
    """Off the real axis, where G may diverge."""
    return np.asarray(zeta.real + 1j * np.maximum(zeta.imag, NUDGE))


def causal(delta: Complex, like: Complex) -> Complex:
    """`delta` in the shape of `like`, with positive rounding noise cut from its imaginary part."""
    delta.imag[delta.imag > 0] = 0.0
    return delta.reshape(np.shape(like))


def of_even_band(first_quadrant: Callable[[Complex], Complex], zeta: Complex) -> Complex:
    """Delta of an even DOS from its values for Re zeta >= 0, by Delta(-zeta*) = -Delta(zeta)*."""
    points = upper(zeta)
    side = np.sign(points.real)
    points.real = np.abs(points.real)
    delta = first_quadrant(points)
    delta.real *= side
    return causal(delta, zeta)


def root(zeta: Complex, edge: float) -> Complex:
    """sqrt(zeta^2 - edge^2), on the branch that goes as zeta."""
    return np.sqrt(zeta - edge) * np.sqrt(zeta + edge)


def arithmetic_geometric_mean(a: Complex, b: Complex) -> Complex:
    """AGM(a, b) for two arguments in the right half plane, or two in the upper one."""
    # Convergence is quadratic, so the mean of two that agree to 1e-9 is exact.
    while np.any(np.abs(a - b) > 1e-9 * np.abs(a)):
        a, b = (a + b) / 2, np.sqrt(a) * np.sqrt(b)
    return (a + b) / 2


def from_green(
    green: Callable[[Complex], Complex], moments: Sequence[float], reach: float, zeta: Complex
) -> Complex:
    """Delta of a band within +-`reach`: zeta - 1/G near it, and the moment series far away."""
    delta = np.empty_like(zeta)
    far = np.abs(zeta) > SERIES_RADIUS * reach
    near = zeta[~far]
    delta[~far] = near - 1 / green(near)
    inverse = 1 / zeta[far]
    tail = np.polyval(moments[:1:-1], inverse)  # m_2 + m_3/zeta + ...
    delta[far] = inverse * tail / (1 + inverse**2 * tail)
    return delta


class Cumulative:
    """The integral of a DOS that is analytic between given singular energies.

    Panels shrink towards each singular energy by 2/3, for which 8 Gauss points reach rounding.
    """

    def __init__(self, dos: Callable[[Real], Real], singular: Sequence[float]) -> None:
        """`singular` rises from the band's lower edge, as far as the integral is wanted."""
        self._dos = dos
        ends = np.asarray(singular)
        steps = np.diff(ends)[:, None] / 2 * (2 / 3) ** np.arange(80)
        self._knots = np.unique(
            np.concatenate([ends, *(ends[:-1, None] + steps), *(ends[1:, None] - steps)])
        )
        self._nodes, self._weights = np.polynomial.legendre.leggauss(8)
        panels = self._between(self._knots[:-1], self._knots[1:])
        self._below = np.concatenate([[0.0], np.cumsum(panels)])

    def __call__(self, energy: Real) -> Real:
        inside = np.clip(energy, self._knots[0], self._knots[-1])
        panel = np.searchsorted(self._knots, inside, side="right") - 1
        return np.asarray(self._below[panel] + self._between(self._knots[panel], inside))

    def _between(self, low: Real, high: Real) -> Real:
        half = np.asarray(high - low) / 2
        points = np.asarray(low)[..., None] + half[..., None] * (1 + self._nodes)
        integral: Real = half * (self._dos(points) @ self._weights)
        return integral
