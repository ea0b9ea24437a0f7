"""Replies whose self-energy contradicts their occupancies. Hartree's solution is the reference."""

import numpy as np
import pytest

from dmftd_server.physics.impurity.external import Question, Reply, contradiction

HALF = np.geomspace(1e-5, 200, 900)
OMEGA = np.concatenate([-HALF[::-1], HALF])
GAMMA, U = 0.5, 1.0


def level(energy):
    """The occupancy of a resonant level in a flat bath at T = 0."""
    return 0.5 - np.arctan(energy / GAMMA) / np.pi


def hartree(mu, B, term=lambda n: U * n[::-1]):
    """The question, and Sigma and n made self-consistent with this Hartree term."""
    n, potentials = np.full(2, 0.5), mu + np.array([B, -B]) / 2
    for _ in range(200):
        n = (n + level(term(n) - potentials)) / 2
    question = Question(OMEGA, np.full((2, OMEGA.size), -1j * GAMMA), mu, U, B, 0.0)
    return question, np.outer(term(n), np.ones(OMEGA.size, complex)), n


@pytest.mark.parametrize(("mu", "B"), [(0.5, 0.0), (0.1, 0.05), (-1.5, 0.0), (2.0, -0.5)])
def test_hartrees_solution_is_consistent(mu, B):
    question, sigma, n = hartree(mu, B)
    assert contradiction(question, Reply(sigma, tuple(n))) is None


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda sigma, n: (0 * sigma, n), "left out"),
        (lambda sigma, n: (2 * sigma, n), "twice"),
        (lambda sigma, n: (sigma, n[::-1]), "swapped"),
        (lambda sigma, n: (sigma[::-1], n), "swapped"),
        (lambda sigma, n: (sigma, np.full(2, n.sum())), "not their sum"),
        (lambda sigma, n: (sigma + 0.2, n), "convention for mu"),
    ],
)
def test_a_fault_in_the_reply_is_named(fault, words):
    question, sigma, n = hartree(0.2, 0.05)
    sigma, n = fault(sigma, n)
    assert words in contradiction(question, Reply(sigma, tuple(n)))


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (lambda n: 0 * n, "left out"),
        (lambda n: 2 * U * n[::-1], "twice"),
        (lambda n: U * n, "swap"),
    ],
)
def test_a_wrong_hartree_term_is_named_even_if_n_is_that_of_its_own_g(term, words):
    question, sigma, n = hartree(0.2, 0.2, term)
    assert words in contradiction(question, Reply(sigma, tuple(n)))


@pytest.mark.parametrize("mu", [4.0, 1.0, 0.02])
def test_the_atom_is_consistent_though_the_mesh_misses_its_poles(mu):
    U, T = 8.0, 0.05
    n = 1 / (2 + 1 / np.exp(mu / T))  # of each spin, with no double occupancy to speak of
    sigma = U * n + U**2 * n * (1 - n) / (OMEGA + mu - U * (1 - n) + 0j)
    question = Question(OMEGA, np.full((2, OMEGA.size), -1e-6j), mu, U, 0.0, T)
    assert contradiction(question, Reply(np.array([sigma, sigma]), (n, n))) is None
