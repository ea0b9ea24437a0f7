"""Symmetric eigenproblems: all the eigenvalues first, and then only the vectors that are needed.

Householder's reflections make a matrix tridiagonal, and QL sweeps without square roots find its
eigenvalues (Pal, Walker and Kahan). Each eigenvector then comes from a twisted factorization
(Fernando; Parlett and Dhillon), so it costs only its share, and NRG needs about half of them.
That cannot tell degenerate vectors apart. Those matrices go to LAPACK, and so do large ones.
"""

from math import copysign, sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ....work import NumericalFailure, Real
from .compiling import Indices, Matrix, Vector, kernel, part
from .lanes import LANES, if_less, load, repeated, store, total
from .matrices import Matrices, matrix, rounded_up, zeros

LARGEST = 1000  # beyond, a matrix leaves the cache, and LAPACK's blocked methods are quicker
_EPSILON = 2.0**-53
_TINY = 1e-280  # a sum of squares below this is about to underflow
_LEAST_NORM = sqrt(_TINY) / _EPSILON  # of a matrix in which such a row is below rounding
_MOST_SWEEPS = 30  # for each eigenvalue, which takes about two
# In units of a matrix's norm: vectors overlap by about 1e-15 over their gap, so within this one
# they are made orthogonal; and the largest residual of a vector that is accepted.
_CLOSE, _RESIDUAL = 4e-3, 1e-13
# A matrix of size n is reduced in the first n rows of a larger one. These follow them.
_NONE, _W, _PRODUCT, _DIAGONAL, _BESIDE, _SPARE_ROWS = range(6)


class _Reduced(NamedTuple):
    matrices: Matrices  # the reflections, and the tridiagonal matrix over its norm
    norms: Vector  # or 0 for a matrix that is left to LAPACK


class Eigenproblems:
    """The eigenvalues of matrix i are values[first[i] : first[i + 1]], rising."""

    def __init__(self, matrices: Matrices, first: Indices) -> None:
        self._matrices, self._first = matrices, first
        self.values = np.empty(first[-1])
        self._reduced = _eigenvalues(matrices, self.values)
        self._by_lapack: dict[int, Real] = {}
        for index in (self._reduced.norms == 0).nonzero()[0].tolist():
            values, self._by_lapack[index] = _lapack(matrix(matrices, index))
            self.values[first[index] : first[index + 1]] = values

    def vectors(self, counts: Indices) -> Matrices:
        """Of each matrix the lowest so many, as columns."""
        vectors, failed = _eigenvectors(self._reduced, self._first, self.values, counts)
        for index in failed.tolist():
            whole = self._by_lapack.get(index)
            whole = _lapack(matrix(self._matrices, index))[1] if whole is None else whole
            matrix(vectors, index)[:] = whole[:, : counts[index]]
        return vectors


def _lapack(whole: Real) -> tuple[Real, Real]:
    # Divide and conquer very rarely fails to converge where QR iteration does not.
    # SciPy 1.11 gives it too little workspace for a single number.
    for driver in ("evd", "ev") if len(whole) > 1 else ("ev",):
        try:
            values, vectors = eigh(whole, driver=driver)
        except (ValueError, np.linalg.LinAlgError) as error:
            failure = error
        else:
            return values, vectors
    raise NumericalFailure(f"An NRG block could not be diagonalized: {failure}") from failure


@part
def _padded(columns: int) -> int:
    """Rows a power of two apart would compete for the same places in the cache."""
    return rounded_up(columns, LANES) + LANES // 2


@part
def _tridiagonalize(a: Matrix, size: int) -> None:
    """From the last row up. Each row is left as the u of its reflection, 1 - u u^T.

    That changes A by -(u w^T + w u^T), which is put off until the pass that finds the next A u.
    Only the lower triangle is kept, with whole squares of lanes along the diagonal.
    """
    u, w, product = size + _NONE, size + _W, size + _PRODUCT
    for row in range(size - 1, -1, -1):
        for j in range(0, row + 1, LANES):
            change = a[u, row] * load(a, w, j) + a[w, row] * load(a, u, j)
            store(a, row, j, load(a, row, j) - change)
            store(a, product, j, repeated(0.0))
        a[size + _DIAGONAL, row] = a[row, row]
        for j in range(row, rounded_up(row + 1, LANES)):
            a[row, j] = 0.0
        if not row:
            return
        squares = repeated(0.0)
        for j in range(0, row, LANES):
            squares += load(a, row, j) * load(a, row, j)
        square, last = total(squares), a[row, row - 1]
        a[size + _BESIDE, row - 1] = image = -copysign(sqrt(square), last)
        a[row, row - 1] = last - image
        scale = 1 / sqrt(square - image * last) if square > _TINY else 0.0
        for j in range(0, row, LANES):
            store(a, row, j, scale * load(a, row, j))

        overlaps, us, ws, vs, products = repeated(0.0), a[u], a[w], a[row], a[product]
        for j in range(0, row, LANES):
            sums, u_j, w_j = load(a, product, j), load(a, u, j), load(a, w, j)
            below = np.uint64(min(j + LANES, row))
            for i in range(np.uint64(j), below):
                updated = load(a, i, j) - us[i] * w_j - ws[i] * u_j
                store(a, i, j, updated)
                sums += vs[i] * updated
            for i in range(below, np.uint64(row)):
                updated = load(a, i, j) - us[i] * w_j - ws[i] * u_j
                store(a, i, j, updated)
                sums += vs[i] * updated
                products[i] += total(updated * load(a, row, j))
            store(a, product, j, sums)
            overlaps += sums * load(a, row, j)
        u, half = row, total(overlaps) / 2
        for j in range(0, row, LANES):
            store(a, w, j, load(a, product, j) - half * load(a, u, j))


@part
def _sweep(d: Vector, squares: Vector, size: int) -> bool:
    """Leave the eigenvalues in `d`, given the `squares` beside it and a norm of 1."""
    top = 0
    for _ in range((_MOST_SWEEPS + 1) * size):
        bottom = top
        while squares[bottom] > _EPSILON**2:
            bottom += 1
        if bottom == top:
            if (top := top + 1) == size:
                return True
            continue
        half = (d[top + 1] - d[top]) / 2
        shift = d[top] - squares[top] / (half + copysign(sqrt(half * half + squares[top]), half))
        gamma = d[bottom] - shift
        p, cosine, sine = gamma * gamma, 1.0, 0.0  # the last two are squares too
        for i in range(bottom - 1, top - 1, -1):
            b = squares[i]
            r, numerator = p + b, p * (d[i] - shift) - b * gamma
            inverse = 1 / r
            following = numerator * numerator / (r * p) if p > _EPSILON**8 else cosine * b
            squares[i + 1], d[i + 1] = sine * r, gamma + (d[i] - numerator * inverse)
            gamma, cosine, sine, p = numerator * inverse, p * inverse, b * inverse, following
        squares[top], d[top] = sine * p, shift + gamma
    return False


@kernel
def _eigenvalues(matrices: Matrices, values: Vector) -> _Reduced:
    count = len(matrices.places)
    rows, columns = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for index in range(count):
        size = matrices.places[index, 1]
        if size <= LARGEST:
            rows[index], columns[index] = size + _SPARE_ROWS, _padded(size)
    reduced, end = _Reduced(zeros(rows, columns), np.zeros(count)), 0
    d, squares = np.empty(LARGEST), np.empty(LARGEST)
    for index in range(count):
        given, a = matrix(matrices, index), matrix(reduced.matrices, index)
        size, start, end = len(given), end, end + len(given)
        if size > LARGEST:
            continue
        for i in range(size):
            for j in range(min(rounded_up(i + 1, LANES), size)):
                a[i, j] = given[i, j]
        _tridiagonalize(a, size)

        diagonal, beside, norm, whole = a[size + _DIAGONAL], a[size + _BESIDE], _TINY, 0.0
        for i in range(size):
            norm = max(norm, abs(diagonal[i]) + abs(beside[i]))
            whole += diagonal[i] + beside[i]
        for i in range(size):
            diagonal[i], beside[i] = diagonal[i] / norm, beside[i] / norm
            d[i], squares[i] = diagonal[i], beside[i] ** 2
        if norm > _LEAST_NORM and abs(whole) < np.inf and _sweep(d, squares, size):
            reduced.norms[index] = norm
            for i in range(size):
                rank = start
                for j in range(size):
                    rank += (d[j] < d[i]) | ((d[j] == d[i]) & (j < i))
                values[rank] = d[i] * norm
    return reduced


@part
def _twist(a: Matrix, size: int, z: Matrix, column: int, ratios: Matrix) -> None:
    """Vectors of the tridiagonal matrix, for the lanes of eigenvalues in the last row of `z`.

    It is factored from both ends, which meet where that leaves the least residual. The squares of
    those residuals go into the row above the last.
    """
    d, e, least = a[size + _DIAGONAL], a[size + _BESIDE], _EPSILON**2
    values = load(z, size + 1, column)
    pivots = d[0] - values
    for i in range(size - 1):
        store(z, i, column, pivots)
        ratio = -e[i] / if_less(pivots * pivots, least**2, least, pivots)
        store(ratios, i, 0, ratio)
        pivots = d[i + 1] - values + e[i] * ratio

    best, twist, pivots = pivots * pivots, repeated(size - 1), d[size - 1] - values
    for i in range(size - 2, -1, -1):
        ratio = -e[i] / if_less(pivots * pivots, least**2, least, pivots)
        store(ratios, i + 1, LANES, ratio)
        pivots, residual = d[i] - values + e[i] * ratio, load(z, i, column) + e[i] * ratio
        twist = if_less(residual * residual, best, i, twist)
        best = if_less(residual * residual, best, residual * residual, best)

    entries = repeated(1.0)
    for i in range(size - 1, -1, -1):
        entries = if_less(i, twist, load(ratios, i, 0) * entries, 1.0)
        store(z, i, column, entries)
    squares = repeated(0.0)
    for i in range(size):
        entries = if_less(twist, i, load(ratios, i, LANES) * entries, load(z, i, column))
        store(z, i, column, entries)
        squares += entries * entries
    store(z, size, column, best / squares)
    store(ratios, 0, 0, squares)
    for j in range(LANES):
        ratios[0, j] = 1 / sqrt(ratios[0, j])
    scales = load(ratios, 0, 0)
    for i in range(size):
        store(z, i, column, scales * load(z, i, column))


@part
def _orthogonalize(z: Matrix, size: int, count: int) -> bool:
    """Whether the vectors are accurate, and were far enough from parallel to stay so."""
    residuals, values, lowest = z[size], z[size + 1], 0
    for j in range(count):
        while values[j] - values[lowest] > _CLOSE:
            lowest += 1
        left = 1.0
        for other in range(lowest, j):
            overlap = 0.0
            for i in range(size):
                overlap += z[i, other] * z[i, j]
            for i in range(size):
                z[i, j] -= overlap * z[i, other]
            left -= overlap * overlap
        if not (left > 0.999 and residuals[j] < _RESIDUAL**2):
            return False
        for i in range(size * (left < 1)):
            z[i, j] /= sqrt(left)
    return True


@part
def _reflect_back(a: Matrix, size: int, z: Matrix, column: int) -> None:
    """Each pass applies one reflection, and finds the overlaps with the next."""
    overlaps = repeated(0.0)
    for row in range(1, size + 1):
        following = repeated(0.0)
        for i in range(row):
            reflected = load(z, i, column) - a[row - 1, i] * overlaps
            store(z, i, column, reflected)
            following += a[row, i] * reflected
        overlaps = following


@kernel
def _eigenvectors(
    reduced: _Reduced, first: Indices, values: Vector, counts: Indices
) -> tuple[Matrices, Indices]:
    """The vectors, and the matrices for which they are missing."""
    sizes, failed = np.empty(counts.size, np.int64), np.empty(counts.size, np.int64)
    rooms, failures = np.zeros(2, np.int64), 0
    for index in range(counts.size):
        sizes[index] = size = first[index + 1] - first[index]
        if size <= LARGEST:
            rooms[0] = max(rooms[0], (size + 2) * _padded(counts[index]))
            rooms[1] = max(rooms[1], size * 2 * LANES)
    found, room = zeros(sizes, counts), zeros(np.ones(2, np.int64), rooms)
    ratios = matrix(room, 1).reshape(rooms[1] // (2 * LANES), 2 * LANES)
    for index in range(counts.size):
        size, count, a = sizes[index], counts[index], matrix(reduced.matrices, index)
        if reduced.norms[index]:
            z = room.numbers[: (size + 2) * _padded(count)].reshape(size + 2, _padded(count))
            for j in range(rounded_up(count, LANES)):
                z[size + 1, j] = values[first[index] + min(j, count - 1)] / reduced.norms[index]
            for column in range(0, count, LANES):
                _twist(a, size, z, column, ratios)
            if _orthogonalize(z, size, count):
                for column in range(0, count, LANES):
                    _reflect_back(a, size, z, column)
                vectors = matrix(found, index)
                for i in range(size):
                    for j in range(count):
                        vectors[i, j] = z[i, j]
                continue
        failed[failures], failures = index, failures + 1
    return found, failed[:failures]
