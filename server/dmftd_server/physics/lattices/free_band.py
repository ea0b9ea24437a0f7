"""Rough figures of a band without interaction, for first guesses. In units of D."""

from functools import cached_property

import numpy as np
import scipy  # which loads its optimizers only when one is used
from scipy.special import logit

from ..work import Real
from .base import Lattice


class FreeBand:
    """A lattice at temperature T. No result depends on the accuracy of these sums."""

    def __init__(self, lattice: Lattice, T: float) -> None:
        self._lattice, self.T = lattice, T
        low, high = lattice.edges
        edges = np.linspace(low, high, 801)
        energies, weights = (edges[1:] + edges[:-1]) / 2, np.diff(lattice.cumulative(edges))
        self.deviation = float(np.sqrt(energies**2 @ weights))
        median = np.interp(0.5, np.cumsum(weights), energies)
        # |E_kin| of the half-filled band at T = 0.
        self.kinetic_scale = float(np.abs(energies - median) @ weights)
        self.levels = np.linspace(low - 4 * T, high + 4 * T, 801)  # rising chemical potentials

    @cached_property
    def fillings(self) -> Real:
        """At each of `levels`, averaged over 40 quantiles of -df/de."""
        thermal = self.T * logit(np.linspace(0.0125, 0.9875, 40))
        below: Real = self._lattice.cumulative(self.levels[:, np.newaxis] + thermal).mean(axis=1)
        return 2 * below

    @cached_property
    def ends(self) -> list[tuple[float, float]]:
        """Of the band without 1e-6 of its weight at either end, and without 1e-4."""

        def quantile(share: float) -> float:
            def excess(energy: float) -> float:
                return float(self._lattice.cumulative(np.array([energy]))[0]) - share

            return float(scipy.optimize.brentq(excess, *self._lattice.edges, xtol=1e-7))

        return [(quantile(share), quantile(1 - share)) for share in (1e-6, 1e-4)]

    def fermi_level(self, filling: float) -> float:
        return float(np.interp(filling, self.fillings, self.levels))
