"""G, F and I from the full density matrix.

They are <<c; c+>>, <<q; c+>> and <<q; q+>>, for the impurity's band orbital c and its model's q.
c+ and q+ are carried along the chain together, each block as an array (to, 2, start).
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...frequency.mesh import Mesh
from ...work import Cancelled, Real
from .density import Density
from .poles import Batch, LowStates, needed_states
from .shells import Operator, Shell
from .symmetry import Symmetry, Term, carried_terms, spectral_factor
from .windows import Windows

# Under isospin, conjugation takes c+ to c, but q+ to -q.
_CONJUGATE = np.array([[1.0], [-1.0]])
# Below this size, multiplying the zeros between an operator's blocks is quicker than skipping them.
_SMALL = 80


def spectral_weights(
    operators: Operator,
    shells: Sequence[Shell],
    densities: Sequence[Density],
    symmetry: Symmetry,
    bins: Mesh,
    T: float,
    cancelled: Callable[[], bool],
) -> Real:
    """The binned poles, (2, 3, bins): G, F and I per spin. `operators` are the first shell's."""
    windows = Windows(bins, T)
    batches = Batch(0, windows), Batch(1, windows)
    gather(operators, shells, densities, symmetry, windows, batches, cancelled)
    return complete(windows.joined(), symmetry)


def gather(
    operators: Operator,
    shells: Sequence[Shell],
    densities: Sequence[Density],
    symmetry: Symmetry,
    windows: Windows,
    batches: Sequence[Batch],
    cancelled: Callable[[], bool],
) -> None:
    """Hand the poles of every shell to the batch of their spin."""
    for shell, density in zip(shells[1:], densities[1:], strict=True):
        if cancelled():
            raise Cancelled
        if symmetry.isospin:
            operators = operators | {
                (b, a): np.multiply(_CONJUGATE, matrix.T, order="C")
                for (a, b), matrix in operators.items()
            }
        previous, operators = operators, {}
        states = needed_states(shell, density, *windows.open(shell))
        for to, _, start, _ in shell.pairs():
            left, right = states[to], states[start]
            both_kept, occupied = left.kept and right.kept, left.occupied or right.occupied
            if not (both_kept or (occupied and left.energies.size and right.energies.size)):
                continue
            matrix = _carried(previous, carried_terms(symmetry, to, start, shell.eta), left, right)
            if both_kept:
                operators[to, start] = matrix[: left.kept, :, : right.kept].copy()
            if occupied:
                batch = batches[to[1] < start[1] and not symmetry.spin]
                batch.add(matrix.swapaxes(0, 1), spectral_factor(symmetry, to, start), left, right)
        for batch in batches:
            batch.flush()


def complete(weights: Real, symmetry: Symmetry) -> Real:
    """All weights from those of the stored blocks, on energies symmetric about 0."""
    if symmetry.spin:
        weights = weights[[0, 0]]
    if symmetry.isospin:
        weights = weights + weights[::-1, :, ::-1] * np.array([[1.0], [-1.0], [1.0]])
    return weights


def _carried(operators: Operator, terms: Sequence[Term], left: LowStates, right: LowStates) -> Real:
    """c+ and q+ between two blocks, from those of the previous shell."""
    (size, ends), (width, starts) = left.vectors.shape, right.vectors.shape
    if width < _SMALL:
        product = np.zeros((size, 2, width))
        for row, column, pair, factor in terms:
            if pair in operators:
                product[left.rows[row], :, right.rows[column]] = factor * operators[pair]
        half = product.reshape(-1, width).dot(right.vectors)
    else:
        half = np.zeros((2 * size, starts))
        for row, column, pair, factor in terms:
            if pair in operators:
                rows, vectors = left.rows[row], factor * right.vectors[right.rows[column]]
                block = operators[pair].reshape(-1, len(vectors))
                half[2 * rows.start : 2 * rows.stop] += block.dot(vectors)
    matrix: Real = left.vectors.T.dot(half.reshape(size, -1))
    return matrix.reshape(ends, 2, starts)
