"""The full density matrix (Weichselbaum and von Delft, Phys. Rev. Lett. 99, 076402).

The discarded states of all shells form a complete basis. Each has its Boltzmann weight, times 4
for every site still to come. Tracing those sites out gives each shell a matrix on its kept states.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log

import numpy as np

from ...work import Real
from .shells import Shell
from .symmetry import Subspace, Symmetry, parent

# A shell with less thermal weight than this has none, which spares its discarded-discarded terms.
_NEGLIGIBLE = 1e-15


@dataclass(frozen=True, eq=False)
class Density:
    """One shell's density matrix, per member of a multiplet."""

    kept: dict[Subspace, Real]  # matrices
    discarded: dict[Subspace, Real]  # diagonals; empty if the shell has no weight of its own


def density_matrices(shells: Sequence[Shell], symmetry: Symmetry, T: float) -> list[Density]:
    """The density matrix of every shell at temperature T > 0."""
    densities = []
    kept: dict[Subspace, Real] = {}
    for shell, discarded in zip(shells[::-1], _boltzmann(shells, symmetry, T)[::-1], strict=True):
        densities.append(Density(kept, discarded))
        kept = _trace_out_site(shell, densities[-1], symmetry)
    return densities[::-1]


def _boltzmann(shells: Sequence[Shell], symmetry: Symmetry, T: float) -> list[dict[Subspace, Real]]:
    # Summed from the chain's end, so that small steps are not lost beside large ones.
    above_last = np.append(-np.cumsum([shell.ground for shell in shells[:0:-1]])[::-1], 0.0)
    exponents = [
        {
            subspace: -log(4) * number - (above_last[number] + block.energies[block.kept :]) / T
            for subspace, block in shell.blocks.items()
            if block.kept < block.energies.size
        }
        for number, shell in enumerate(shells)
    ]
    peaks = [max((e[0] for e in shell.values()), default=-np.inf) for shell in exponents]
    peak = max(peaks)
    weights = [
        {subspace: np.exp(e - peak) for subspace, e in shell.items()}
        if highest - peak > log(_NEGLIGIBLE)
        else {}
        for shell, highest in zip(exponents, peaks, strict=True)
    ]
    total = sum(symmetry.multiplicity(s) * w.sum() for shell in weights for s, w in shell.items())
    return [{subspace: w / total for subspace, w in shell.items()} for shell in weights]


def _trace_out_site(shell: Shell, density: Density, symmetry: Symmetry) -> dict[Subspace, Real]:
    reduced: dict[Subspace, Real] = {}
    for subspace, block in shell.blocks.items():
        parts = []
        if block.kept:
            parts.append(block.vectors[:, : block.kept] @ density.kept[subspace])
        if subspace in density.discarded:
            parts.append(block.vectors[:, block.kept :] * density.discarded[subspace])
        if not parts:
            parts.append(block.vectors[:, :0])
        weighted = parts[0] if len(parts) == 1 else np.hstack(parts)
        vectors = block.vectors[:, : weighted.shape[1]]
        for state, rows in block.rows.items():
            old = parent(subspace, state)
            share = weighted[rows] @ vectors[rows].T
            if symmetry.isospin or symmetry.spin:
                share *= symmetry.multiplicity(subspace) / symmetry.multiplicity(old)
            reduced[old] = reduced[old] + share if old in reduced else share
    return reduced
