"""From an operator's blocks and the density matrix to poles.

A pair of states a, b of one shell gives <<x; y+>> a pole at E_a - E_b, of weight x+_ab (y+ rho)_ab
for a particle and x+_ab (rho y+)_ab for a hole. F is the mean of its two orders, which cancels a
first-order truncation error in I - F^2/G.
"""

from typing import NamedTuple

import numpy as np

from ...work import Real
from .density import Density
from .shells import Shell
from .symmetry import Subspace
from .windows import Fade, Windows

# Poles are handed on in batches of about this many, which stay in the processor's cache.
_BATCH = 8_000
_WORTH_SKIPPING = 800  # pairs without weight; for fewer, a second pass costs more than they do


class LowStates(NamedTuple):
    """The lowest states of a block, as far as the spectrum needs them."""

    rows: dict[int, slice]
    energies: Real
    vectors: Real
    kept: int
    occupied: int  # how many have a part in the density matrix
    rho: Real  # that matrix on the kept among these
    thermal: Real | None  # and its diagonal on the others


def needed_states(
    shell: Shell, density: Density, starts: Fade, ends: Fade
) -> dict[Subspace, LowStates]:
    """Each block's states, faded out by energy as a pole's start and as its end."""
    energies = np.concatenate([block.energies for block in shell.blocks.values()])
    as_start, as_end = starts(energies), ends(energies)
    states, first = {}, 0
    for subspace, block in shell.blocks.items():
        count, occupied = block.energies.searchsorted((ends.top, starts.top)).tolist()
        vectors = block.vectors[:, :count] * as_end[first : first + count]
        factors, inner = as_start[first : first + occupied], min(occupied, block.kept)
        rho = density.kept[subspace][:inner, :inner] if inner else np.zeros((0, 0))
        rho = rho * factors[:inner] * factors[:inner, np.newaxis]
        thermal = None
        if occupied > inner and subspace in density.discarded:
            thermal = density.discarded[subspace][: occupied - inner] * factors[inner:]
        else:
            occupied = inner
        states[subspace] = LowStates(
            block.rows, block.energies[:count], vectors, block.kept, occupied, rho, thermal
        )
        first += block.energies.size
    return states


class Batch:
    """Small blocks of poles, gathered so that array operations on them are worth their overhead."""

    def __init__(self, spin: int, windows: Windows) -> None:
        self._spin, self._windows = spin, windows
        self._parts: list[Real] = []
        self._size = 0

    def add(self, matrix: Real, factor: float, left: LowStates, right: LowStates) -> None:
        """The poles of c+ and q+, (2, left, right), with `factor` times their weights."""
        k, n, (_, rows, columns) = left.occupied, right.occupied, matrix.shape
        if (rows - k) * (columns - n) < _WORTH_SKIPPING:
            self._add(matrix, factor, left, right, 0)
        else:
            self._add(matrix[:, :, :n], factor, left, right, 0)
            self._add(matrix[:, :k, n:], factor, left, right, n)

    def flush(self) -> None:
        """Hand on what has been gathered."""
        parts, size, self._parts, self._size = self._parts, self._size, [], 0
        if not size:
            return
        whole = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        step = -(-size // max(size // _BATCH, 1))
        for first in range(0, size, step):
            part = whole[:, first : first + step]
            energies, kept, c, q = part[:4]
            c_rho, q_rho = part[4::2], part[5::2]
            weights = np.empty((2, 3, energies.size))
            np.multiply(c, c_rho, out=weights[:, 0])
            np.multiply(c, q_rho, out=weights[:, 1])
            weights[:, 1] += q * c_rho
            weights[:, 1] *= 0.5
            np.multiply(q, q_rho, out=weights[:, 2])
            self._windows.add(self._spin, energies, kept, weights)

    def _add(
        self, matrix: Real, factor: float, left: LowStates, right: LowStates, first: int
    ) -> None:
        """The columns from `first` on, which are either all the occupied ones or none of them."""
        _, rows, columns = matrix.shape
        if not matrix.size:
            return
        # The energy, whether both are kept, the operators, and these with rho on either side.
        part = np.zeros((8, rows, columns))
        starts = right.energies[first : first + columns]
        np.subtract(left.energies[:rows, np.newaxis], starts, out=part[0])
        part[1, : left.kept, : max(right.kept - first, 0)] = 1.0
        np.multiply(matrix, factor, out=part[2:4])
        if first < right.occupied:
            _weigh(matrix.swapaxes(1, 2), right, part[4:6].swapaxes(1, 2))
        _weigh(matrix, left, part[6:])
        self._parts.append(part.reshape(8, -1))
        self._size += rows * columns
        if self._size >= _BATCH:
            self.flush()


def _weigh(matrix: Real, states: LowStates, out: Real) -> None:
    """rho times the operators, whose rows are `states`."""
    if inner := len(states.rho):
        np.matmul(states.rho, matrix[:, :inner], out=out[:, :inner])
    if states.thermal is not None:
        rows = slice(inner, states.occupied)
        np.multiply(matrix[:, rows], states.thermal[:, np.newaxis], out=out[:, rows])
