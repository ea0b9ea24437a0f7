"""Fluctuations of the site's S_z, n and phonon, from the full density matrix.

The poles of <{x(t), x}> are found as those of a Green's function are, with two such x in the places
of c+ and q+. Both commute with the symmetry that is used, and so have one block per subspace.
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
    up, down = problem.first_shell.numbers
    return _poles(problem, np.array([(up - down) / 2, up + down]), cancelled)


def of_phonon(problem: ChainProblem, cancelled: Callable[[], bool]) -> Real:
    """The binned poles (bins,) for b + b+ less its mean."""
    twice = np.array([problem.site.operators.observables["phonon_displacement"]] * 2)
    return np.asarray(_poles(problem, twice, cancelled)[0][0])


def _poles(
    problem: ChainProblem, measured: Real, cancelled: Callable[[], bool]
) -> tuple[Real, NDArray[np.int32]]:
    from .engine import fluctuation_weights, kept_rows

    first, shells = problem.first_shell, problem.shells(cancelled, every_vector=True)
    site, densities = problem.densities(shells)
    means = first.expectation(site, measured).reshape(-1, 1, 1)
    blocks = first.blocks(measured - means * np.eye(measured.shape[-1]))
    sizes = map(first.symmetry.multiplicity, first.levels)
    operators = [np.hstack(list(pair)) / size for pair, size in zip(blocks, sizes, strict=True)]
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
