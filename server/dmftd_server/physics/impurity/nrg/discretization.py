"""Logarithmic discretization of Gamma (Zitko and Pruschke, Phys. Rev. B 79, 085106).

Per sign of omega let C(omega) be the integral of Gamma from 0, and eps(x) = E_0 Lambda^(2 - x),
with E_0 the band edge. C(eps(x)) counts as the whole weight for x <= 2, so the first interval takes
the tails. Level x = j + z has weight [C(eps(x)) - C(eps(x + 1))]/pi, and its energy E solves
C(E) = integral of C(eps(x')) from x to x + 1. That is the solution of their differential equation.
"""

import numpy as np

from ...frequency import nambu
from ...work import Real

# A gap would end the Wilson chain, so Gamma gets this floor, relative to its mean height. It stops
# at E_0: a floor on empty high-energy intervals puts large hoppings deep in the chain, where
# truncation has already dropped the states that they need.
_FLOOR = 1e-10
# The floor rises linearly to this at E_0. Without that, the levels in a gap would follow the
# faint tails of the bands, and the DMFT map of an insulator would be too rough to converge fast.
_SKIRT = 1e-4
# E_0 is the geometric mean of these quantiles of one side's weight. A single quantile would jump
# when it crosses a gap.
_QUANTILES = np.linspace(0.985, 0.9995, 30)
# A side with less than this share of the weight is filled up to it before E_0 is chosen. The
# quantiles of an empty side would follow its faintest tails, out to the mesh's end.
_LEAST_SHARE = 0.03
# Added to the determinant of a matrix Gamma, relatively, so that its root is smooth at rank one.
_FULL_RANK = 1e-3
# A level's direction is the mean over this share of its weight to either side: about its z's cell.
_AROUND = 0.08


class HalfBand:
    """Gamma on one side of the Fermi level: linear between points, constant below the first."""

    def __init__(self, omega: Real, gamma: Real) -> None:
        self._omega = np.concatenate([[0.0], omega])
        self._gamma = np.concatenate([gamma[:1], gamma])
        width = np.diff(self._omega)
        self._slope = np.diff(self._gamma) / width
        self._weight = _running(width * (self._gamma[1:] + self._gamma[:-1]) / 2)

    def quantile_edge(self) -> float:
        return float(np.exp(np.mean(np.log(self._inverse(_QUANTILES * self._weight[-1])))))

    def levels(self, band_edge: float, ratio: float, z: float, count: int) -> tuple[Real, Real]:
        """Energies and weights of the `count` highest levels."""
        x = np.arange(1, count + 2) + z
        edges = band_edge * ratio ** np.minimum(2 - x, 0.0)
        weight, integral = self._cumulative(edges)
        whole = self._weight[-1]
        mean = -np.diff(integral) / np.log(ratio) + whole * np.maximum(2 - x[:-1], 0.0)
        weight[x <= 2] = whole
        return self._inverse(mean), -np.diff(weight) / np.pi

    def means(self, values: Real, energies: Real, weights: Real) -> Real:
        """Of a function on the points, over so much of Gamma/pi to either side of each energy."""
        weighted = np.concatenate([values[:1], values]) * self._gamma
        total = _running(np.diff(self._omega) * (weighted[1:] + weighted[:-1]) / 2)
        centres = np.interp(energies, self._omega, self._weight)
        reach = np.pi * weights + 1e-9 * centres
        ends = np.clip([centres - reach, centres + reach], 0.0, self._weight[-1])
        low, high = np.interp(ends, self._weight, total)
        return np.asarray((high - low) / (ends[1] - ends[0] + np.finfo(float).tiny))

    def _cumulative(self, energy: Real) -> tuple[Real, Real]:
        """C, and the integral of C/omega from 0."""
        everywhere = np.arange(self._slope.size)
        below = _running(self._log_integral(everywhere, np.diff(self._omega)))
        index = np.minimum(np.searchsorted(self._omega, energy) - 1, everywhere[-1])
        step = energy - self._omega[index]
        weight = self._weight[index] + step * (self._gamma[index] + step * self._slope[index] / 2)
        return weight, below[index] + self._log_integral(index, step)

    def _log_integral(self, index: np.ndarray, step: Real) -> Real:
        """The integral of C/omega over the first `step` of each segment, by Gauss's rule."""
        nodes = step * (0.5 + np.sqrt(0.15) * np.array([[-1.0], [0.0], [1.0]]))
        weight = self._weight[index] + nodes * (self._gamma[index] + nodes * self._slope[index] / 2)
        mean: Real = np.array([5, 8, 5]) / 18 @ (weight / (self._omega[index] + nodes))
        return step * mean

    def _inverse(self, weight: Real) -> Real:
        index = np.clip(np.searchsorted(self._weight, weight) - 1, 0, self._slope.size - 1)
        rest, height = weight - self._weight[index], self._gamma[index]
        root = np.sqrt(np.maximum(height**2 + 2 * self._slope[index] * rest, 0.0))
        step = 2 * rest / np.maximum(height + root, np.finfo(float).tiny)
        energy: Real = np.minimum(self._omega[index] + step, self._omega[index + 1])
        return energy


def choose_band_edges(omega: Real, gamma: Real) -> Real:
    """The band edge E_0 per spin and side, (2, 2), negative side first, for Gamma (2, N)."""
    height, width = _size(omega, gamma)
    bump, cells = np.exp(-((4 * omega / width) ** 2)), np.gradient(omega)
    sides = (gamma * cells).reshape(2, 2, -1).sum(axis=2)
    lacking = np.maximum(_LEAST_SHARE * height * width - sides, 0.0) / (bump @ cells / 2)
    padded = gamma + (_FLOOR * height + np.repeat(lacking, omega.size // 2, axis=1)) * bump
    return np.array([[side.quantile_edge() for side in _sides(omega, row)] for row in padded])


def discretize(
    omega: Real, gamma: Real, band_edges: Real, ratio: float, z: float, count: int
) -> tuple[Real, Real]:
    """Energies and weights of one spin's bath, `count` levels on each side."""
    return _levels(_sides(omega, _floored(omega, gamma, band_edges)), band_edges, ratio, z, count)


def _levels(
    sides: tuple[HalfBand, HalfBand], band_edges: Real, ratio: float, z: float, count: int
) -> tuple[Real, Real]:
    below, above = (
        side.levels(edge, ratio, z, count) for side, edge in zip(sides, band_edges, strict=True)
    )
    return np.concatenate([-below[0], above[0]]), np.concatenate([below[1], above[1]])


def discretize_paired(
    omega: Real, gamma: Real, band_edges: Real, ratio: float, z: float, count: int
) -> tuple[Real, Real, Real]:
    """The same for a matrix Gamma (2, N), with the angle of each level's coupling.

    Gamma is the sum of the squares of its root's two columns, and the second is the mirror image
    of the first. The first has the length of Gamma_11, which is discretized as any spin is, and
    gives each level its direction. So the mean over z is exact, the levels are smooth in Gamma,
    and without pairing they are the normal bath's.
    """
    (normal,), (anomalous,) = nambu.split(nambu.odd_pairing(gamma))
    floored = _floored(omega, np.maximum(normal, 0.0), band_edges)
    below, above = sides = _sides(omega, floored)
    levels, weights = _levels(sides, band_edges, ratio, z, count)
    determinant = (1 + _FULL_RANK) * floored * floored[::-1] - anomalous**2
    angles = np.arctan2(anomalous, floored + np.sqrt(np.maximum(determinant, 0.0)))
    half, around = omega.size // 2, _AROUND * weights
    of_below = below.means(angles[half - 1 :: -1], -levels[:count], around[:count])
    of_above = above.means(angles[half:], levels[count:], around[count:])
    return levels, weights, np.concatenate([of_below, of_above])


def _floored(omega: Real, gamma: Real, band_edges: Real) -> Real:
    height, _ = _size(omega, gamma[np.newaxis])
    position = np.maximum(-omega / band_edges[0], omega / band_edges[1])
    floor = height * (_FLOOR + _SKIRT * position)
    return np.where(position <= 1, np.hypot(gamma, floor), gamma)


def _sides(omega: Real, gamma: Real) -> tuple[HalfBand, HalfBand]:
    half = omega.size // 2
    return HalfBand(omega[half:], gamma[half - 1 :: -1]), HalfBand(omega[half:], gamma[half:])


def _size(omega: Real, gamma: Real) -> tuple[float, float]:
    """The bath's mean height and its root mean square energy."""
    weights = gamma.mean(axis=0) * np.gradient(omega)
    if not weights.sum() > 0:  # an isolated atom: any weak bath will do
        return 1e-10, omega[-1] / 16
    width = np.sqrt(weights @ omega**2 / weights.sum())
    return float(weights.sum() / width), float(width)


def _running(parts: Real) -> Real:
    return np.concatenate([[0.0], np.cumsum(parts)])
