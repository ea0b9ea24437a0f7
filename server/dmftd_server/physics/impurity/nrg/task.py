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
from .discretization import discretize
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
def shared_shell(
    kind: type[FirstShell],
    site: SiteModel,
    mu: tuple[float, ...],
    symmetry: Symmetry,
    of_band: tuple[float, ...],
) -> FirstShell:
    """The z values of a solve share it."""
    return kind(site, np.array(mu), symmetry, np.array(of_band))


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
    conjugate: bool = False  # whether it has particle-hole symmetry, but the solver no isospin

    @property
    def bath_symmetry(self) -> Symmetry:
        return Symmetry(self.symmetry.isospin or self.conjugate, self.symmetry.spin)

    @cached_property
    def first_shell(self) -> FirstShell:
        mu = tuple(self.mu + self.origin)
        return shared_shell(FirstShell, self.site, mu, self.symmetry, self.level_shift)

    @cached_property
    def bath(self) -> Real:
        """Gamma, from the origin."""
        return self.mesh.shifted(self.gamma, -self.origin)

    @cached_property
    def chain(self) -> Chain:
        bath = self.mesh.omega, self.bath, self.band_edges
        return wilson_chain(*bath, self.ratio, self.z, self.length, self.bath_symmetry)

    def discrete_bath(self) -> list[tuple[Real, Real]]:
        """The energies and weights of the levels, for each row of Gamma."""
        scale, rows = (
            (self.ratio, self.z, self.length),
            zip(self.bath, self.band_edges, strict=True),
        )
        found = [discretize(self.mesh.omega, gamma, edges, *scale) for gamma, edges in rows]
        return [(levels + self.origin, weights) for levels, weights in found]

    def shells(self, cancelled: Callable[[], bool], every_vector: bool = False) -> "list[Shell]":
        from .engine import diagonalize

        first, rule, T, chain = self.first_shell, self.truncation, self.temperature, self.chain
        scales, labels = chain.scales(self.ratio), (self.symmetry, first.paired)
        kept = from_rows(rule.rows, rule.symmetry, *labels) if isinstance(rule, Frozen) else rule
        every_vector |= bool(self.origin)  # a high level may then be a thermal one
        return diagonalize(first, chain, scales, kept, T, every_vector, cancelled)

    def densities(self, shells: "list[Shell]") -> "tuple[list[Real], list[Density]]":
        """The site's density matrix, and those of the shells."""
        from .engine import density_matrices

        return density_matrices(self.first_shell, shells, self.temperature, self.origin)

    def weights(
        self, shells: "list[Shell]", densities: "list[Density]", cancelled: Callable[[], bool]
    ) -> Real:
        """The engine's poles, (2, 3, bins)."""
        from .engine import spectral_weights

        operators, bins = self.first_shell.creation_with_q(), bins_for(self.mesh)
        return np.asarray(spectral_weights(operators, shells, densities, bins, cancelled)[0])

    def as_rows(self, output: "SpectralOutput") -> "SpectralOutput":
        """An output for the impurity's two spins, as the rows of Gamma need it."""
        return output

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
        from .engine import kept_rows

        problem, first = self.problem, self.problem.first_shell
        shells = problem.shells(cancelled)
        site, densities = problem.densities(shells)
        weights = problem.weights(shells, densities, cancelled)
        warmth = max(problem.T, float(problem.mesh.positive[0]))  # the chain resolves no lower T
        means = first.means(site)
        if problem.conjugate:
            weights = (weights + conjugated(weights[::-1])) / 2
            means = first.conjugated(means)
        output = SpectralOutput(
            problem.from_fermi_level(weights),
            means,
            kept_rows(first, shells),
            short_chains(first, problem.chain, shells, problem.mu, warmth, problem.origin),
            warmth,
        )
        return problem.as_rows(output)


def conjugated(weights: Real) -> Real:
    """The poles (..., 3, bins) of G, F and I with particles and holes exchanged."""
    return np.asarray(weights[..., ::-1] * np.array([[1.0], [-1.0], [1.0]]))
