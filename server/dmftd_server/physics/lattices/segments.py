"""The Hilbert transform of a piecewise linear function that is nowhere negative.

Segments are gathered into a tree of clusters. Seen from three half widths away or more, a cluster
acts as the eight point weights of its own Gauss rule, to 1e-12 at worst. Segments nearer than that
are integrated in closed form. A point therefore costs O(log N), and since all weights are positive
the imaginary part keeps its sign and its relative accuracy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..work import Complex, Real
from .analytic import NUDGE

_ORDER = 8
_REACH = 3.0  # in half widths
_BATCH = 2048  # points at a time, which keeps the work arrays in the cache


def logarithm(x: Real, y: Real, low: Real | float, high: Real | float) -> Complex:
    """The integral of 1/(x + iy - e) over e from `low` to `high`, for y >= 0."""
    modulus = np.log(np.hypot(x - low, y) / np.hypot(x - high, y))
    angle = np.arctan2(y * (high - low), (x - low) * (x - high) + y * y)
    value: Complex = modulus - 1j * angle
    return value


@dataclass(frozen=True, eq=False)
class _Clusters:
    """One level of the tree, with C clusters."""

    low: Real  # (C,)
    high: Real  # (C,)
    nodes: Real  # (C, _ORDER), measured from `low`, so that narrow clusters lose no digits
    weights: Real  # (C, _ORDER)
    fan: int  # children of each cluster; the last may have fewer
    children: int = 0  # of all

    @cached_property
    def by_cluster(self) -> tuple[Real, Real, Real, Real]:
        """Centres, squared reaches, and the nodes and weights in rows, which NumPy takes faster."""
        half = (self.high - self.low) / 2
        return self.low + half, (_REACH * half) ** 2, self.nodes.T.copy(), self.weights.T.copy()

    def merged(self, fan: int) -> "_Clusters":
        """The level above."""
        padding = -len(self.low) % fan
        rows = ((0, padding), (0, 0))
        lows = np.pad(self.low, rows[0], mode="edge").reshape(-1, fan)
        low, high = lows[:, 0], np.pad(self.high, rows[0], mode="edge")[fan - 1 :: fan]
        nodes = np.pad(self.nodes, rows, mode="edge") + (lows - low[:, None]).reshape(-1, 1)
        weights = np.pad(self.weights, rows).reshape(len(low), -1)
        width = (high - low)[:, None]
        nodes, weights = _gauss_rules(nodes.reshape(len(low), -1) / width, weights)
        return _Clusters(low, high, nodes * width, weights, fan, len(self.low))


def _gauss_rules(nodes: Real, weights: Real) -> tuple[Real, Real]:
    """The Gauss rule of each row's point weights on [0, 1], by Lanczos."""
    total = weights.sum(axis=1, keepdims=True)
    basis = np.zeros((len(nodes), _ORDER, nodes.shape[1]))
    vector = np.sqrt(weights)
    for step in range(_ORDER):
        norm = np.linalg.norm(vector, axis=1, keepdims=True)
        # A row whose weight sits in fewer points than the rule has runs out of directions.
        basis[:, step] = vector / np.where(norm > (1e-14 if step else 0.0), norm, np.inf)
        vector = nodes * basis[:, step]
        known = basis[:, : step + 1]
        for _ in range(2):
            vector -= np.einsum("ck,ckn->cn", np.einsum("ckn,cn->ck", known, vector), known)
    energies, states = np.linalg.eigh((basis * nodes[:, None]) @ basis.transpose(0, 2, 1))
    return np.clip(energies, 0, 1), total * states[:, 0] ** 2


class Segments:
    """A function that is linear between its points and zero outside them."""

    def __init__(self, energy: Real, values: Real) -> None:
        """`energy` never falls, and two equal energies make a jump."""
        keep = (np.diff(energy) > 0) & (values[:-1] + values[1:] > 0)
        low, high = energy[:-1][keep], energy[1:][keep]
        self._left, self._right = values[:-1][keep], values[1:][keep]

        nodes, weights = np.polynomial.legendre.leggauss(_ORDER)
        along, width = (1 + nodes) / 2, (high - low)[:, None]
        density = np.outer(self._left, 1 - along) + np.outer(self._right, along)
        level = _Clusters(low, high, width * along, width * weights / 2 * density, fan=0)
        self._levels = [level]
        while len(level.low) > 1:
            # A wider first merge halves the time to build the tree.
            level = level.merged(2 if level.fan else 4)
            self._levels.insert(0, level)

    @property
    def edges(self) -> tuple[float, float]:
        """The ends of the support."""
        return float(self._levels[0].low[0]), float(self._levels[0].high[0])

    def outside(self, zeta: Complex) -> tuple[NDArray[np.bool_], Real, Real]:
        """Which points are far from the whole function, and the poles and weights that they see."""
        (low, high), top = self.edges, self._levels[0]
        far = np.abs(zeta - (low + high) / 2) > _REACH * (high - low) / 2
        return far, low + top.nodes[0], top.weights[0]

    def hilbert(self, zeta: Complex) -> Complex:
        """The integral of f(e)/(zeta - e), for a flat array with Im zeta >= +0."""
        total = np.empty_like(zeta)
        for start in range(0, len(zeta), _BATCH):
            batch = slice(start, start + _BATCH)
            total[batch] = self._descend(zeta.real[batch].copy(), zeta.imag[batch].copy())
        return total

    def _descend(self, x: Real, y: Real) -> Complex:
        count = len(x)
        real, imaginary = np.zeros((2, count))
        point, cluster = np.arange(count), np.zeros(count, dtype=np.intp)
        squares = y * y
        for level in self._levels:
            centres, reaches, nodes, weights = level.by_cluster
            offset = x[point] - centres[cluster]
            height = squares[point]
            is_far = offset * offset + height > reaches[cluster]

            far, near = np.flatnonzero(is_far), np.flatnonzero(~is_far)
            seen, by = cluster[far], point[far]
            distance = nodes.take(seen, axis=1)
            np.subtract(x[by] - level.low[seen], distance, out=distance)
            kernel = distance * distance
            kernel += height[far]
            np.divide(weights.take(seen, axis=1), kernel, out=kernel)
            real += np.bincount(by, np.einsum("nm,nm->m", distance, kernel), count)
            imaginary += np.bincount(by, kernel.sum(axis=0), count)

            point, cluster = point[near], cluster[near]
            if level.fan:
                point = np.concatenate([point] * level.fan)
                cluster = (level.fan * cluster + np.arange(level.fan)[:, None]).ravel()
                exists = cluster < level.children
                point, cluster = point[exists], cluster[exists]
        rest = self._closed_form(x[point], y[point], cluster)
        real += np.bincount(point, rest.real, count)
        return np.asarray(real + 1j * (np.bincount(point, rest.imag, count) - y * imaginary))

    def _closed_form(self, x: Real, y: Real, segment: NDArray[np.intp]) -> Complex:
        low, high = self._levels[-1].low[segment], self._levels[-1].high[segment]
        left, right = self._left[segment], self._right[segment]
        y = np.where((x == low) | (x == high), np.maximum(y, NUDGE), y)
        zeta = x + 1j * y
        continued = (left * (high - zeta) + right * (zeta - low)) / (high - low)
        integral: Complex = continued * logarithm(x, y, low, high) - (right - left)
        return integral
