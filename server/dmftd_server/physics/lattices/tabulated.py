"""A DOS from a table: linear between its points, zero outside them, with jumps allowed."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dmftd_proto.catalogue import Table

from ..work import Complex, InvalidInput, Real
from .analytic import NUDGE, causal, of_even_band, upper
from .base import Lattice
from .segments import Segments

# A table is even if the weights below -e and above e agree this well: the rounding of a text file.
_SYMMETRY_TOLERANCE = 1e-6
_EMPTY = 1e-4  # a DOS below this is a gap's, and a weight below it no band


class Moments(NamedTuple):
    """Of a table as it was given."""

    weight: float
    mean: float
    deviation: float


@lru_cache(maxsize=4)  # a sweep asks again for each of its values
def moments(table: Table) -> Moments:
    """The table's integral, first moment and standard deviation, exact by Simpson's rule."""
    energy, values = table.energy, table.values[0]

    def integral(origin: float, power: int) -> float:
        ends = values * (energy - origin) ** power
        middles = (values[:-1] + values[1:]) * ((energy[:-1] + energy[1:]) / 2 - origin) ** power
        return float(np.sum(np.diff(energy) * (ends[:-1] + 2 * middles + ends[1:])) / 6)

    with np.errstate(all="ignore"):
        weight = integral(0.0, 0)
        if 0 < weight < np.inf:
            mean = integral(0.0, 1) / weight
            deviation = float(np.sqrt(integral(mean, 2) / weight))
            if 0 < deviation < np.inf:
                return Moments(weight, mean, deviation)
    raise InvalidInput(
        "model.dos_file",
        "the density of states has no finite, positive weight and width; "
        "check model.dos_column and model.dos_window",
    )


def half_bandwidth(table: Table) -> float:
    """D of a DOS table: twice its standard deviation, as for the semicircle."""
    return 2 * moments(table).deviation


class Tabulated(Lattice):
    """A centred table. It is normalised here, and made exactly even if it is even to rounding."""

    def __init__(self, energy: Real, values: Real) -> None:
        self._take(energy, values)
        probes = np.concatenate([energy, (energy[:-1] + energy[1:]) / 2])
        asymmetry = np.abs(self.cumulative(probes) + self.cumulative(-probes) - 1).max()
        self.symmetric = bool(asymmetry < _SYMMETRY_TOLERANCE)
        if self.symmetric:
            right = energy > 0
            middle = np.interp(0.0, energy, values)
            self._take(
                np.concatenate([-energy[right][::-1], [0.0], energy[right]]),
                np.concatenate([values[right][::-1], [middle], values[right]]),
            )
        self._segments = Segments(self._energy, self._values)
        self.edges = self._segments.edges
        fillings = 2 * self._below[self._values < _EMPTY]
        inside = fillings[np.abs(fillings - 1) < 1 - _EMPTY]
        self.gap_fillings = tuple(np.unique(inside.round(6)).tolist())

    @cached_property
    def resonant(self) -> bool:  # type: ignore[override]
        """Whether Gamma falls by much between the real axis and a little above it."""
        energy = np.linspace(*self.edges, 1001, dtype=np.complex128)
        near, far = (-self.hybridization(energy + 1j * y).imag for y in (0.004, 0.04))
        return bool((near - 1.5 * far).max() > 0.3)

    def _take(self, energy: Real, values: Real) -> None:
        below = np.cumsum(np.diff(energy) * (values[:-1] + values[1:]) / 2)
        self._energy = energy
        self._values = values / below[-1]
        self._below = np.concatenate([[0.0], below / below[-1]])

    def dos(self, energy: Real) -> Real:
        return np.asarray(np.interp(energy, self._energy, self._values, left=0.0, right=0.0))

    def cumulative(self, energy: Real) -> Real:
        inside = np.clip(energy, self._energy[0], self._energy[-1])
        last = np.searchsorted(self._energy, inside, side="right") - 1
        mean = (self._values[last] + self.dos(inside)) / 2
        weight: Real = self._below[last] + (inside - self._energy[last]) * mean
        return weight

    def hybridization(self, zeta: Complex) -> Complex:
        if self.symmetric:
            return of_even_band(self._hybridization, zeta)
        return causal(self._hybridization(upper(zeta)), zeta)

    def _hybridization(self, zeta: Complex) -> Complex:
        delta = np.empty_like(zeta)
        far, poles, weights = self._segments.outside(zeta)
        terms = weights / (zeta[far, None] - poles)
        # H_1 = H_2/zeta because the mean is zero, and no term of H_2 cancels another.
        delta[far] = (terms * poles**2).sum(axis=1) / (zeta[far] * terms.sum(axis=1))
        green = self._segments.hilbert(zeta[~far])
        green[green == 0] = -1j * NUDGE  # a pole of Delta, in a gap of the table
        delta[~far] = zeta[~far] - 1 / green
        return delta
