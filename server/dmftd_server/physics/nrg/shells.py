"""Iterative diagonalization: add a site, diagonalize each block, truncate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dsyevd

from ..work import Cancelled, NumericalFailure, Real
from .chain import Chain
from .symmetry import Sector, Symmetry, children, hopping_terms, site_terms
from .truncation import Counts, Cutoff, Truncation

Operator: TypeAlias = dict[tuple[Sector, Sector], Real]


@dataclass(slots=True, eq=False)
class Block:
    """One sector of one shell."""

    rows: dict[int, slice]  # per site state, the rows of `vectors` that it and its parent span
    energies: Real  # rising, from the shell's ground state
    vectors: Real
    kept: int = 0


@dataclass(slots=True, eq=False)
class Shell:
    """The impurity with the chain's first sites."""

    blocks: dict[Sector, Block]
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

    def pairs(self) -> Iterator[tuple[Sector, Block, Sector, Block]]:
        """(to, its block, start, its block) for each stored block of a creation operator."""
        for start, right in self.blocks.items():
            for sigma in (1, -1):
                to = (start[0] + 1, start[1] + sigma)
                if to in self.blocks:
                    yield to, self.blocks[to], start, right


def diagonalize(
    U: float,
    mu: Real,
    chain: Chain,
    scales: Real,
    symmetry: Symmetry,
    truncation: Cutoff | Sequence[Counts],
    cancelled: Callable[[], bool],
) -> list[Shell]:
    """All shells for potentials `mu` (2,). The first is the bare impurity; the last keeps none."""
    vacuum = Block({}, np.zeros(1), np.ones((1, 1)), kept=1)
    previous = Shell({(0, 0): vacuum}, eta=-1, ground=0.0, scale=0.0)
    shells: list[Shell] = []
    rule = Truncation(truncation, symmetry) if isinstance(truncation, Cutoff) else truncation
    for number in range(chain.length + 1):
        if cancelled():
            raise Cancelled
        if number == 0:
            site, hopping = (0.0, -mu[0], -mu[1], U - mu[0] - mu[1]), (0.0, 0.0)
        else:
            # Traceless, so that sites not yet added shift no thermal weight on average.
            up, down = chain.energy[:, number - 1] / 2
            site = (-up - down, up - down, down - up, up + down)
            hopping = (chain.hopping[0, number - 1], chain.hopping[1, number - 1])
        shell = _add_site(previous, symmetry, site, hopping, float(scales[number]))
        if number < chain.length:
            levels = {sector: block.energies for sector, block in shell.blocks.items()}
            if number == 0:
                counts: Counts = {sector: e.size for sector, e in levels.items()}
            elif isinstance(rule, Truncation):
                counts = rule(levels, shell.scale)
            else:
                counts = rule[number]
            for sector, block in shell.blocks.items():
                block.kept = counts.get(sector, 0)
        shells.append(shell)
        previous = shell
    return shells


def site_creation(shell: Shell, symmetry: Symmetry) -> Operator:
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
    symmetry: Symmetry,
    site: Sequence[float],
    hopping: tuple[float, float],
    scale: float,
) -> Shell:
    creation = site_creation(previous, symmetry)
    diagonals: dict[Sector, dict[int, Real]] = {}
    for sector, block in previous.blocks.items():
        if block.kept:
            kept = block.energies[: block.kept]
            for state, child in children(symmetry, sector):
                diagonals.setdefault(child, {})[state] = kept + site[state]

    blocks = {}
    for sector in sorted(diagonals):
        rows, size = _stack(diagonals[sector])
        matrix = np.zeros((size, size))
        matrix.reshape(-1)[:: size + 1] = np.concatenate(list(diagonals[sector].values()))
        for row, column, (to, start), factor in hopping_terms(symmetry, sector, -previous.eta):
            if row in rows and column in rows:
                coupling = (factor * hopping[to[1] < start[1]]) * creation[to, start]
                if rows[row].start < rows[column].start:
                    matrix[rows[row], rows[column]] = coupling
                else:
                    matrix[rows[column], rows[row]] = coupling.T
        blocks[sector] = Block(rows, *_eigensystem(matrix))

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
