"""Invariant subspaces, and the coefficients that adding a site gives their blocks.

Charge and spin each carry U(1) or SU(2). A subspace has the doubled numbers (charge, spin):
(N - sites, 2 S_z) under U(1), and (2 I, 2 S) under SU(2). Charge SU(2), or isospin, has
I+ = sum_n eta_n c+_up c+_down with eta_n = (-1)^n. It holds when particle-hole conjugation with a
spin flip does, so also in a field and in Neel order at half filling.

A multiplet stands for its highest-weight state. An operator is stored as its blocks
<a| c+_sigma |b> between such states, for a = b + (1, sigma). Every other element follows from the
Wigner-Eckart theorem, so no table of coefficients is written out here: each is summed from
Clebsch-Gordan coefficients, once.

A paired bath keeps no charge, and the spin fixes the parity. Its subspaces are those of charge U(1)
and spin SU(2), `folded` to the charge 0, and their coefficients are the same.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from math import sqrt
from typing import NamedTuple, TypeAlias

Subspace: TypeAlias = tuple[int, int]

# A chain site's states, empty, up, down and c+_up c+_down |0>, with their quantum numbers.
SITE: tuple[Subspace, ...] = ((-1, 0), (0, 1), (0, -1), (1, 0))
_PARITY = (1, -1, -1, 1)
# <to| c+_sigma |from>, keyed by (sigma, to, from).
_CREATE = {(1, 1, 0): 1, (1, 3, 2): 1, (-1, 2, 0): 1, (-1, 3, 1): -1}


class Symmetry(NamedTuple):
    """Which of the two groups are SU(2)."""

    isospin: bool
    spin: bool

    def allows(self, subspace: Subspace) -> bool:
        return all(label >= 0 or not su2 for label, su2 in zip(subspace, self, strict=True))

    def multiplicity(self, subspace: Subspace) -> int:
        return (subspace[0] + 1 if self.isospin else 1) * (subspace[1] + 1 if self.spin else 1)

    def common(self, other: "Symmetry") -> "Symmetry":
        return Symmetry(self.isospin and other.isospin, self.spin and other.spin)

    def split(self, subspace: Subspace, lower: "Symmetry") -> Iterator[Subspace]:
        """The subspaces of a lower symmetry that one multiplet falls into."""
        charges, spins = (
            range(-label, label + 1, 2) if had and not has else (label,)
            for label, had, has in zip(subspace, self, lower, strict=True)
        )
        return product(charges, spins)


class Term(NamedTuple):
    """`factor` times a block, between the rows that two site states give two subspaces."""

    row: int  # index into SITE
    column: int
    block: tuple[Subspace, Subspace]  # of the previous shell
    factor: float


def parent(subspace: Subspace, state: int) -> Subspace:
    """The previous shell's subspace that a site state leads to `subspace`."""
    return subspace[0] - SITE[state][0], subspace[1] - SITE[state][1]


@cache
def children(symmetry: Symmetry, subspace: Subspace) -> tuple[Subspace, ...]:
    """The subspaces that the site states lead `subspace` to."""
    reached = ((subspace[0] + charge, subspace[1] + spin) for charge, spin in SITE)
    return tuple(filter(symmetry.allows, reached))


def folded(subspace: Subspace, paired: bool) -> Subspace:
    return (0, subspace[1]) if paired else subspace


def linked(subspaces: Sequence[Subspace], paired: bool = False) -> list[tuple[Subspace, Subspace]]:
    """(to, start) for each stored block of a creation operator. `to` is not folded."""
    present = set(subspaces)
    pairs = (((start[0] + 1, start[1] + sigma), start) for start in subspaces for sigma in (1, -1))
    return [(to, start) for to, start in pairs if folded(to, paired) in present]


@cache
def hopping_terms(symmetry: Symmetry, subspace: Subspace, eta: int) -> tuple[Term, ...]:
    """One triangle of sum_sigma (f+ c + c+ f): c on a site of sign `eta`, f on the one before."""

    def element(row: int, column: int) -> float:
        a, b = parent(subspace, row), parent(subspace, column)
        return sum(
            left * right * _PARITY[s] * _CREATE.get((sigma, t, s), 0)
            * _creation(symmetry, a, m, b, n, sigma, -eta)
            for left, m, s in _expand(symmetry, subspace, row, eta)
            for right, n, t in _expand(symmetry, subspace, column, eta)
            for sigma in (1, -1)
        )  # fmt: skip

    return tuple(
        Term(row, column, (a, b), element(row, column) + element(column, row))
        for row, column, a, b in _row_pairs(symmetry, subspace, subspace)
        if a[0] == b[0] + 1
    )


@cache
def site_terms(symmetry: Symmetry, to: Subspace, start: Subspace, eta: int) -> tuple[Term, ...]:
    """c+ on the newest site. Each term's block is the identity."""
    sigma = to[1] - start[1]
    terms = []
    for row, column, a, b in _row_pairs(symmetry, to, start):
        if a == b:
            factor = sum(
                left * right * _CREATE.get((sigma, s, t), 0)
                for left, m, s in _expand(symmetry, to, row, eta)
                for right, n, t in _expand(symmetry, start, column, eta)
                if m == n
            )
            terms.append(Term(row, column, (a, b), factor))
    return tuple(terms)


@cache
def carried_terms(symmetry: Symmetry, to: Subspace, start: Subspace, eta: int) -> tuple[Term, ...]:
    """The impurity's c+ on a longer chain. A block that lowers isospin is a stored transpose."""
    sigma = to[1] - start[1]
    terms = []
    for row, column, a, b in _row_pairs(symmetry, to, start):
        factor = sum(
            left * right * _PARITY[s] * _creation(symmetry, a, m, b, n, sigma, 1)
            for left, m, s in _expand(symmetry, to, row, eta)
            for right, n, t in _expand(symmetry, start, column, eta)
            if s == t
        )
        if abs(factor) > 1e-12:  # a sum that cancels leaves rounding
            terms.append(Term(row, column, (a, b), factor))
    return tuple(terms)


@cache
def spectral_factor(symmetry: Symmetry, to: Subspace, start: Subspace) -> float:
    """Sum of |<to| c+_sigma |start>|^2 over both multiplets, for one sigma, over the stored one."""
    factor = 1.0
    for su2, a, b in zip(symmetry, to, start, strict=True):
        if su2:
            factor *= (a + 1) / 2 / _clebsch_gordan(b, b, a - b, a) ** 2
    return factor


def _row_pairs(
    symmetry: Symmetry, to: Subspace, start: Subspace
) -> Iterator[tuple[int, int, Subspace, Subspace]]:
    for row, column in product(range(4), repeat=2):
        a, b = parent(to, row), parent(start, column)
        if symmetry.allows(a) and symmetry.allows(b):
            yield row, column, a, b


def _clebsch_gordan(j: int, m: int, q: int, total: int) -> float:
    """<j m; 1/2 q | total, m + q>, all doubled."""
    if abs(m) > j or abs(m + q) > total or abs(total - j) != 1:
        return 0.0
    if total > j:
        return sqrt((j + q * (m + q) + 1) / (2 * j + 2))
    return -q * sqrt((j - q * (m + q) + 1) / (2 * j + 2))


def _expand(
    symmetry: Symmetry, subspace: Subspace, state: int, eta: int
) -> list[tuple[float, Subspace, int]]:
    """A highest-weight state as (amplitude, member of the parent multiplet, site state)."""
    group, doublet = (1, (1, 2)) if state in (1, 2) else (0, (0, 3))
    old = parent(subspace, state)
    if not symmetry[group]:
        return [(1.0, old, state)]
    expansion = []
    for partner in doublet:
        member = parent(subspace, partner)
        amplitude = _clebsch_gordan(
            old[group], member[group], SITE[partner][group], subspace[group]
        )
        expansion.append((amplitude * (eta if partner == 3 else 1), member, partner))
    return expansion


def _tensor(
    symmetry: Symmetry, a: Subspace, m: Subspace, b: Subspace, n: Subspace, q: Subspace
) -> float:
    """<a m| F_q |b n> over the stored block, for the bispinor with F_(1, sigma) = c+_sigma."""
    ratio = 1.0
    for group, su2 in enumerate(symmetry):
        step = a[group] - b[group]
        if m[group] != n[group] + q[group] or abs(step) != 1:
            return 0.0
        if su2:
            ratio *= _clebsch_gordan(b[group], n[group], q[group], a[group])
            ratio /= _clebsch_gordan(b[group], b[group], step, a[group])
    return ratio


def _creation(
    symmetry: Symmetry, a: Subspace, m: Subspace, b: Subspace, n: Subspace, sigma: int, eta: int
) -> float:
    """<a m| c+_sigma |b n> over the stored block (a, b), or over the transpose of (b, a)."""
    if a[0] > b[0]:
        return _tensor(symmetry, a, m, b, n, (1, sigma))
    if symmetry.isospin:  # c_sigma = -eta sigma F_(-1, -sigma)
        return -eta * sigma * _tensor(symmetry, b, n, a, m, (-1, -sigma))
    return 0.0
