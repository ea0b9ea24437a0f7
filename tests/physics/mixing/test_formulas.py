"""The paper's two mixers, term by term."""

import numpy as np
import pytest

from dmftd_proto.catalogue import Mixing
from dmftd_server.physics.mixing import broyden
from dmftd_server.physics.mixing.linear import linear
from dmftd_server.physics.mixing.memory import Increment, Memory

RNG = np.random.default_rng(5)
MATRIX, OFFSET = RNG.normal(size=(12, 12)) / 4, RNG.normal(size=12)


def residual(V):
    return np.tanh(MATRIX @ V) + OFFSET - V


def papers_update(V, F, alpha, w0, w):
    """Eqs. (19) to (25) of the paper, term by term, from all inputs V and residuals F."""
    count = len(V) - 1
    norms = [np.linalg.norm(F[n + 1] - F[n]) for n in range(count)]
    dV = [(V[n + 1] - V[n]) / norms[n] for n in range(count)]
    dF = [(F[n + 1] - F[n]) / norms[n] for n in range(count)]
    A = np.zeros((count, count))
    for k in range(count):
        for n in range(count):
            A[k, n] = w[k] * w[n] * dF[n] @ dF[k]
    beta = np.linalg.inv(w0**2 * np.eye(count) + A)
    new = V[-1] + alpha * F[-1]
    for n in range(count):
        for k in range(count):
            new = new - w[n] * w[k] * (dF[k] @ F[-1]) * beta[k, n] * (alpha * dF[n] + dV[n])
    return new


@pytest.mark.parametrize(
    ("alpha", "w0", "weights", "history", "restart_every"),
    [
        (1.0, 0.01, "unit", 0, 0),
        (0.4, 0.0, "unit", 0, 0),
        (0.7, 0.3, "inverse_residual", 0, 0),
        (0.7, 0.01, "unit", 2, 0),
        (0.7, 0.01, "inverse_residual", 0, 3),
    ],
)
def test_broyden_is_the_papers_formula(alpha, w0, weights, history, restart_every):
    settings = Mixing("broyden", alpha, w0, weights, history, restart_every, "hybridization")
    V, F, memory = [np.zeros(12)], [], Memory()
    for m in range(8):
        F.append(residual(V[m]))
        first = max(m - history if history else 0, m - m % restart_every if restart_every else 0)
        w = [1 if weights == "unit" else 1 / np.linalg.norm(f) for f in F[first + 1 :]]
        step = broyden.broyden(settings, memory, V[m], F[m])
        expected = papers_update(V[first:], F[first:], alpha, w0, w)
        np.testing.assert_allclose(step.vector, expected, atol=1e-10)
        V.append(step.vector)
        memory = step.memory


def test_linear_mixing_is_a_weighted_mean():
    settings = Mixing("linear", 0.3, 0.01, "unit", 0, 0, "hybridization")
    step = linear(settings, Memory(), OFFSET, residual(OFFSET))
    np.testing.assert_allclose(
        step.vector, 0.7 * OFFSET + 0.3 * (np.tanh(MATRIX @ OFFSET) + OFFSET)
    )


@pytest.mark.parametrize("weights", ["unit", "inverse_residual"])
def test_a_residual_of_zero_gives_no_nan(weights):
    settings, memory = Mixing("broyden", 1.0, 0.0, weights, 0, 0, "hybridization"), Memory()
    for _ in range(3):
        step = broyden.broyden(settings, memory, OFFSET, np.zeros(12))
        memory = step.memory
        np.testing.assert_array_equal(step.vector, OFFSET)


def test_any_full_set_of_features_leads_to_the_root_of_a_linear_map():
    history = [Increment(dV, MATRIX @ dV - dV, 1.0) for dV in np.eye(12)]
    lens = np.random.default_rng(6).normal(size=(12, 20))
    V, F = broyden.extrapolate(np.zeros(12), OFFSET, history, 0.0, lambda X: X @ lens)
    np.testing.assert_allclose(V, np.linalg.solve(np.eye(12) - MATRIX, OFFSET), atol=1e-8)
    np.testing.assert_allclose(F, 0, atol=1e-8)
