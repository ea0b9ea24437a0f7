"""Fluctuations of the band orbital's S_z and n, from the full density matrix.

The poles of <{x(t), x}> are found as those of a Green's function are, with S_z and n in the places
of c+ and q+. Both keep charge and S_z, so under U(1) x U(1) they have one block per subspace.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...frequency.bins import bins_for
from ...work import Cancelled, Real
from .poles import Batch, LowStates, needed_states
from .symmetry import Subspace, parent
from .task import ChainProblem
from .truncation import to_rows
from .windows import Fade, Windows

_STEP = 1e-4  # of a finite difference, over T


def fluctuations(
    problem: ChainProblem, cancelled: Callable[[], bool]
) -> tuple[Real, NDArray[np.int32]]:
    """The binned poles (2, bins) for S_z and n less their means, and the counts that were kept.

    There must be no SU(2).
    """
    shells = problem.shells(cancelled)
    densities = problem.densities(shells)
    first = problem.first_shell
    up, down = first.numbers()
    measured = np.array([(up - down) / 2, up + down])
    means = first.expectation(densities[0], measured).reshape(-1, 1, 1)
    operators = first.blocks(measured - means * np.eye(len(up)))
    windows = Windows(bins_for(problem.mesh), problem.temperature)
    batch = Batch(0, windows)
    for shell, density in zip(shells[1:], densities[1:], strict=True):
        if cancelled():
            raise Cancelled
        previous, operators = operators, {}
        windows.open(shell)
        # No state is faded out: what that lost of a Curie term would reappear inside the gap.
        for subspace, states in needed_states(shell, density, Fade(), Fade()).items():
            matrix = _carried(previous, subspace, states)
            operators[subspace] = matrix[:, : states.kept, : states.kept].copy()
            if states.occupied:
                batch.add(matrix, 1.0, states, states)
        batch.flush()
    kept = [{s: block.kept for s, block in shell.blocks.items()} for shell in shells]
    return windows.joined()[0, ::2], to_rows(kept)


def slopes(problem: ChainProblem, cancelled: Callable[[], bool]) -> Real:
    """The static chi of S_z and n from the density matrix alone, under a frozen truncation."""

    def occupancy(shift: Real) -> Real:
        moved = replace(problem, mu=problem.mu + shift)
        return moved.first_shell.means(moved.densities(moved.shells(cancelled))[0])[:2]

    step, before = _STEP * problem.temperature, occupancy(np.zeros(2))
    operators = np.array([[0.5, -0.5], [1.0, 1.0]])
    return np.array([x @ (occupancy(step * x) - before) / step for x in operators])


def _carried(operators: dict[Subspace, Real], subspace: Subspace, states: LowStates) -> Real:
    product = np.empty((2, *states.vectors.shape))
    for state, rows in states.rows.items():
        product[:, rows] = operators[parent(subspace, state)] @ states.vectors[rows]
    return states.vectors.T @ product
