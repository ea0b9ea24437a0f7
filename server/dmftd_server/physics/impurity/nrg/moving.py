"""Poles sorted by how fast they move with z, for adaptive broadening.

A pole's speed is |d ln E/dz| over ln Lambda, which is 1 for the bath's own levels. The levels'
slopes come from a second chain at a slightly lower z, under the same truncation.
"""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import log

import numpy as np

from ...frequency.bins import bins_for, deposit
from ...frequency.mesh import Mesh
from ...work import Real
from .correlators import complete, gather
from .poles import Batch, LowStates
from .task import ChainProblem, Frozen
from .truncation import to_rows
from .windows import Windows

SPEEDS = 2.0 ** np.arange(-3, 1.1, 0.5)  # a pole is shared between the two that are next to its own
_STEP = 1e-5  # of z: far above rounding, and too small for levels to cross


@dataclass(frozen=True, eq=False)
class MovingTask:
    """The poles of one z value, (speeds, 2, 3, bins), and its expectation values."""

    problem: ChainProblem

    def __call__(self, cancelled: Callable[[], bool]) -> tuple[Real, Real]:
        problem, first = self.problem, self.problem.first_shell
        shells, symmetry = problem.shells(cancelled), problem.symmetry
        kept = to_rows([{s: block.kept for s, block in shell.blocks.items()} for shell in shells])
        moved = replace(problem, z=problem.z - _STEP, truncation=Frozen(kept, symmetry))
        step = _STEP * log(problem.ratio)
        slopes = {
            id(block.rows): (other.blocks[subspace].energies - block.energies) / step
            for shell, other in zip(shells, moved.shells(cancelled), strict=True)
            for subspace, block in shell.blocks.items()
        }
        densities = problem.densities(shells)
        windows = _BySpeed(bins_for(problem.mesh), problem.temperature)
        batches = [_Moving(spin, windows, slopes) for spin in range(2)]
        gather(first.creation_with_q(), shells, densities, symmetry, windows, batches, cancelled)
        weights = np.array([complete(part, symmetry) for part in windows.by_speed()])
        return problem.from_fermi_level(weights), first.means(densities[0])


class _Slopes(Windows):
    """Keeps what a batch hands on as the poles' energies."""

    def __init__(self) -> None:
        self.waiting: deque[Real] = deque()

    def add(self, spin: int, energies: Real, kept: Real, weights: Real) -> None:
        self.waiting.append(energies)


class _BySpeed(Windows):
    """Also bins each pole by its speed."""

    def __init__(self, bins: Mesh, T: float) -> None:
        super().__init__(bins, T)
        self.slopes = _Slopes()
        self._sorted = np.zeros((SPEEDS.size, *self._weights.shape))

    def add(self, spin: int, energies: Real, kept: Real, weights: Real) -> None:
        super().add(spin, energies, kept, weights)
        size, slopes = np.abs(energies), self.slopes.waiting.popleft()
        share = self._before(size) - self._after(size) * kept
        speeds = np.abs(slopes) / np.maximum(size, self._bins.positive[0])
        place = np.interp(speeds, SPEEDS, np.arange(SPEEDS.size))
        for index, into in enumerate(self._sorted[:, spin]):
            part = share * np.maximum(1 - np.abs(place - index), 0.0)
            if (given := np.flatnonzero(part > 0)).size:
                deposit(self._bins, energies[given], weights[..., given].sum(0) * part[given], into)

    def by_speed(self) -> Real:
        """What joining the shells puts back lies on their cuts, which move as the bath does."""
        self._sorted[SPEEDS == 1] += self.joined() - self._weights
        return self._sorted


class _Moving(Batch):
    """Sends each block twice, first with the levels' slopes in place of their energies."""

    def __init__(self, spin: int, windows: _BySpeed, slopes: Mapping[int, Real]) -> None:
        self._batches = Batch(spin, windows.slopes), Batch(spin, windows)
        self._slopes = slopes  # by the identity of a block's rows, which its low states share

    def add(self, matrix: Real, factor: float, left: LowStates, right: LowStates) -> None:
        sloped = (s._replace(energies=self._slopes[id(s.rows)]) for s in (left, right))
        self._batches[0].add(matrix, factor, *sloped)
        self._batches[1].add(matrix, factor, left, right)

    def flush(self) -> None:
        for batch in self._batches:
            batch.flush()
