"""One z value of one impurity problem: the unit of work that goes to a worker."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..bins import bins_for
from ..mesh import Mesh
from ..work import Real
from .chain import wilson_chain
from .correlators import spectral_weights
from .density import Density, density_matrices, impurity_occupancies
from .shells import Shell, diagonalize
from .symmetry import Symmetry
from .truncation import Cutoff, from_rows, to_rows


@dataclass(frozen=True, eq=False)
class Frozen:
    """The counts that an earlier solve kept."""

    rows: NDArray[np.int32]
    symmetry: Symmetry  # of that solve


@dataclass(frozen=True, eq=False)
class Sweep:
    """The shells and density matrices of one z value."""

    mesh: Mesh
    gamma: Real  # (2, N)
    U: float
    mu: Real  # (2,)
    T: float
    symmetry: Symmetry
    ratio: float  # Lambda
    z: float
    tops: Real  # (2, 2)
    length: int
    truncation: Cutoff | Frozen

    def shells(self, cancelled: Callable[[], bool]) -> list[Shell]:
        chain = wilson_chain(
            self.mesh.omega, self.gamma, self.tops, self.ratio, self.z, self.length, self.symmetry
        )
        rule = self.truncation
        counts = (
            from_rows(rule.rows, rule.symmetry, self.symmetry) if isinstance(rule, Frozen) else rule
        )
        scales = chain.scales(self.ratio)
        return diagonalize(self.U, self.mu, chain, scales, self.symmetry, counts, cancelled)

    def densities(self, shells: list[Shell]) -> list[Density]:
        return density_matrices(shells, self.symmetry, self.temperature)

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
    occupancies: Real  # n_up, n_down, d
    kept: NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class SpectralTask:
    """The poles and occupancies of one sweep."""

    sweep: Sweep

    def __call__(self, cancelled: Callable[[], bool]) -> SpectralOutput:
        symmetry, bins = self.sweep.symmetry, bins_for(self.sweep.mesh)
        shells = self.sweep.shells(cancelled)
        densities = self.sweep.densities(shells)
        return SpectralOutput(
            spectral_weights(shells, densities, symmetry, bins, self.sweep.temperature, cancelled),
            np.array(impurity_occupancies(densities[0], symmetry)),
            to_rows([{s: block.kept for s, block in shell.blocks.items()} for shell in shells]),
        )
