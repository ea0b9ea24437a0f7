"""The chain problems of the orders in which the two rows of Gamma are not the spins.

Both keep the spin's SU(2).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...frequency import nambu
from ...frequency.bins import bins_for
from ...work import Real
from .chain import Chain, level_count, paired_chain, wilson_chain
from .discretization import discretize_paired
from .first_shell import FirstShell, PairedShell
from .symmetry import Symmetry
from .task import ChainProblem, SpectralOutput, conjugated, shared_shell

if TYPE_CHECKING:
    from .engine import Density, Shell

SPIN_ONLY = Symmetry(isospin=False, spin=True)
# c and q are turned by these in a second pass. They differ, to tell F_12 from F_21.
_OF_C, _OF_Q = np.pi / 4, np.pi / 8


@dataclass(frozen=True, eq=False)
class SublatticeProblem(ChainProblem):
    """Under charge order. The first row is the impurity's, and the second its image's."""

    rows_alike: bool = False

    @property
    def bath_symmetry(self) -> Symmetry:
        return Symmetry(True, self.rows_alike)

    @cached_property
    def first_shell(self) -> FirstShell:
        mu, shift = (float(self.mu[0]),) * 2, self.level_shift[:1] * 2
        return shared_shell(FirstShell, self.site, mu, SPIN_ONLY, shift)

    @cached_property
    def chain(self) -> Chain:
        bath = self.mesh.omega, self.bath, self.band_edges
        return wilson_chain(*bath, self.ratio, self.z, self.length, SPIN_ONLY)

    def as_rows(self, output: SpectralOutput) -> SpectralOutput:
        """d and <h> become the means of the sublattices."""
        means, shift = output.means.copy(), self.site.shift
        excess = means[:2].sum() - 1
        means[:6] -= [0.0, excess, excess / 2, 0.0, 2 * (means[4] - shift), shift * excess]
        # The image's level shift is the opposite, and its chain's potential counts from there.
        shifted, sides = (self.mu[0] - self.mu[1]) / 2, np.array([[1.0], [-1.0]])
        chains = tuple(
            each._replace(potential=each.potential + shifted, levels=sides * each.levels)
            for each in output.short_chains
        )
        weights = np.array([output.weights[0], conjugated(output.weights[0])])
        return replace(output, weights=weights, means=means, short_chains=chains)


@dataclass(frozen=True, eq=False)
class PairedProblem(ChainProblem):
    """With a matrix Gamma, whose rows are those of `frequency.nambu`."""

    # The angle of the basis in which it is discretized. What is off-diagonal there is only sampled
    # by each z value, and their scatter biases the result in second order.
    frame: float = 0.0

    @property
    def bath_symmetry(self) -> Symmetry:
        return Symmetry(self.conjugate, False)

    @cached_property
    def first_shell(self) -> FirstShell:
        return shared_shell(PairedShell, self.site, tuple(self.mu), SPIN_ONLY, (0.0, 0.0))

    @cached_property
    def _levels(self) -> tuple[Real, Real, Real]:
        scale = self.ratio, self.z, level_count(self.band_edges, self.ratio, self.length)
        gamma = nambu.turned(self.gamma, self.frame)
        levels, weights, angles = discretize_paired(
            self.mesh.omega, gamma, self.band_edges[0], *scale
        )
        return levels, weights, angles + self.frame

    @cached_property
    def chain(self) -> Chain:
        return paired_chain(*self._levels, self.length)

    def discrete_bath(self) -> list[tuple[Real, Real]]:
        levels, weights, angles = self._levels
        u, v, energies = np.cos(angles), np.sin(angles), np.append(levels, -levels)
        rows = ([u * (u + sign * v), v * (v - sign * u)] for sign in (1, -1))
        return [(energies, (weights * np.array(row)).ravel()) for row in rows]

    def weights(
        self, shells: "list[Shell]", densities: "list[Density]", cancelled: Callable[[], bool]
    ) -> Real:
        from .engine import spectral_weights

        first, bins = self.first_shell, bins_for(self.mesh)
        assert isinstance(first, PairedShell)
        normal, turned = (
            spectral_weights(first.turned(*angles), shells, densities, bins, cancelled)[0, 0]
            for angles in ((0.0, 0.0), (_OF_C, _OF_Q))
        )
        anomalous = off_diagonal(normal, turned)
        return np.array([normal + anomalous, normal - anomalous])


def off_diagonal(normal: Real, turned: Real) -> Real:
    """The poles (3, bins) of G_12, F_12 and I_12, from those of 11 and of the turned operators.

    Each element 21 is the mirror image of 12 in F, and equal to it in G and I, where it is odd.
    """
    left, right = np.array([[_OF_C, _OF_Q, _OF_Q], [_OF_C, _OF_C, _OF_Q]])[..., np.newaxis]
    rest = turned - np.cos(left) * np.cos(right) * normal
    rest -= np.sin(left) * np.sin(right) * conjugated(normal)
    of_12, of_21 = np.cos(left) * np.sin(right), np.sin(left) * np.cos(right)
    odd, even = (rest - rest[:, ::-1]) / 2, (rest + rest[:, ::-1]) / 2
    found: Real = odd / (of_12 + of_21)
    found[1] = even[1] / (of_12 + of_21)[1] + odd[1] / (of_12 - of_21)[1]
    return found
