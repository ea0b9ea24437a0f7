"""Poles sorted by how fast they move with z, for adaptive broadening.

A pole's speed is |d ln E/dz| over ln Lambda, which is 1 for the bath's own levels. The levels'
slopes come from a second chain at a slightly lower z, under the same truncation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import log

import numpy as np

from ...frequency.bins import bins_for
from ...work import Real
from .task import ChainProblem, Frozen

SPEEDS = 2.0 ** np.arange(-3, 1.1, 0.5)  # a pole is shared between the two that are next to its own
_STEP = 1e-5  # of z: far above rounding, and too small for levels to cross


@dataclass(frozen=True, eq=False)
class MovingTask:
    """The poles of one z value, (speeds, 2, 3, bins), and its expectation values."""

    problem: ChainProblem

    def __call__(self, cancelled: Callable[[], bool]) -> tuple[Real, Real]:
        from .engine import kept_rows, spectral_weights

        problem, first = self.problem, self.problem.first_shell
        shells, bins = problem.shells(cancelled), bins_for(problem.mesh)
        frozen = Frozen(kept_rows(first, shells), problem.symmetry)
        moved = replace(problem, z=problem.z - _STEP, truncation=frozen)
        slopes = [
            (other.states.energies - shell.states.energies) / (_STEP * log(problem.ratio))
            for shell, other in zip(shells, moved.shells(cancelled), strict=True)
        ]
        site, densities = problem.densities(shells)
        operators = first.creation_with_q()
        weights = spectral_weights(operators, shells, densities, bins, cancelled, SPEEDS, slopes)
        return problem.from_fermi_level(weights), first.means(site)
