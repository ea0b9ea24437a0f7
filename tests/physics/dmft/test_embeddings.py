"""Each order is found where it exists, and nowhere else."""

import numpy as np
import pytest

from dmftd_proto.catalogue import Table
from dmftd_server.physics.dmft.self_consistency import lattice_step
from dmftd_server.physics.library import solve
from dmftd_server.physics.run import beginning
from tests.physics.cheap import draft, mesh_of, rough, solved


def test_metal_and_insulator_coexist():
    assert solved(draft, 2.7, "free").result.phase == "metal"
    assert solved(draft, 2.7, "insulator").result.phase == "insulator"


def test_neel_order_stays_off_when_the_symmetry_is_not_broken():
    problem = rough(2.4, order="neel", method="broyden")
    run = solve(problem, beginning.cold(problem, "free", break_symmetry=False))
    assert (run.outcome, run.result.magnetization, run.result.phase) == ("converged", 0, "metal")


def test_neel_order_melts_at_high_temperature():
    assert abs(solved(rough, 2.0, order="neel", T=0.3).result.magnetization) < 1e-5


def test_a_cold_start_finds_the_neel_state():
    result = solved(draft, 2.0, lattice="square", order="neel").result
    assert result.phase == "insulator"
    assert result.magnetization == pytest.approx(0.852, abs=0.015)  # the EDIpack paper's data


def test_electron_and_hole_doping_mirror_each_other():
    holes, electrons = (solved(rough, 2.0, filling=n, T=0.05).result for n in (0.7, 1.3))
    assert holes.mu + electrons.mu == pytest.approx(2.0, abs=1e-4)
    assert electrons.double_occupancy - holes.double_occupancy == pytest.approx(0.3, abs=1e-5)


def test_in_a_gap_mu_settles_in_the_middle():
    lopsided = Table(np.array([-0.7, -0.5, 1.5]), np.array([[0.0, 1.0, 0.0]]))
    run = solve(draft(6.0, dos=lopsided))
    mesh, spectral = mesh_of(run), -run.solution.spectra.green[0].imag / np.pi
    assert (run.outcome, run.result.phase) == ("converged", "insulator")
    weight = np.cumsum(spectral * mesh.weights) * run.problem.model.D
    below, above = np.interp([0.49, 0.51], weight, mesh.omega)
    assert above > 1 and abs(above + below) < 0.03 * (above - below)


def test_a_strong_field_leaves_a_band_insulator_of_one_spin():
    result = solved(draft, 2.4, B=1.0).result
    assert result.phase == "insulator"
    assert result.magnetization == pytest.approx(1, abs=1e-4)
    assert result.total_energy == pytest.approx(0, abs=1e-3)


def test_the_edge_of_a_neel_gap_keeps_its_weight_wherever_it_lies_in_a_cell():
    scaled = draft(0.0, order="neel").scaled
    mesh, found, exact = scaled.mesh, [], []
    for edge in 0.01 * 1.03 ** np.linspace(0, 1, 9):
        static = edge * np.array([[1], [-1]]) + np.zeros(mesh.size, complex)
        gamma = lattice_step(scaled, static, 0.0)[0][0]
        found.append(mesh.integrate(gamma / (0.01j - mesh.omega)).real / np.pi)
        # On the Bethe lattice Delta is a quarter of the other sublattice's G.
        exact.append(edge * (1 - np.sqrt(1 + 1 / (0.01**2 + edge**2))) / 2)
    errors = np.abs(found) / np.abs(exact) - 1
    assert np.abs(errors).max() < 5e-4  # the narrow kernel ripples over 4e-3
