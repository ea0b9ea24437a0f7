"""Poles of G, F and I from the full density matrix.

With q_sigma = (n_-sigma - 1/2) d_sigma, they are G = <<d; d+>>, F = <<q; d+>> and I = <<q; q+>>.
A pair of states a, b of one shell, not both kept, gives <<x; y+>> a pole at E_a - E_b of weight
x+_ab (y+ rho + rho y+)_ab. F is the mean of its two orders, which cancels a first-order truncation
error in I - F^2/G.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..work import Cancelled, Real
from .density import Density
from .shells import Block, Operator, Shell, site_creation
from .symmetry import Symmetry, impurity_terms, spectral_factor

# Under isospin, conjugation takes d+ to d, but q+ to -q.
_CONJUGATE = np.array([1.0, -1.0]).reshape(2, 1, 1)
# Poles are handed on in batches of about this many, which stay in the processor's cache.
_BATCH = 12_000


class Poles(NamedTuple):
    """Some poles of one spin."""

    spin: int  # 0 for up, 1 for down
    energies: Real  # (P,)
    weights: Real  # (3, P): G, F and I


def stored_poles(
    shells: Sequence[Shell],
    densities: Sequence[Density],
    symmetry: Symmetry,
    cancelled: Callable[[], bool],
) -> Iterator[Poles]:
    """The poles of the stored blocks. `complete` adds those that follow by symmetry."""
    operators = {
        # d+ leads either to a singly occupied impurity, where q+ = -d+/2, or away from one.
        pair: np.array([d, d / 2 if pair[1][1] else -d / 2])
        for pair, d in site_creation(shells[0], symmetry).items()
    }
    batches = _Batch(0), _Batch(1)
    for shell, density in zip(shells[1:], densities[1:], strict=True):
        if cancelled():
            raise Cancelled
        if symmetry.isospin:
            operators |= {
                (b, a): _CONJUGATE * matrix.transpose(0, 2, 1)
                for (a, b), matrix in operators.items()
            }
        previous, operators = operators, {}
        for to, left, start, right in shell.pairs():
            if not (left.kept or right.kept or density.discarded):
                continue
            product = _in_product_basis(previous, symmetry, shell.eta, to, left, start, right)
            batch = batches[to[1] < start[1] and not symmetry.spin]
            factor = spectral_factor(symmetry, to, start)
            k, n = left.kept, right.kept
            new, old = left.energies[:, np.newaxis], right.energies
            p_left, p_right = density.discarded.get(to), density.discarded.get(start)
            if n:
                to_kept = left.vectors.T @ (product @ right.vectors[:, :n])
                if k:
                    operators[to, start] = to_kept[:, :k].copy()
                if k < new.size:
                    matrix = to_kept[:, k:]
                    weighted = matrix @ (factor * density.kept[start])
                    if p_left is not None:
                        weighted += (factor * p_left[:, np.newaxis]) * matrix
                    batch.add(new[k:] - old[:n], matrix, weighted)
            if k and n < old.size:
                matrix = (left.vectors[:, :k].T @ product) @ right.vectors[:, n:]
                weighted = (factor * density.kept[to]) @ matrix
                if p_right is not None:
                    weighted += matrix * (factor * p_right)
                batch.add(new[:k] - old[n:], matrix, weighted)
            if p_left is not None and p_right is not None:
                matrix = left.vectors[:, k:].T @ product @ right.vectors[:, n:]
                thermal = factor * (p_left[:, np.newaxis] + p_right)
                batch.add(new[k:] - old[n:], matrix, matrix * thermal)
            if batch.size >= _BATCH:
                yield batch.take()
    yield from (batch.take() for batch in batches if batch.size)


def complete(weights: Real, symmetry: Symmetry) -> Real:
    """All weights from those of the stored blocks, (2, 3, P) on energies symmetric about 0."""
    if symmetry.spin:
        weights = weights[[0, 0]]
    if symmetry.isospin:
        weights = weights + weights[::-1, :, ::-1] * np.array([[1.0], [-1.0], [1.0]])
    return weights


def _in_product_basis(
    operators: Operator,
    symmetry: Symmetry,
    eta: int,
    to: tuple[int, int],
    left: Block,
    start: tuple[int, int],
    right: Block,
) -> Real:
    product = np.zeros((2, left.energies.size, right.energies.size))
    for row, column, pair, factor in impurity_terms(symmetry, to, start, eta):
        if pair in operators:
            product[:, left.rows[row], right.rows[column]] = factor * operators[pair]
    return product


class _Batch:
    """Small blocks of poles, gathered so that array operations on them are worth their overhead."""

    def __init__(self, spin: int) -> None:
        self._spin = spin
        self._parts: list[tuple[Real, Real, Real]] = []
        self.size = 0

    def add(self, energies: Real, matrix: Real, weighted: Real) -> None:
        self._parts.append((energies.ravel(), matrix.reshape(2, -1), weighted.reshape(2, -1)))
        self.size += energies.size

    def take(self) -> Poles:
        energies, (d, q), (d_rho, q_rho) = (
            part[0] if len(part) == 1 else np.concatenate(part, axis=-1)
            for part in zip(*self._parts, strict=True)
        )
        weights = np.empty((3, self.size))
        np.multiply(d, d_rho, out=weights[0])
        np.multiply(q, q_rho, out=weights[2])
        np.multiply(d, q_rho, out=weights[1])
        weights[1] += q * d_rho
        weights[1] *= 0.5
        self._parts, self.size = [], 0
        return Poles(self._spin, energies, weights)
