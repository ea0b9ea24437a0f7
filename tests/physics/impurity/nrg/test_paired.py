"""The paired solver against the whole Fock space of a short chain, and Bogoliubov's solution."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from dmftd_proto.catalogue import Model, Table
from dmftd_server.physics.frequency import nambu
from dmftd_server.physics.frequency.bins import bins_for
from dmftd_server.physics.frequency.matsubara import on_imaginary_axis
from dmftd_server.physics.frequency.mesh import Mesh
from dmftd_server.physics.impurity import self_energy, solver
from dmftd_server.physics.impurity.nrg import bcs
from dmftd_server.physics.impurity.nrg.chain import Chain
from dmftd_server.physics.impurity.nrg.orders import SPIN_ONLY, PairedProblem
from dmftd_server.physics.impurity.nrg.task import SpectralTask
from dmftd_server.physics.impurity.nrg.truncation import Cutoff
from dmftd_server.physics.library import make_problem
from dmftd_server.physics.models import site_for
from dmftd_server.physics.work import run_here
from tests.physics.cheap import draft
from validation.paired_bath import paired_hamiltonian
from validation.sites import Cluster

MODELS = {"hubbard": {"U": -1.3}, "holstein": {"U": 0.9, "g": 0.4, "omega0": 0.6}}
MU, PHONONS, MESH = -0.37, 2, Mesh(1e-3, -14_000, 3000)
HOPPING, SITES, PAIRING = [0.5, 0.4, 0.3], [0.11, -0.07, 0.05], [0.23, -0.12, 0.31]
FREQUENCIES = np.array([0.03, 0.2, 1.0, 5.0])
Z, X = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])


@dataclass(frozen=True, eq=False)
class ShortProblem(PairedProblem):
    """Two more sites follow, uncoupled, so that truncating after the third is exact."""

    chain = Chain(
        np.array([[*SITES, 0, 0]] * 2),
        np.array([[*HOPPING, 0, 0, 0]] * 2),
        np.array([*PAIRING, 0, 0]),
    )

    def shells(self, cancelled, every_vector=False):
        from dmftd_server.physics.impurity.nrg.engine import diagonalize

        first, rule = self.first_shell, self.truncation
        return diagonalize(first, self.chain, np.ones(6), rule, self.temperature, False, cancelled)


def short_problem(kind, T):
    site = site_for(Model(kind=kind, **MODELS[kind]), 1.0, PHONONS)
    states = 16 * len(site.operators.quantum_numbers)
    cutoff = Cutoff(1e-3, states, states * 5 // 4, multiplets=False)
    return ShortProblem(MESH, None, site, np.full(2, MU), T, SPIN_ONLY, 2.0, 1.0, None, 5, cutoff)


@cache
def exact(kind):
    """Energies; and in the eigenbasis the observables, and Nambu's spinor with its commutator."""
    cluster = Cluster(3, kind, PHONONS, **MODELS[kind])
    chain = np.diag([0, *SITES]) + np.diag(HOPPING, 1) + np.diag(HOPPING, -1)
    energies, vectors = np.linalg.eigh(paired_hamiltonian(cluster, MU, chain, PAIRING).toarray())
    (up, down), h = cluster.c[0], cluster.site

    def turned(x):
        return vectors.T @ (x @ vectors)

    observables = {k: turned(x) for k, x in (cluster.observables | {"pairing": up @ down}).items()}
    spinor = np.array([[turned(x) for x in (a, a @ h - h @ a)] for a in (up, -down.T)])
    return energies - energies[0], observables, spinor


def chain_delta(energies, pairing, hopping, frequencies):
    """(F, 2, 2), by a continued fraction of matrices."""
    z, delta = 1j * frequencies[:, None, None] * np.eye(2), 0
    for e, d, t in reversed(list(zip(energies, pairing, hopping, strict=False))):
        delta = t**2 * Z @ np.linalg.inv(z - e * Z + d * X - delta) @ Z
    return delta


def rows_of(matrices):
    return np.array([matrices[:, 0, 0] + sign * matrices[:, 0, 1] for sign in (1, -1)])


@pytest.mark.parametrize("kind", MODELS)
def test_energies_are_exact(kind):
    levels = short_problem(kind, 1.0).shells(bool)[2].levels
    found = np.concatenate([np.repeat(each, spin + 1) for (_, spin), each in levels.items()])
    np.testing.assert_allclose(np.sort(found), exact(kind)[0], atol=1e-12)


@pytest.mark.parametrize("T", [1e-6, 0.4])
@pytest.mark.parametrize("kind", MODELS)
def test_correlators_means_and_the_self_energy_are_exact(kind, T):
    problem, (energies, observables, spinor) = short_problem(kind, T), exact(kind)
    assert problem.shells(bool)[2].lowest_discarded < np.inf
    output, site = SpectralTask(problem)(bool), problem.site
    found = on_imaginary_axis(bins_for(MESH).omega, output.weights, FREQUENCIES)

    p = np.exp(-energies / T) / np.exp(-energies / T).sum()
    lehmann = (p[:, None] + p) / (1j * FREQUENCIES[:, None, None] + energies[:, None] - energies)
    c, commutator = spinor.swapaxes(0, 1)
    q = (commutator - MODELS[kind]["U"] / 2 * np.array([c[0], -c[1]])) / site.coupling
    G, F, I = (  # noqa: E741
        np.moveaxis(np.tensordot(x[:, None] * y, lehmann, [(2, 3), (1, 2)]), -1, 0)
        for x, y in ((c, c), (q, c), (q, q))
    )
    assert np.abs(F[:, 0, 1] - F[:, 1, 0]).max() > 1e-3
    np.testing.assert_allclose(found, np.stack([rows_of(x) for x in (G, F, I)], 1), atol=2e-6)

    n, d, phi = (p @ np.diag(observables[k]) for k in ("filling", "double_occupancy", "pairing"))
    assert abs(phi) > 0.005
    assert output.occupancies == pytest.approx([n / 2 + phi, n / 2 - phi, d], abs=1e-8)

    free = 1j * FREQUENCIES[:, None, None] * np.eye(2) + MU * Z
    dyson = rows_of(free - chain_delta(SITES, PAIRING, HOPPING, FREQUENCIES) - np.linalg.inv(G))
    for estimator in "symmetric", "ratio":
        settings = MODELS[kind] | {"kind": kind, "order": "superconducting", "estimator": estimator}
        sigma = self_energy.estimate(make_problem(**settings).scaled, found, output.means[3:5])
        np.testing.assert_allclose(sigma, dyson, atol=1e-4)


LOPSIDED = Table(np.array([-0.6, 0.1, 1.2]), np.array([[0.0, 0.5, 0.0]]))


def bogoliubov(gap, frequencies):
    """Delta of a BCS bath on that table, (F, 2, 2)."""
    xi = np.linspace(-0.6, 1.2, 20_001)
    weights = np.interp(xi, LOPSIDED.energy, LOPSIDED.values[0]) * (xi[1] - xi[0]) / np.pi
    z = 1j * frequencies[:, None, None, None] * np.eye(2)
    return np.einsum("k,fkab->fab", weights, np.linalg.inv(z - xi[:, None, None] * Z - gap * X))


@pytest.mark.parametrize("known_gap", [False, True])
def test_the_chains_have_the_baths_delta_on_average(known_gap):
    settings = {"lattice": "none", "bath_gap": 0.2} if known_gap else {}
    scaled = draft(-1.0, order="superconducting", z_values=16, mu=0.1, **settings).scaled
    problems = solver.chains(scaled, bcs.paired_gamma(scaled.mesh, LOPSIDED, 0.2), 0.1, None)
    chains = [problem.chain for problem in problems]
    found = [chain_delta(c.energy[0], c.pairing, c.hopping[0], FREQUENCIES) for c in chains]
    expected = bogoliubov(0.2, FREQUENCIES)
    np.testing.assert_allclose(
        np.mean(found, axis=0), expected, atol=0.004 * np.abs(expected).max()
    )
    for problem, delta in zip(problems, found, strict=True):
        star = [
            (w / (1j * FREQUENCIES[:, None] - e)).sum(axis=1) for e, w in problem.discrete_bath()
        ]
        np.testing.assert_allclose(star, rows_of(delta), atol=1e-5)


@pytest.mark.parametrize("T", [0.0, 0.1])
def test_without_interaction_the_solution_is_bogoliubovs(T):
    scaled = make_problem(0.0, order="superconducting", z_values=1, mu=0.1, T=T).scaled
    gamma = bcs.paired_gamma(scaled.mesh, LOPSIDED, 0.2)
    chain = solver.chains(scaled, gamma, 0.1, None)[0].chain
    solution = run_here(solver.solve(scaled, gamma, 0.1, None))

    hopping = np.diag(chain.hopping[0, :-1], 1)
    normal, pairs = (
        np.diag([-0.1, *chain.energy[0]]) + hopping + hopping.T,
        np.diag([0, *chain.pairing]),
    )
    levels, vectors = np.linalg.eigh(np.block([[normal, -pairs], [-pairs, -normal]]))
    u, v = vectors[[0, len(normal)]]
    residues, frequencies = np.array([u * (u + v), u * (u - v)]), np.array([0.3, 1.0, 5.0])
    found = on_imaginary_axis(
        bins_for(scaled.mesh).omega, solution.poles.weights[:, 0], frequencies
    )
    np.testing.assert_allclose(
        found, residues @ (1 / (1j * frequencies - levels[:, None])), atol=2e-3
    )
    occupied = (1 - np.tanh(levels / (2 * T + 1e-12))) / 2
    assert solution.occupancy == pytest.approx(residues @ occupied, abs=5e-4)
    assert np.ptp(solution.occupancy) > 0.1


def test_a_paired_pattern_gives_a_normal_bath_its_normal_solution():
    scaled = draft(-1.0, order="superconducting", mu=-0.6, T=0.05).scaled
    gamma = scaled.mesh.average(LOPSIDED)[[0, 0]]
    normal = run_here(solver.solve(scaled, gamma, -0.6, None))
    faint = gamma + 1e-9 * nambu.odd_pairing(gamma * np.array([[1.0], [-1.0]]))
    paired = run_here(solver.solve(scaled, faint, -0.6, normal.pattern))
    assert (paired.pattern.frame, normal.pattern.frame) == (0, None)
    np.testing.assert_allclose(paired.self_energy, normal.self_energy, atol=1e-6)


def test_the_nearest_positive_matrix_is_that_of_the_eigenvalues():
    gamma = nambu.odd_pairing(np.random.default_rng(1).normal(0.5, 1.0, (2, 40)))
    values, vectors = np.linalg.eigh(nambu.matrices(-1j * gamma, nambu.MESH).imag * -1)
    expected = vectors * values.clip(0)[:, None] @ vectors.swapaxes(1, 2)
    assert values.min() < 0 < values.min(axis=1).max()
    np.testing.assert_allclose(nambu.positive(gamma), rows_of(expected), atol=1e-14)
