"""Local susceptibilities of the band orbital's S_z and n, from the full density matrix.

Both operators keep charge and S_z, so under U(1) x U(1) they have one block per subspace. The poles
of <x(t) x> are x_ab (x rho)_ab at E_a - E_b, and detailed balance turns them into those of chi.
"""

from collections.abc import Callable

import numpy as np

from ...frequency.bins import bins_for, deposit
from ...work import Cancelled, Real
from .density import Density
from .shells import Block, Shell
from .symmetry import Subspace, parent
from .task import ChainProblem


def susceptibilities(problem: ChainProblem, cancelled: Callable[[], bool]) -> tuple[Real, Real]:
    """For S_z and n at one z value, the poles of Im chi / pi, (2, bins), and the static values.

    These are isothermal, so with the Curie term of degenerate states. There must be no SU(2).
    """
    bins, T = bins_for(problem.mesh), problem.temperature
    shells = problem.shells(cancelled)
    densities = problem.densities(shells)
    first = problem.first_shell
    up, down = first.numbers()
    measured = np.array([(up - down) / 2, up + down])
    means = first.expectation(densities[0], measured).reshape(-1, 1, 1)
    operators = first.blocks(measured - means * np.eye(len(up)))
    weights, static = np.zeros((2, bins.omega.size)), np.zeros(2)
    for shell, density in zip(shells[1:], densities[1:], strict=True):
        if cancelled():
            raise Cancelled
        whole = _carry(operators, shell)
        for subspace, block in shell.blocks.items():
            energies, correlation = _correlation(whole[subspace], block, subspace, density)
            # Each pair is taken in the order that raises the energy, where detailed balance
            # gives the commutator without cancellation.
            rising = energies > 0
            poles = correlation[:, rising] * -np.expm1(-energies[rising] / T)
            if poles.size:
                deposit(bins, energies[rising], poles, weights)
            static += (
                2 * poles @ (1 / energies[rising]) + correlation[:, energies == 0].sum(axis=1) / T
            )
        operators = {s: whole[s][:, : b.kept, : b.kept] for s, b in shell.blocks.items()}
    return weights - weights[:, ::-1], static


def _carry(operators: dict[Subspace, Real], shell: Shell) -> dict[Subspace, Real]:
    carried = {}
    for subspace, block in shell.blocks.items():
        product = np.empty((2, *block.vectors.shape))
        for state, rows in block.rows.items():
            product[:, rows] = operators[parent(subspace, state)] @ block.vectors[rows]
        carried[subspace] = block.vectors.T @ product
    return carried


def _correlation(
    matrix: Real, block: Block, subspace: Subspace, density: Density
) -> tuple[Real, Real]:
    """Energies and weights of <x(t) x>, from the pairs that are not both kept."""
    kept, weighted = block.kept, np.zeros_like(matrix)
    if kept:
        weighted[:, kept:, :kept] = matrix[:, kept:, :kept] @ density.kept[subspace]
    if subspace in density.discarded:
        weighted[:, :, kept:] = matrix[:, :, kept:] * density.discarded[subspace]
    energies = block.energies[:, np.newaxis] - block.energies
    return energies.ravel(), (matrix * weighted).reshape(2, -1)
