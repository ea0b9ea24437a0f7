"""The full density matrix (Weichselbaum and von Delft, Phys. Rev. Lett. 99, 076402).

The discarded states of all shells form a complete basis. Tracing out the later sites gives each
shell a matrix on its kept states.

Only kept states ever gain the free energy of those sites' hopping, so Boltzmann's weights on that
basis favour them, by per cents in d where T is near the bandwidth. Here each shell shares out the
weight that reaches it by its own energies. And once its cut lies among the thermal states, its kept
states take their own weights too: later shells would add less than they spoil.
"""

from collections.abc import Sequence
from math import exp
from typing import NamedTuple

import numpy as np

from ....work import Real
from ..first_shell import FirstShell
from .compiling import IndexTable, Indices, Vector, kernel
from .matrices import Matrices, matrix, multiply, zeros
from .shells import Shell, States, part_of

# A shell with less thermal weight than this has none, which spares its discarded-discarded terms.
_NEGLIGIBLE = 1e-15
# A cut lies among the thermal states if it discards this share of a shell's weight.
_THERMAL_CUT = 0.002


class Density(NamedTuple):
    """One shell's density matrix, per member of a multiplet."""

    kept: Matrices  # of each block
    thermal: Vector  # the diagonal, for the discarded states; empty if they have no weight


def density_matrices(
    first_shell: FirstShell, shells: Sequence[Shell], T: float, origin: float = 0.0
) -> tuple[list[Real], list[Density]]:
    """At T > 0 and for the levels of H - origin N, the site's blocks and each shell's matrix."""
    levels = first_shell.levels
    counts = [first_shell.sizes, *(shell.states.kept for shell in shells)]
    sizes = [np.array([first_shell.symmetry.multiplicity(subspace) for subspace in levels])]
    sizes += [shell.tables.multiplicities for shell in shells]

    densities, kept = [], zeros(counts[-1], counts[-1])
    for number, (weights, share) in reversed(list(enumerate(_boltzmann(shells, T, origin)))):
        shell, density = shells[number], Density(kept, weights)
        if share:
            _blend(shell.states, density, min(share / _THERMAL_CUT, 1.0) ** 2)
        densities.append(density)
        kept = _trace_out_site(
            shell.states,
            density,
            shell.tables.parents,
            sizes[number + 1],
            counts[number],
            sizes[number],
        )
    return [matrix(kept, block) for block in range(len(levels))], densities[::-1]


def _boltzmann(shells: Sequence[Shell], T: float, origin: float) -> list[tuple[Real, float]]:
    """Per shell, the weights of all its states, and the discarded ones' share of them."""
    reaching, found = 1.0, []
    for shell in shells:
        if not origin and reaching * exp(-shell.lowest_discarded / T) < _NEGLIGIBLE:
            found.append((np.empty(0), 0.0))
            continue
        first, energies, counts = shell.states[:3]
        block = np.arange(counts.size).repeat(first[1:] - first[:-1])
        energies = energies + origin * shell.tables.labels[block, 0]
        factors = np.exp((energies.min() - energies) / T)
        weights = factors * shell.tables.multiplicities[block]
        whole = weights.sum()
        kept = weights[np.arange(block.size) < (first[:-1] + counts)[block]].sum()
        found.append((reaching / whole * factors, 1 - kept / whole))
        reaching *= kept / whole
    return found


@kernel
def _blend(states: States, density: Density, own: float) -> None:
    """Give the kept states this share of their own thermal weights."""
    for block in range(states.kept.size):
        rho = matrix(density.kept, block)
        for i in range(len(rho)):
            for j in range(len(rho)):
                rho[i, j] *= 1 - own
            rho[i, i] += own * density.thermal[states.first[block] + i]


@kernel
def _trace_out_site(
    states: States,
    density: Density,
    parents: IndexTable,
    multiplicities: Indices,
    kept_before: Indices,
    multiplicities_before: Indices,
) -> Matrices:
    """The matrices of the previous shell's kept states."""
    reduced = zeros(kept_before, kept_before)
    blocks_before, count = np.empty(kept_before.size, np.int64), 0  # of each parent
    for block in range(kept_before.size):
        blocks_before[count] = block
        count += kept_before[block] > 0
    for block in range(len(parents)):
        vectors, kept = matrix(states.vectors, block), states.kept[block]
        count = vectors.shape[1] if density.thermal.size else kept
        if not count:
            continue
        weighted = np.empty((len(vectors), count))
        if kept:
            multiply(1.0, vectors[:, :kept], matrix(density.kept, block), 0.0, weighted[:, :kept])
        for i in range(len(vectors)):
            for j in range(kept, count):
                weighted[i, j] = vectors[i, j] * density.thermal[states.first[block] + j]
        for state in range(parents.shape[1]):
            if parents[block, state] >= 0:
                old = blocks_before[parents[block, state]]
                left = weighted[states.rows[block, state] : states.rows[block, state + 1]]
                right = part_of(states, block, state, count)
                factor = multiplicities[block] / multiplicities_before[old]
                multiply(factor, left, right.T, 1.0, matrix(reduced, old))
    return reduced
