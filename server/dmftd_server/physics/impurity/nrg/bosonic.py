"""Fluctuations of the band orbital's S_z and n, from the full density matrix.

The poles of <{x(t), x}> are found as those of a Green's function are, with S_z and n in the places
of c+ and q+. Both keep charge and S_z, so under U(1) x U(1) they have one block per subspace.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...frequency.bins import bins_for
from ...work import Real
from .task import ChainProblem

_STEP = 1e-4  # of a finite difference, over T


def fluctuations(
    problem: ChainProblem, cancelled: Callable[[], bool]
) -> tuple[Real, NDArray[np.int32]]:
    """The binned poles (2, bins) for S_z and n less their means, and the counts that were kept.

    There must be no SU(2).
    """
    from .engine import fluctuation_weights, kept_rows

    first, shells = problem.first_shell, problem.shells(cancelled, every_vector=True)
    site, densities = problem.densities(shells)
    up, down = first.numbers()
    measured = np.array([(up - down) / 2, up + down])
    means = first.expectation(site, measured).reshape(-1, 1, 1)
    operators = [np.hstack(list(pair)) for pair in first.blocks(measured - means * np.eye(len(up)))]
    weights = fluctuation_weights(operators, shells, densities, bins_for(problem.mesh), cancelled)
    return weights, kept_rows(first, shells)


def slopes(problem: ChainProblem, cancelled: Callable[[], bool]) -> Real:
    """The static chi of S_z and n from the density matrix alone, under a frozen truncation."""

    def occupancy(shift: Real) -> Real:
        moved = replace(problem, mu=problem.mu + shift)
        return moved.first_shell.means(moved.densities(moved.shells(cancelled))[0])[:2]

    step, before = _STEP * problem.temperature, occupancy(np.zeros(2))
    operators = np.array([[0.5, -0.5], [1.0, 1.0]])
    return np.array([x @ (occupancy(step * x) - before) / step for x in operators])
