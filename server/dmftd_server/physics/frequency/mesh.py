"""The geometric frequency mesh, in units of D: omega = +-ratio^k, without 0.

Its points are anchored at D, so that meshes of one ratio share them whatever their ends.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, log

import numpy as np

from dmftd_proto.catalogue import Table

from ..work import Real


@dataclass(frozen=True)
class Mesh:
    """The points +-exp(step k) for k from `first` to `last`."""

    step: float
    first: int
    last: int

    @classmethod
    def spanning(cls, least: float, largest: float, ratio: float, D: float) -> "Mesh":
        """The mesh for these ends of |omega|, which are in the user's unit."""
        step = log(ratio)
        # The offsets keep rounding in the user's unit from adding a point.
        first = ceil(log(least / D) / step - 1e-6)
        return cls(step, first, first + ceil(log(largest / least) / step - 1e-6))

    @property
    def size(self) -> int:
        return 2 * (self.last - self.first + 1)

    @cached_property
    def positive(self) -> Real:
        points: Real = np.exp(self.step * np.arange(self.first, self.last + 1))
        return points

    @cached_property
    def omega(self) -> Real:
        """All points, rising."""
        return np.concatenate([-self.positive[::-1], self.positive])

    @cached_property
    def weights(self) -> Real:
        """Integration weights, exact for a function that is linear between points."""
        return np.diff(self.cell_edges())

    def integrate(self, values: Real) -> Real:
        """The integral over the last axis."""
        return values @ self.weights

    def at_zero(self, values: Real) -> Real:
        half = self.positive.size
        return (values[..., half - 1] + values[..., half]) / 2

    def resample(self, omega: Real, values: Real) -> Real:
        """Rows of `values`, given on another mesh, on this one; zero beyond that mesh's ends."""
        return np.array([np.interp(self.omega, omega, row, left=0, right=0) for row in values])

    def average(self, table: Table) -> Real:
        """Each row of a table averaged over each point's cell, which keeps its weight."""
        edges = self.cell_edges()
        inside = table.energy[(edges[0] < table.energy) & (table.energy < edges[-1])]
        knots = np.union1d(edges, inside)
        middles, widths = (knots[1:] + knots[:-1]) / 2, np.diff(knots)
        cells = np.searchsorted(edges, knots[:-1], side="right") - 1
        pieces = (widths * np.interp(middles, table.energy, row, 0, 0) for row in table.values)
        return np.array([np.bincount(cells, piece) for piece in pieces]) / self.weights

    def shifted(self, values: Real, by: float) -> Real:
        """Functions (..., N) moved up in frequency, with their weight."""
        if not by:
            return values
        rows = self.average(Table(self.omega + by, values.reshape(-1, self.size)))
        return rows.reshape(values.shape)

    def cell_edges(self) -> Real:
        omega = self.omega
        return np.concatenate([omega[:1], (omega[1:] + omega[:-1]) / 2, omega[-1:]])
