"""Iterative diagonalization: add a site, diagonalize each block, truncate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dsyevd

from ...work import Cancelled, NumericalFailure, Real
from .chain import Chain
from .symmetry import Subspace, Symmetry, children, hopping_terms, site_terms
from .truncation import Counts, Cutoff, Truncation

Operator: TypeAlias = dict[tuple[Subspace, Subspace], Real]


@dataclass(slots=True, eq=False)
class Block:
    """One subspace of one shell."""

    rows: dict[int, slice]  # per site state, the rows of `vectors` that it and its parent span
    energies: Real  # rising, from the shell's ground state
    vectors: Real
    kept: int = 0


@dataclass(slots=True, eq=False)
class Shell:
    """The impurity with the chain's first sites."""

    blocks: dict[Subspace, Block]
    eta: int  # the newest site's sign in the isospin
    ground: float  # this shell's ground energy above the previous one's
    scale: float

    @property
    def lowest_discarded(self) -> float:
        """The energy below which the shell keeps every state."""
        cut = [b.energies[b.kept] for b in self.blocks.values() if b.kept < b.energies.size]
        return float(min(cut, default=np.inf))

    @property
    def highest_kept(self) -> float:
        kept = [b.energies[b.kept - 1] for b in self.blocks.values() if b.kept]
        return float(max(kept, default=0.0))

    def pairs(self) -> Iterator[tuple[Subspace, Block, Subspace, Block]]:
        """(to, its block, start, its block) for each stored block of a creation operator."""
        for start, right in self.blocks.items():
            for sigma in (1, -1):
                to = (start[0] + 1, start[1] + sigma)
                if to in self.blocks:
                    yield to, self.blocks[to], start, right


def diagonalize(
    first: Shell,
    creation: Operator,
    chain: Chain,
    scales: Real,
    symmetry: Symmetry,
    truncation: Cutoff | Sequence[Counts],
    cancelled: Callable[[], bool],
) -> list[Shell]:
    """All shells, from the impurity's own and its c+. The last keeps no state."""
    shells = [first]
    rule = Truncation(truncation, symmetry) if isinstance(truncation, Cutoff) else truncation
    for number in range(1, chain.length + 1):
        if cancelled():
            raise Cancelled
        # Traceless, so that sites not yet added shift no thermal weight on average.
        up, down = chain.energy[:, number - 1] / 2
        site = (-up - down, up - down, down - up, up + down)
        hopping = (chain.hopping[0, number - 1], chain.hopping[1, number - 1])
        shell = _add_site(shells[-1], creation, symmetry, site, hopping, float(scales[number]))
        if number < chain.length:
            levels = {subspace: block.energies for subspace, block in shell.blocks.items()}
            counts = rule(levels, shell.scale) if isinstance(rule, Truncation) else rule[number]
            for subspace, block in shell.blocks.items():
                block.kept = counts.get(subspace, 0)
            creation = _site_creation(shell, symmetry)
        shells.append(shell)
    return shells


def _site_creation(shell: Shell, symmetry: Symmetry) -> Operator:
    """c+ of the shell's newest site, between its kept states."""
    operator: Operator = {}
    for to, left, start, right in shell.pairs():
        if left.kept and right.kept:
            matrix = np.zeros((left.kept, right.kept))
            for row, column, _, factor in site_terms(symmetry, to, start, shell.eta):
                if row in left.rows and column in right.rows:
                    matrix += factor * (
                        left.vectors[left.rows[row], : left.kept].T
                        @ right.vectors[right.rows[column], : right.kept]
                    )
            operator[to, start] = matrix
    return operator


def _add_site(
    previous: Shell,
    creation: Operator,
    symmetry: Symmetry,
    site: Sequence[float],
    hopping: tuple[float, float],
    scale: float,
) -> Shell:
    diagonals: dict[Subspace, dict[int, Real]] = {}
    for subspace, block in previous.blocks.items():
        if block.kept:
            kept = block.energies[: block.kept]
            for state, child in children(symmetry, subspace):
                diagonals.setdefault(child, {})[state] = kept + site[state]

    blocks = {}
    for subspace in sorted(diagonals):
        rows, size = _stack(diagonals[subspace])
        matrix = np.zeros((size, size))
        matrix.reshape(-1)[:: size + 1] = np.concatenate(list(diagonals[subspace].values()))
        for row, column, (to, start), factor in hopping_terms(symmetry, subspace, -previous.eta):
            if row in rows and column in rows:
                coupling = (factor * hopping[to[1] < start[1]]) * creation[to, start]
                if rows[row].start < rows[column].start:
                    matrix[rows[row], rows[column]] = coupling
                else:
                    matrix[rows[column], rows[row]] = coupling.T
        blocks[subspace] = Block(rows, *_eigensystem(matrix))

    ground = min(block.energies[0] for block in blocks.values())
    for block in blocks.values():
        block.energies -= ground
    return Shell(blocks, -previous.eta, float(ground), scale)


def _stack(parts: Mapping[int, Real]) -> tuple[dict[int, slice], int]:
    rows, size = {}, 0
    for state, part in parts.items():
        rows[state] = slice(size, size + part.size)
        size += part.size
    return rows, size


def _eigensystem(upper: Real) -> tuple[Real, Real]:
    energies, vectors, failed = dsyevd(upper.T, lower=1)
    if failed:  # divide and conquer very rarely fails to converge where QR iteration does not
        try:
            energies, vectors = eigh(upper, lower=False, driver="ev")
        except (ValueError, np.linalg.LinAlgError) as error:
            raise NumericalFailure(f"An NRG block could not be diagonalized: {error}") from error
    return energies, vectors
