"""One z value of one impurity problem: the unit of work that goes to a worker.

The engine is imported where a task runs, so that the server, which only makes tasks, is spared it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...frequency.bins import bins_for, shifted
from ...frequency.mesh import Mesh
from ...models.base import SiteModel
from ...work import Real
from .chain import Chain, wilson_chain
from .first_shell import FirstShell
from .partition import ShortChain, short_chains
from .symmetry import Symmetry
from .truncation import Cutoff, from_rows

if TYPE_CHECKING:
    from .engine import Density, Shell


@dataclass(frozen=True, eq=False)
class Frozen:
    """The counts that an earlier solve kept."""

    rows: NDArray[np.int32]
    symmetry: Symmetry  # of that solve


@lru_cache(maxsize=8)
def _first_shell(
    site: SiteModel, mu: tuple[float, ...], symmetry: Symmetry, of_band: tuple[float, ...]
) -> FirstShell:
    """The z values of a solve share it."""
    return FirstShell(site, np.array(mu), symmetry, np.array(of_band))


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
    level_shift: tuple[float, ...] = (0.0, 0.0)  # the part of mu that only the band orbital feels
    conjugate: bool = (
        False  # whether it has particle-hole symmetry, although the site lacks isospin
    )

    @property
    def bath_symmetry(self) -> Symmetry:
        return Symmetry(self.symmetry.isospin or self.conjugate, self.symmetry.spin)

    @cached_property
    def first_shell(self) -> FirstShell:
        return _first_shell(
            self.site, tuple(self.mu + self.origin), self.symmetry, self.level_shift
        )

    @cached_property
    def bath(self) -> Real:
        """Gamma, from the origin."""
        return self.mesh.shifted(self.gamma, -self.origin)

    @cached_property
    def chain(self) -> Chain:
        bath = self.mesh.omega, self.bath, self.band_edges
        return wilson_chain(*bath, self.ratio, self.z, self.length, self.bath_symmetry)

    def shells(self, cancelled: Callable[[], bool], every_vector: bool = False) -> "list[Shell]":
        from .engine import diagonalize

        symmetry, rule, T, chain = self.symmetry, self.truncation, self.temperature, self.chain
        scales = chain.scales(self.ratio)
        kept = from_rows(rule.rows, rule.symmetry, symmetry) if isinstance(rule, Frozen) else rule
        every_vector |= bool(self.origin)  # a high level may then be a thermal one
        return diagonalize(self.first_shell, chain, scales, kept, T, every_vector, cancelled)

    def densities(self, shells: "list[Shell]") -> "tuple[list[Real], list[Density]]":
        """The site's density matrix, and those of the shells."""
        from .engine import density_matrices

        return density_matrices(self.first_shell, shells, self.temperature, self.origin)

    def from_fermi_level(self, weights: Real) -> Real:
        """G, F and I from the engine's poles, which were measured from the origin."""
        return shifted(bins_for(self.mesh), self.first_shell.in_order(weights), self.origin)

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
    short_chains: tuple[ShortChain, ...]
    warmth: float  # the T of those

    @property
    def occupancies(self) -> Real:
        """N_up, N_down and d."""
        return self.means[:3]


@dataclass(frozen=True, eq=False)
class SpectralTask:
    """The poles and expectation values of one z value."""

    problem: ChainProblem

    def __call__(self, cancelled: Callable[[], bool]) -> SpectralOutput:
        from .engine import kept_rows, spectral_weights

        problem, first = self.problem, self.problem.first_shell
        shells, bins = problem.shells(cancelled), bins_for(problem.mesh)
        site, densities = problem.densities(shells)
        (weights,) = spectral_weights(first.creation_with_q(), shells, densities, bins, cancelled)
        warmth = max(problem.T, float(problem.mesh.positive[0]))  # the chain resolves no lower T
        means = first.means(site)
        if problem.conjugate:
            weights = (weights + weights[::-1, :, ::-1] * np.array([[1.0], [-1.0], [1.0]])) / 2
            means = first.conjugated(means)
        return SpectralOutput(
            problem.from_fermi_level(weights),
            means,
            kept_rows(first, shells),
            short_chains(first, problem.chain, shells, problem.mu, warmth, problem.origin),
            warmth,
        )
