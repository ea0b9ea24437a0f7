"""One z value of one impurity problem: the unit of work that goes to a worker."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...frequency.bins import bins_for, shifted
from ...frequency.mesh import Mesh
from ...models.base import SiteModel
from ...work import Real
from .chain import wilson_chain
from .correlators import spectral_weights
from .density import Density, density_matrices
from .first_shell import FirstShell
from .shells import Shell, diagonalize
from .symmetry import Symmetry
from .truncation import Cutoff, from_rows, to_rows


@dataclass(frozen=True, eq=False)
class Frozen:
    """The counts that an earlier solve kept."""

    rows: NDArray[np.int32]
    symmetry: Symmetry  # of that solve


@dataclass(frozen=True, eq=False)
class ChainProblem:
    """The site with the Wilson chain of one z value."""

    mesh: Mesh
    gamma: Real  # (2, N)
    site: SiteModel
    mu: Real  # (2,)
    T: float
    symmetry: Symmetry
    ratio: float  # Lambda
    z: float
    band_edges: Real  # (2, 2)
    length: int
    truncation: Cutoff | Frozen
    # The levels are those of H - origin N, and the band edges are measured from there too.
    origin: float = 0.0

    @cached_property
    def first_shell(self) -> FirstShell:
        return FirstShell(self.site, self.mu + self.origin, self.symmetry)

    @cached_property
    def bath(self) -> Real:
        """Gamma, from the origin."""
        return self.mesh.shifted(self.gamma, -self.origin)

    def shells(self, cancelled: Callable[[], bool]) -> list[Shell]:
        symmetry, first, rule = self.symmetry, self.first_shell, self.truncation
        bath = self.mesh.omega, self.bath, self.band_edges
        chain = wilson_chain(*bath, self.ratio, self.z, self.length, symmetry)
        scales = chain.scales(self.ratio)
        kept = from_rows(rule.rows, rule.symmetry, symmetry) if isinstance(rule, Frozen) else rule
        return diagonalize(first.shell, first.creation(), chain, scales, symmetry, kept, cancelled)

    def densities(self, shells: list[Shell]) -> list[Density]:
        return density_matrices(shells, self.symmetry, self.temperature, self.origin)

    def from_fermi_level(self, weights: Real) -> Real:
        """Binned poles of an electron, which were measured from the origin."""
        return shifted(bins_for(self.mesh), weights, self.origin)

    @property
    def temperature(self) -> float:
        """T, or a stand-in for zero below the mesh.

        A strict ground state would jump whenever two levels cross at the chain's end.
        """
        return max(self.T, float(self.mesh.positive[0]) / 20)


@dataclass(frozen=True, eq=False)
class SpectralOutput:
    """What one z value gives."""

    weights: Real  # (2, 3, bins): G, F and I per spin
    means: Real  # as `FirstShell.means` lists them
    kept: NDArray[np.int32]

    @property
    def occupancies(self) -> Real:
        """n_up, n_down and d."""
        return self.means[:3]


@dataclass(frozen=True, eq=False)
class SpectralTask:
    """The poles and expectation values of one z value."""

    problem: ChainProblem

    def __call__(self, cancelled: Callable[[], bool]) -> SpectralOutput:
        problem, first = self.problem, self.problem.first_shell
        shells = problem.shells(cancelled)
        densities = problem.densities(shells)
        shared = shells, densities, problem.symmetry, bins_for(problem.mesh), problem.temperature
        return SpectralOutput(
            problem.from_fermi_level(spectral_weights(first.creation_with_q(), *shared, cancelled)),
            first.means(densities[0]),
            to_rows([{s: block.kept for s, block in shell.blocks.items()} for shell in shells]),
        )
