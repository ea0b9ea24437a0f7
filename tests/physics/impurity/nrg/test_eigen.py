"""Our eigensolver and logarithm, beside LAPACK's and the C library's."""

import numba
import numpy as np
import pytest
from scipy.linalg import block_diag, eigh
from scipy.stats import ortho_group

from dmftd_server.physics.impurity.nrg.engine import eigen, poles
from dmftd_server.physics.impurity.nrg.engine.matrices import gathered, matrix
from dmftd_server.physics.work import NumericalFailure


def dense(size, seed=0):
    half = np.random.default_rng([size, seed]).normal(size=(size, size))
    return half + half.T


def with_levels(levels):
    turn = ortho_group.rvs(len(levels), random_state=1)
    whole = turn * levels @ turn.T
    return (whole + whole.T) / 2


def tridiagonal(diagonal, beside):
    return np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1)


def assert_as_lapack(matrices, share=1.0):
    sizes = np.array([len(each) for each in matrices])
    first, counts = np.append(0, sizes.cumsum()), (share * sizes).astype(np.int64)
    problems = eigen.Eigenproblems(gathered(matrices), first)
    found = problems.vectors(counts)
    for index, (given, count) in enumerate(zip(matrices, counts, strict=True)):
        values, vectors = problems.values[first[index] : first[index + 1]], matrix(found, index)
        expected = eigh(given, eigvals_only=True)
        norm = np.abs(expected).max()
        np.testing.assert_allclose(values, expected, rtol=0, atol=5e-14 * norm)
        assert vectors.shape == (len(given), count)
        np.testing.assert_allclose(given @ vectors, vectors * values[:count], 0, 5e-13 * norm)
        np.testing.assert_allclose(vectors.T @ vectors, np.eye(count), rtol=0, atol=5e-12)


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_dense_matrices_of_every_small_size_need_no_help_from_lapack(share, monkeypatch):
    monkeypatch.delattr(eigen, "_lapack")
    assert_as_lapack([dense(size) for size in (*range(1, 70), 128, 257)], share)


def test_a_matrix_too_large_for_the_cache_lies_between_small_ones():
    assert_as_lapack([dense(5), dense(eigen.LARGEST + 1), dense(9)], share=0.4)


@pytest.mark.parametrize("gap", [0.0, *10.0 ** np.arange(-16, 0)])
def test_levels_that_nearly_meet_have_orthogonal_vectors(gap):
    levels = np.linspace(-1, 2, 12)
    clusters = [np.add.outer(levels, gap * np.arange(count)).ravel() for count in (2, 5)]
    assert_as_lapack([with_levels(each) for each in clusters], share=0.55)


HARD = {
    "zero": np.zeros((4, 4)),
    "identity": np.eye(7),
    "diagonal": np.diag([3.0, -1, 0, 2, -5]),
    "rank one": np.ones((20, 20)),
    "two blocks": block_diag(dense(6), dense(11)),
    "two equal blocks": block_diag(dense(6), dense(6)),
    "Wilkinson's": tridiagonal(np.abs(np.arange(-10.0, 11)), np.ones(20)),
    "a chain without levels": tridiagonal(np.zeros(31), np.ones(30)),
    "a Wilson chain": tridiagonal(np.zeros(60), 2.0 ** -np.arange(59)),
    "graded": dense(24) * np.outer(*[0.3 ** np.arange(24)] * 2),
    "nearly diagonal": np.diag(np.arange(15.0)) + 1e-20 * dense(15),
    "far from zero": dense(30) + 1e6 * np.eye(30),
    "tiny": 1e-100 * dense(12),
    "so tiny that squares underflow": 1e-170 * dense(12),
    "huge": 1e100 * dense(12),
    "so huge that squares overflow": 1e170 * dense(12),
}


@pytest.mark.parametrize("name", HARD)
def test_matrices_that_are_hard(name):
    assert_as_lapack([dense(3), HARD[name], dense(4)])


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize(("size", "place"), [(1, (0, 0)), (9, (0, 0)), (9, (8, 8)), (9, (6, 2))])
def test_a_matrix_that_is_not_finite_is_refused(value, size, place):
    given = dense(size)
    given[place] = given[place[::-1]] = value
    with pytest.raises(NumericalFailure, match="could not be diagonalized"):
        eigen.Eigenproblems(gathered([given]), np.array([0, size]))


def test_the_logarithm_is_right_to_rounding():
    log = numba.njit(lambda x: poles._log(x))
    numbers = np.concatenate([np.geomspace(1e-300, 1e300, 1001), np.linspace(0.5, 2, 1001)])
    np.testing.assert_allclose([log(x) for x in numbers], np.log(numbers), rtol=1e-15)
