"""Iterative diagonalization: add a site, diagonalize each block, truncate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....work import Cancelled, Real
from ..chain import Chain
from ..first_shell import FirstShell
from ..symmetry import Subspace
from ..truncation import Counts, Cutoff, Levels, Truncation
from ..windows import Window
from .compiling import IndexTable, Indices, Vector, View, kernel, part
from .eigen import Eigenproblems
from .matrices import Matrices, gathered, matrix, multiply, zeros
from .tables import Table, Tables, pair, tables_for, term


class States(NamedTuple):
    """The eigenstates of a shell, block by block."""

    first: Indices  # (blocks + 1,): where each block begins in `energies`
    energies: Vector  # rising in a block, from the shell's ground state
    kept: Indices
    # (blocks, site states + 1): where the rows begin that a site state and its parent span.
    rows: IndexTable
    vectors: Matrices  # as columns, of the lowest states


@dataclass(slots=True, eq=False)
class Shell:
    """The impurity with the chain's first sites."""

    tables: Tables
    states: States
    ground: float  # this shell's ground energy above the previous one's
    scale: float
    lowest_discarded: float  # below it, the shell keeps every state
    window: Window

    @property
    def levels(self) -> dict[Subspace, Real]:
        parts = np.split(self.states.energies, self.states.first[1:-1])
        return dict(zip(self.tables.subspaces, parts, strict=True))


def diagonalize(
    first_shell: FirstShell,
    chain: Chain,
    scales: Real,
    truncation: Cutoff | Sequence[Counts],
    T: float,
    every_vector: bool,
    cancelled: Callable[[], bool],
) -> list[Shell]:
    """The shell of each site. The last keeps no state.

    Only the states that a fermion's spectrum needs at T get eigenvectors, unless every one is to.
    """
    symmetry, parents = first_shell.symmetry, tuple(first_shell.levels)
    rule = Truncation(truncation, symmetry) if isinstance(truncation, Cutoff) else truncation
    kept = gathered([energies[np.newaxis] for energies in first_shell.levels.values()])
    creation, window, shells = gathered(first_shell.creation()), Window(), []
    # Traceless, so that sites not yet added shift no thermal weight on average.
    up, down = chain.energy / 2
    sites = np.column_stack([-up - down, up - down, down - up, up + down])
    hoppings = chain.hopping.T.copy()
    pairings = np.zeros(chain.length) if chain.pairing is None else chain.pairing
    for number, scale in enumerate(scales[1:].tolist(), 1):
        if cancelled():
            raise Cancelled
        tables = tables_for(symmetry, parents, (-1) ** number, first_shell.paired)
        site = sites[number - 1], hoppings[number - 1], float(pairings[number - 1])
        first, rows, hamiltonians = _add_site(tables.parents, tables.hopping, kept, creation, *site)
        problems = Eigenproblems(hamiltonians, first)
        ground = problems.values.min()
        energies = problems.values - ground

        if number == chain.length:
            counts = np.zeros(len(rows), np.int64)
        elif isinstance(rule, Truncation):
            counts = rule(Levels(tables.labels, first, energies), scale)
        else:
            counts = np.array([rule[number].get(subspace, 0) for subspace in tables.subspaces])
        kept, highest_kept, lowest_discarded = _truncate(first, energies, counts)
        window = window.following(lowest_discarded, highest_kept, scale, T)
        reach = np.inf if every_vector else window.reach(T)
        vectors = problems.vectors(below(first, energies, reach))

        states = States(first, energies, counts, rows, vectors)
        shells.append(Shell(tables, states, float(ground), scale, lowest_discarded, window))
        parents = tuple(compress(tables.subspaces, counts.tolist()))
        creation = _site_creation(tables.site, states)
    return shells


def kept_rows(first_shell: FirstShell, shells: Sequence[Shell]) -> NDArray[np.int32]:
    """What each shell has kept, as rows of (shell, charge, spin, kept). The site is shell 0."""
    labels = [np.array(list(first_shell.levels)), *(shell.tables.labels for shell in shells)]
    kept = [first_shell.sizes, *(shell.states.kept for shell in shells)]
    numbers = np.repeat(np.arange(len(kept)), [len(each) for each in kept])
    rows = np.column_stack([numbers, np.concatenate(labels), np.concatenate(kept)])
    return rows[rows[:, 3] > 0].astype(np.int32)


@part
def part_of(states: States, block: int, state: int, count: int) -> View:
    """The rows of a site state in a block's lowest eigenvectors."""
    rows = states.rows
    return matrix(states.vectors, block)[rows[block, state] : rows[block, state + 1], :count]


@kernel
def kept_blocks(table: Table, kept: Indices, copies: int) -> Matrices:
    """Zeros for an operator between kept states, or for several side by side."""
    rows, columns = np.empty(len(table.pairs), np.int64), np.empty(len(table.pairs), np.int64)
    count = 0
    for number in range(len(table.pairs)):
        to, start, _, _, _ = pair(table, number)
        rows[count], columns[count] = kept[to], kept[start] * copies
        count += rows[count] * columns[count] > 0
    return zeros(rows[:count], columns[:count])


@kernel
def below(first: Indices, energies: Vector, limit: float) -> Indices:
    """How many states of each block lie below an energy."""
    counts = np.zeros(first.size - 1, np.int64)
    for block in range(counts.size):
        for state in range(first[block], first[block + 1]):
            counts[block] += energies[state] < limit
    return counts


@kernel
def _add_site(
    parents: IndexTable,
    table: Table,
    kept: Matrices,
    creation: Matrices,
    site: Vector,
    hopping: Vector,
    pairing: float,
) -> tuple[Indices, IndexTable, Matrices]:
    """`first`, `rows` and the Hamiltonians, from the energies and c+ of the states kept so far."""
    blocks, site_states = parents.shape
    first, rows = np.zeros(blocks + 1, np.int64), np.zeros((blocks, site_states + 1), np.int64)
    sizes = np.empty(blocks, np.int64)
    for block in range(blocks):
        for state in range(site_states):
            parent = parents[block, state]
            size = matrix(kept, parent).size if parent >= 0 else 0
            rows[block, state + 1] = rows[block, state] + size
        sizes[block] = rows[block, site_states]
        first[block + 1] = first[block] + sizes[block]

    hamiltonians = zeros(sizes, sizes)
    for block in range(blocks):
        H = matrix(hamiltonians, block)
        for state in range(site_states):
            if parents[block, state] >= 0:
                energies, top = matrix(kept, parents[block, state]), rows[block, state]
                for i in range(energies.size):
                    H[top + i, top + i] = energies[0, i] + site[state]
        if pairing:  # between the empty site and the full one, which then have one parent
            full = rows[block, site_states - 1]
            for i in range(rows[block, 1]):
                H[i, full + i] = H[full + i, i] = pairing
        _, _, _, begin, end = pair(table, block)
        for index in range(begin, end):
            row, column, source, _, spin = term(table, index)
            factor, c = table.factors[index] * hopping[spin], matrix(creation, source)
            top, left = rows[block, row], rows[block, column]
            for i in range(c.shape[0]):
                for j in range(c.shape[1]):
                    H[top + i, left + j] = H[left + j, top + i] = factor * c[i, j]
    return first, rows, hamiltonians


@kernel
def _truncate(first: Indices, energies: Vector, counts: Indices) -> tuple[Matrices, float, float]:
    """The kept energies, as a row for each parent of the next shell; the highest; and the cut."""
    highest, cut, parents = 0.0, np.inf, 0
    rows, sizes = np.empty(counts.size, np.int64), np.empty(counts.size, np.int64)
    for block in range(counts.size):
        end = min(first[block] + counts[block], first[block + 1])
        if end < first[block + 1]:
            cut = min(cut, energies[end])
        counts[block] = end - first[block]
        if counts[block]:
            highest = max(highest, energies[end - 1])
            rows[parents], sizes[parents], parents = 1, counts[block], parents + 1
    kept, parent = zeros(rows[:parents], sizes[:parents]), 0
    for block in range(counts.size):
        if counts[block]:
            row, parent = matrix(kept, parent), parent + 1
            for i in range(counts[block]):
                row[0, i] = energies[first[block] + i]
    return kept, highest, cut


@kernel
def _site_creation(table: Table, states: States) -> Matrices:
    """c+ of the shell's newest site, between its kept states."""
    kept, creation, stored = states.kept, kept_blocks(table, states.kept, 1), 0
    for number in range(len(table.pairs)):
        to, start, _, first, end = pair(table, number)
        if kept[to] and kept[start]:
            for index in range(first, end):
                row, column, _, _, _ = term(table, index)
                left = part_of(states, to, row, kept[to])
                right = part_of(states, start, column, kept[start])
                multiply(table.factors[index], left.T, right, 1.0, matrix(creation, stored))
            stored += 1
    return creation
