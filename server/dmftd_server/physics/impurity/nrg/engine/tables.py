"""All that the kernels know of a symmetry: a shell's blocks, and the terms that fill them.

It follows from the subspaces in which the previous shell keeps states, here called its parents,
and not from how many. So the same few tables serve shell after shell, and solve after solve.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from .. import symmetry as rules
from ..symmetry import SITE, Subspace, Symmetry, Term
from .compiling import IndexTable, Vector, part


class Table(NamedTuple):
    """An operator, as pairs of blocks, each a sum of terms.

    A term is a factor times a block of an operator of the previous shell, its source, between the
    rows that two site states give the pair.
    """

    pairs: IndexTable  # to, start, the spin, and the first term and the one after the last
    weights: Vector  # of a pair in a spectrum
    terms: IndexTable  # row, column, source, whether that is stored transposed, and its spin
    factors: Vector


@part
def pair(table: Table, number: int) -> tuple[int, int, int, int, int]:
    row = table.pairs[number]
    return row[0], row[1], row[2], row[3], row[4]


@part
def term(table: Table, index: int) -> tuple[int, int, int, int, int]:
    row = table.terms[index]
    return row[0], row[1], row[2], row[3], row[4]


class Tables:
    """Of the shell that adds a site with the sign `eta` to `parents`, which are sorted."""

    def __init__(
        self, symmetry: Symmetry, parents: tuple[Subspace, ...], eta: int, paired: bool
    ) -> None:
        self.symmetry, self.eta, self._paired = symmetry, eta, paired
        self._folded = fold = partial(rules.folded, paired=paired)
        self._parents = {subspace: index for index, subspace in enumerate(parents)}
        # An operator between kept states has a block for each of these, in this order.
        linked = enumerate(rules.linked(parents, paired))
        self._sources = {(fold(to), start): index for index, (to, start) in linked}
        reached = (new for old in parents for new in rules.children(symmetry, old))
        self.subspaces = sorted(set(map(fold, reached)))
        self.labels = np.array(self.subspaces)
        self.multiplicities = np.array([symmetry.multiplicity(s) for s in self.subspaces])
        # (blocks, site states): the parent, or -1.
        self.parents = np.array(
            [
                [self._parents.get(fold(rules.parent(subspace, s)), -1) for s in range(len(SITE))]
                for subspace in self.subspaces
            ]
        )

    @cached_property
    def hopping(self) -> Table:
        """One triangle of the hopping to the new site, from c+ of the site before."""
        return self._table(
            zip(self.subspaces, self.subspaces, strict=True),
            lambda to, _: self._stored(rules.hopping_terms(self.symmetry, to, self.eta)),
        )

    @cached_property
    def site(self) -> Table:
        """c+ of the new site. Its sources are the identity."""
        return self._table(
            rules.linked(self.subspaces, self._paired),
            lambda *pair: self._diagonal(rules.site_terms(self.symmetry, *pair, self.eta)),
        )

    @cached_property
    def fermion(self) -> Table:
        """An operator of the impurity with the quantum numbers of c+."""
        return self._table(
            rules.linked(self.subspaces, self._paired),
            lambda *pair: self._stored(rules.carried_terms(self.symmetry, *pair, self.eta)),
            lambda *pair: rules.spectral_factor(self.symmetry, *pair),
        )

    @cached_property
    def boson(self) -> Table:
        """One that commutes with the symmetry, and so has a block for each parent."""
        return self._table(
            zip(self.subspaces, self.subspaces, strict=True),
            lambda to, _: self._diagonal(
                Term(state, state, (rules.parent(to, state),) * 2, 1.0)
                for state in range(len(SITE))
            ),
            lambda to, _: self.symmetry.multiplicity(to),
        )

    def _stored(self, terms: Iterable[Term]) -> Iterator[tuple[float, ...]]:
        for row, column, block, factor in terms:
            to, start = map(self._folded, block)
            if (source := self._sources.get((to, start))) is not None:
                yield row, column, source, False, to[1] < start[1], factor
            elif (source := self._sources.get((start, to))) is not None:
                yield row, column, source, True, 0, factor

    def _diagonal(self, terms: Iterable[Term]) -> Iterator[tuple[float, ...]]:
        for row, column, block, factor in terms:
            if (parent := self._folded(block[0])) in self._parents:
                yield row, column, self._parents[parent], False, 0, factor

    def _table(
        self,
        linked: Iterable[tuple[Subspace, Subspace]],
        terms_of: Callable[[Subspace, Subspace], Iterable[Sequence[float]]],
        weight_of: Callable[[Subspace, Subspace], float] = lambda to, start: 1.0,
    ) -> Table:
        index = {subspace: number for number, subspace in enumerate(self.subspaces)}
        pairs, weights, terms = [], [], list[Sequence[float]]()
        for to, start in linked:
            first, spin = len(terms), to[1] < start[1] and not self.symmetry.spin
            terms += terms_of(to, start)
            pairs.append((index[self._folded(to)], index[start], spin, first, len(terms)))
            weights.append(weight_of(to, start))
        columns = np.array(terms, float).reshape(-1, 6)
        return Table(
            np.array(pairs, np.int64).reshape(-1, 5),
            np.array(weights, float),
            columns[:, :5].astype(np.int64),
            columns[:, 5].copy(),
        )


tables_for = lru_cache(maxsize=512)(Tables)
