"""The full density matrix (Weichselbaum and von Delft, Phys. Rev. Lett. 99, 076402).

The discarded states of all shells form a complete basis. Tracing out the later sites gives each
shell a matrix on its kept states.

Only kept states ever gain the free energy of those sites' hopping, so Boltzmann's weights on that
basis favour them, by per cents in d where T is near the bandwidth. Here each shell shares out the
weight that reaches it by its own energies. And once its cut lies among the thermal states, its kept
states take their own weights too: later shells would add less than they spoil.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp

import numpy as np

from ...work import Real
from .shells import Shell
from .symmetry import Subspace, Symmetry, parent

# A shell with less thermal weight than this has none, which spares its discarded-discarded terms.
_NEGLIGIBLE = 1e-15
# A cut lies among the thermal states if it discards this share of a shell's weight.
_THERMAL_CUT = 0.002


@dataclass(frozen=True, eq=False)
class Density:
    """One shell's density matrix, per member of a multiplet."""

    kept: dict[Subspace, Real]  # matrices
    discarded: dict[Subspace, Real]  # diagonals; empty if the shell has no weight of its own


def density_matrices(
    shells: Sequence[Shell], symmetry: Symmetry, T: float, origin: float = 0.0
) -> list[Density]:
    """The density matrix of every shell at temperature T > 0, for the levels of H - origin N."""
    densities = []
    kept: dict[Subspace, Real] = {}
    thermal = _boltzmann(shells, symmetry, T, origin)
    for shell, (weights, share) in zip(shells[::-1], thermal[::-1], strict=True):
        discarded, own = {}, min(share / _THERMAL_CUT, 1.0) ** 2
        for subspace, weight in weights.items():
            count = shell.blocks[subspace].kept
            if count:
                kept[subspace] = (1 - own) * kept[subspace] + own * np.diag(weight[:count])
            if count < weight.size:
                discarded[subspace] = weight[count:]
        densities.append(Density(kept, discarded))
        kept = _trace_out_site(shell, densities[-1], symmetry)
    return densities[::-1]


def _boltzmann(
    shells: Sequence[Shell], symmetry: Symmetry, T: float, origin: float
) -> list[tuple[dict[Subspace, Real], float]]:
    """Per shell, the weights of all its states, and the discarded ones' share of them."""
    reaching = 1.0
    found: list[tuple[dict[Subspace, Real], float]] = []
    for shell in shells:
        if not origin and reaching * exp(-shell.lowest_discarded / T) < _NEGLIGIBLE:
            found.append(({}, 0.0))
            continue
        factors, whole, kept = {}, 0.0, 0.0
        least = min(b.energies[0] + origin * s[0] for s, b in shell.blocks.items())
        for subspace, block in shell.blocks.items():
            energies = block.energies + (origin * subspace[0] - least)
            factors[subspace] = factor = np.exp(-energies / T)
            whole += symmetry.multiplicity(subspace) * factor.sum()
            kept += symmetry.multiplicity(subspace) * factor[: block.kept].sum()
        found.append(({s: reaching / whole * f for s, f in factors.items()}, 1 - kept / whole))
        reaching *= kept / whole
    return found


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
