"""Superconducting, charge and canted order, against exact limits and the maps between them."""

from math import hypot

import numpy as np
import pytest
from scipy.optimize import brentq

from dmftd_proto.analyses import StabilityQuery, ThermodynamicsQuery
from dmftd_server.physics.analyses.matsubara import matsubara
from dmftd_server.physics.dmft.band_edges import ordered_edge
from dmftd_server.physics.dmft.embeddings import embedding_of
from dmftd_server.physics.frequency import nambu
from dmftd_server.physics.frequency.matsubara import Sampled
from dmftd_server.physics.library import analyse, solve
from dmftd_server.physics.observables.stiffness import superfluid_stiffness
from dmftd_server.physics.run import beginning
from tests.physics.cheap import draft, rough, solved
from validation import orders, paired_bath
from validation.orders import estimate, in_bcs_bath

PAIRED = {"order": "superconducting"}
Z, X = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]])


def assert_agree(one, other):
    assert one[0] == pytest.approx(other[0], abs=1.5 * hypot(one[1], other[1]) + 1e-7)


@pytest.mark.parametrize("lattice", ["bethe", "triangular"])
def test_the_lattice_step_is_the_sum_of_inverse_matrices(lattice):
    scaled = draft(-1.0, lattice=lattice, **PAIRED).scaled
    edges = np.linspace(*scaled.lattice.edges, 4001)
    energy, weights = (edges[1:] + edges[:-1]) / 2, np.diff(scaled.lattice.cumulative(edges))
    # Two points that are each other's mirror images, with a Sigma that depends on frequency.
    z = np.array([-0.7 + 0.2j, 0.7 + 0.2j])
    normal, anomalous = z + 0.2 - 0.1 / (z - 0.3), 0.3 + 0.02 / (z * z - 4)
    zeta, embedding = np.array([normal + anomalous, normal - anomalous]), embedding_of(scaled)
    found = embedding.inverse(zeta - embedding.hybridization(zeta, nambu.MESH), nambu.MESH)
    whole = np.array([[normal, anomalous], [anomalous, z - 0.2 - 0.1 / (z + 0.3)]]).transpose(
        2, 0, 1
    )
    green = np.einsum(
        "k,fkab->abf", weights, np.linalg.inv(whole[:, None] - energy[:, None, None] * Z)
    )
    np.testing.assert_allclose(found, [green[0, 0] + green[0, 1], green[0, 0] - green[0, 1]], 1e-5)


@pytest.mark.parametrize("lattice", ["square", "honeycomb"])
def test_the_stiffness_is_the_curvature_of_the_bcs_energy_under_a_twist(lattice):
    gap, mu, twist = 0.3, -0.2, 1e-2
    k = 2 * np.pi * np.array(np.meshgrid(*[(np.arange(90) + 0.5) / 90] * 2)).reshape(2, -1)
    if lattice == "square":
        cell, bonds, t = np.eye(2), np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]]), 1 / 4
    else:  # with an area of 1 for each site
        cell = np.array([[1, 0], [0.5, 0.75**0.5]]) * (4 / 3**0.5) ** 0.5
        bonds, t = np.array([[0, 0], *cell]) - cell.sum(axis=0) / 3, 1 / 3

    def energy(A):
        def band(shift):  # on two sublattices, which the square lattice may be given too
            f = t * np.exp(1j * bonds @ (np.linalg.solve(cell, k) + np.array([[shift], [0]]))).sum(
                axis=0
            )
            return np.moveaxis([[0 * f - mu, f], [f.conj(), 0 * f - mu]], -1, 0)

        pairs = np.broadcast_to(gap * np.eye(2), (k.shape[1], 2, 2))
        return -np.abs(np.linalg.eigvalsh(np.block([[band(A), pairs], [pairs, -band(-A)]]))).mean()

    scaled = draft(-1.0, lattice=lattice, **PAIRED).scaled
    sigma = Sampled.of(0.0, lambda frequencies: np.array([[-gap], [gap]]) + 0j * frequencies)
    expected = 2 * (energy(twist) - energy(0.0)) / twist**2
    assert superfluid_stiffness(scaled, sigma, mu) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(
    ("order", "name", "share"), [("superconducting", "pairing", 0.5), ("charge", "charge_order", 1)]
)
def test_at_half_filling_each_order_is_the_antiferromagnet_at_minus_u(order, name, share):
    neel, run = solved(draft, 2.0, order="neel", T=0.06), solved(draft, -2.0, order=order, T=0.06)
    (m, of_m), (d, of_d), (F, of_F) = (
        estimate(neel, key) for key in ("magnetization", "double_occupancy", "free_energy")
    )
    assert_agree(estimate(run, name), (share * m, share * of_m))
    assert_agree(estimate(run, "double_occupancy"), (0.5 - d, of_d))
    assert_agree(estimate(run, "free_energy"), (F - 1, of_F))
    for key in "gap", "entropy", "kinetic_energy":
        assert_agree(estimate(run, key), estimate(neel, key))
    assert neel.result.phase == "insulator" and neel.result.gap > 0.5
    assert (run.result.magnetization, run.result.filling) == (0, pytest.approx(1))


def test_a_doped_superconductor_is_that_of_exact_diagonalization():
    run = solved(draft, -2.0, mu=-1.06, T=0.03, **PAIRED)
    for key, value in paired_bath.superconductor(-2.0, -1.06, 0.03, 3).items():
        assert_agree(estimate(run, key), (value, 5e-5))
    spectra, occupied = run.solution.spectra, (1 - np.tanh(run.solution.spectra.omega / 0.06)) / 2
    phi = np.trapezoid(spectra.anomalous_spectral * occupied, spectra.omega)
    assert phi == pytest.approx(run.result.observables["pairing"], rel=0.01)
    assert run.result.phase == "superconductor"


@pytest.mark.parametrize("level", [0.3, -1.2])
def test_a_static_self_energy_has_the_gap_of_bcs_theory(level):
    scaled = draft(-1.0, **PAIRED).scaled
    sigma = np.array([[-0.15], [0.15]]) + np.zeros(scaled.mesh.size, complex)
    expected = hypot(0.15, max(abs(level) - 1, 0))
    assert ordered_edge(scaled, sigma, level) == pytest.approx((expected, 0), abs=1e-4)


def test_the_gap_of_bound_pairs_holds_that_of_the_string_potential():
    """A lone electron leaves a string of turned pairs, each of which costs D^2/2|U|."""
    run, steps = solved(draft, -6.0, **PAIRED), np.arange(60)
    lowest = np.linalg.eigvalsh(np.diag(steps / 12) + np.diag(np.full(59, 0.5), -1))[0]
    value, bar = estimate(run, "gap")
    assert abs(value - (6 + 2 * lowest)) < bar < 0.6
    assert run.result.observables["quasiparticle_gap"] is None


def test_tightly_bound_pairs_are_hard_core_bosons():
    run = solved(rough, -40.0, filling=0.4, **PAIRED)
    assert run.result.observables["pairing"] == pytest.approx(0.4, rel=2e-3)
    assert run.result.double_occupancy == pytest.approx(0.2, rel=2e-3)


def test_bound_pairs_condense_as_hard_core_bosons_do():
    """Their Sigma has a pole in the gap, along one direction of Nambu's space."""
    critical, settings = 0.5 / np.arctanh(0.5) / 24, {"filling": 0.5, "errors": False}
    normal = solved(draft, -6.0, T=critical, **settings).solution
    assert analyse(normal, StabilityQuery(("pairing",))).eigenvalues[0].real == pytest.approx(
        1, abs=0.02
    )
    cold, warm = (
        solved(draft, -6.0, T=f * critical, **settings, **PAIRED).result for f in (0.8, 1.03)
    )
    # The length r of a pair's pseudospin obeys r = tanh(r D^2/4|U|T), and n fixes its z component.
    r = brentq(lambda r: r - np.tanh(r / 24 / (0.8 * critical)), 0.1, 1)
    assert cold.observables["pairing"] == pytest.approx(np.sqrt(r**2 - 0.25) / 2, rel=0.05)
    assert abs(warm.observables["pairing"]) < 1e-4
    assert max(cold.sum_rule_error, warm.sum_rule_error) < 2e-3


def test_the_fillings_n_and_two_minus_n_agree():
    one, other = (solved(rough, -1.5, filling=n, T=0.02, **PAIRED).result for n in (0.6, 1.4))
    for key in "pairing", "superfluid_stiffness", "entropy":
        assert one.observables[key] == pytest.approx(other.observables[key], abs=1e-5)
    assert (one.mu + other.mu, one.gap) == pytest.approx((-1.5, other.gap), abs=1e-4)


@pytest.mark.parametrize(
    ("U", "order", "settings"),
    [
        (-2.0, "superconducting", {"filling": 0.7}),
        (-2.0, "charge", {}),
        (2.0, "canted", {"B": 0.3}),
    ],
)
def test_above_the_transition_the_result_is_the_normal_states(U, order, settings):
    run, normal = (solved(draft, U, T=0.15, **settings, **own) for own in ({"order": order}, {}))
    for key in "mu", "magnetization", "double_occupancy", "total_energy", "grand_potential":
        assert_agree(estimate(run, key), estimate(normal, key))
    assert run.result.phase == normal.result.phase
    assert run.result.observables.get("superfluid_stiffness", 0) == 0
    found, expected = (matsubara(each.solution, None, 20) for each in (run, normal))
    for name in "green", "self_energy", "hybridization":
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=0.01)
    spectra = [each.solution.spectra for each in (run, normal)]
    assert (
        np.trapezoid(np.abs(spectra[0].spectral - spectra[1].spectral), spectra[0].omega).max()
        < 0.03
    )


def test_at_large_u_the_spins_cant_as_classical_vectors():
    result = solved(draft, 30.0, order="canted", B=0.6 / 30, errors=False).result
    assert result.magnetization == pytest.approx(0.6, rel=0.01)
    assert result.observables["transverse_magnetization"] == pytest.approx(0.8, rel=0.01)
    # From the saturated state's -B/2, with the saturation field D^2/U.
    assert result.observables["free_energy"] == pytest.approx(-(1 + 0.6**2) / 120, rel=0.01)


@pytest.mark.parametrize(
    ("U", "settings"),
    [
        (-2.0, PAIRED | {"filling": 0.7}),
        (-2.0, {"order": "charge"}),
        (2.0, {"order": "canted", "B": 0.2}),
    ],
)
def test_a_stored_solution_gives_its_own_input_back_and_seeds_a_neighbour(U, settings):
    run = solved(rough, U, T=0.03, D=2.0, **settings)
    weiss = run.solution.weiss_field()
    np.testing.assert_allclose(weiss.gamma, run.checkpoints[-2]["input/gamma"], atol=1e-9)
    np.testing.assert_allclose(
        weiss.self_energy.real,
        run.checkpoints[-1].get("input/self_energy", weiss.self_energy).real,
        atol=1e-3,
    )
    problem = rough(1.02 * U, T=0.03, D=2.0, errors=False, **settings)
    seeded = solve(problem, beginning.from_solutions(problem, [run.solution], True))
    assert seeded.outcome == "converged"
    assert seeded.iterations[0].residual < run.iterations[0].residual / 5


def test_the_pairing_and_charge_sectors_are_the_staggered_one_at_minus_u():
    def leading(U, *sectors):
        found = analyse(solved(draft, U, T=0.09, errors=False).solution, StabilityQuery(sectors))
        return {each.sector: each.real for each in reversed(found.eigenvalues)}, found

    (attractive, answer), (repulsive, other) = leading(-2.0), leading(2.0)
    assert repulsive["staggered"] > 1 and not repulsive.keys() & {"charge", "pairing"}
    assert attractive["charge"] == pytest.approx(repulsive["staggered"], rel=0.01)
    assert attractive["pairing"] == pytest.approx(repulsive["staggered"], rel=0.02)
    assert {*other.untested} - {*answer.untested} == {"charge order", "pairing"}
    assert "leads towards" in answer.verdict


def test_a_pairing_mode_leads_to_the_superconductor():
    settings = {"filling": 0.7, "T": 0.06, "errors": False}
    normal, problem = solved(rough, -2.0, **settings), rough(-2.0, **settings, **PAIRED)
    mode = analyse(normal.solution, StabilityQuery(("pairing",))).eigenvalues[0]
    run = solve(problem, beginning.pushed(problem, normal.solution, "pairing", mode.mode.real, 0.1))
    cold = solved(rough, -2.0, **settings, **PAIRED).result.observables
    assert abs(run.result.observables["pairing"]) == pytest.approx(cold["pairing"], rel=1e-3)
    assert cold["free_energy"] < normal.result.observables["free_energy"]


@pytest.mark.slow
def test_a_superconductors_responses_are_the_slopes_of_its_results():
    def run(T=0.07, filling=0.75):
        return solved(draft, -2.0, T=T, filling=filling, errors=False, **PAIRED)

    found = analyse(run().solution, ThermodynamicsQuery())
    colder, warmer = (run(T=T).result.observables["entropy"] for T in (0.067, 0.073))
    assert found.specific_heat == pytest.approx(0.07 * (warmer - colder) / 0.006, rel=0.05)
    fewer, more = (run(filling=n).result.mu for n in (0.7, 0.8))
    assert found.compressibility == pytest.approx(0.1 / (more - fewer), rel=0.03)
    assert found.uniform_susceptibility is None


def test_an_impurity_without_interaction_has_andreevs_level():
    gamma, gap, level = 0.05, 0.1, -0.03
    result = in_bcs_bath(0.0, gamma, gap, mu=-level, quality="draft").result
    omega = np.linspace(0, gap, 100_001)[:-1]
    root = np.sqrt(gap**2 - omega**2)
    g = 2 / np.pi * gamma * np.arctan(1 / root) / root
    andreev = np.interp(0, (omega * (1 + g)) ** 2 - (gap * g) ** 2 - level**2, omega)
    found = result.observables
    assert (found["ground_state_spin"], found["singlet_level"], result.gap) == (0, 0, 2 * gap)
    assert found["doublet_level"] == pytest.approx(andreev, abs=2 * result.errors["doublet_level"])
    assert found["second_singlet_level"] == pytest.approx(2 * andreev, rel=0.003)
    assert found["pairing"] > 0 and result.sum_rule_error < 0.02


def test_at_a_crossing_the_ground_state_is_withheld():
    result = in_bcs_bath(1.5, 0.2753, 0.1, quality="draft").result
    assert result.observables["ground_state_spin"] is None
    assert any("cross within their error" in line for line in result.warnings)


@pytest.mark.slow
def test_the_bcs_bath_meets_its_references():
    assert not [str(row) for row in orders.bcs_bath() if not row.holds]
