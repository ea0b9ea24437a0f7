"""Local susceptibilities of S_z and n from the full density matrix.

Both operators keep charge and S_z, so under U(1) x U(1) they have one block per sector. The poles
of <x(t) x> are x_ab (x rho)_ab at E_a - E_b, and detailed balance turns them into those of chi.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..bins import bins_for, deposit
from ..work import Cancelled, Real
from .density import Density
from .shells import Block, Shell
from .symmetry import Sector, parent
from .task import Sweep


@dataclass(frozen=True, eq=False)
class BosonicOutput:
    """For S_z, then n."""

    weights: Real  # (2, bins): the poles of Im chi / pi
    static: Real  # (2,): isothermal, so with the Curie term of degenerate states


@dataclass(frozen=True, eq=False)
class BosonicTask:
    """One z value. The sweep must have no SU(2)."""

    sweep: Sweep

    def __call__(self, cancelled: Callable[[], bool]) -> BosonicOutput:
        bins, T = bins_for(self.sweep.mesh), self.sweep.temperature
        shells = self.sweep.shells(cancelled)
        densities = self.sweep.densities(shells)
        bare = {s: np.array([s[1] / 2, s[0] + 1.0]).reshape(2, 1, 1) for s in shells[0].blocks}
        mean = sum(densities[0].kept[sector] * matrix for sector, matrix in bare.items())
        operators = {sector: matrix - mean for sector, matrix in bare.items()}
        weights, static = np.zeros((2, bins.omega.size)), np.zeros(2)
        for shell, density in zip(shells[1:], densities[1:], strict=True):
            if cancelled():
                raise Cancelled
            whole = _carry(operators, shell)
            for sector, block in shell.blocks.items():
                energies, correlation = _correlation(whole[sector], block, sector, density)
                # Each pair is taken in the order that raises the energy, where detailed balance
                # gives the commutator without cancellation.
                rising = energies > 0
                poles = correlation[:, rising] * -np.expm1(-energies[rising] / T)
                if poles.size:
                    deposit(bins, energies[rising], poles, weights)
                static += (
                    2 * poles @ (1 / energies[rising])
                    + correlation[:, energies == 0].sum(axis=1) / T
                )
            operators = {s: whole[s][:, : b.kept, : b.kept] for s, b in shell.blocks.items()}
        return BosonicOutput(weights - weights[:, ::-1], static)


def _carry(operators: dict[Sector, Real], shell: Shell) -> dict[Sector, Real]:
    carried = {}
    for sector, block in shell.blocks.items():
        product = np.empty((2, *block.vectors.shape))
        for state, rows in block.rows.items():
            product[:, rows] = operators[parent(sector, state)] @ block.vectors[rows]
        carried[sector] = block.vectors.T @ product
    return carried


def _correlation(matrix: Real, block: Block, sector: Sector, density: Density) -> tuple[Real, Real]:
    """Energies and weights of <x(t) x>, from the pairs that are not both kept."""
    kept, weighted = block.kept, np.zeros_like(matrix)
    if kept:
        weighted[:, kept:, :kept] = matrix[:, kept:, :kept] @ density.kept[sector]
    if sector in density.discarded:
        weighted[:, :, kept:] = matrix[:, :, kept:] * density.discarded[sector]
    energies = block.energies[:, np.newaxis] - block.energies
    return energies.ravel(), (matrix * weighted).reshape(2, -1)
