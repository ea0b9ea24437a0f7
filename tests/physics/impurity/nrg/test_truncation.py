"""What truncation keeps, and how little it changes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal

from dmftd_server.physics.frequency.bins import bins_for
from dmftd_server.physics.frequency.matsubara import on_imaginary_axis
from dmftd_server.physics.impurity import self_energy, solver
from dmftd_server.physics.impurity.nrg.chain import wilson_chain
from dmftd_server.physics.impurity.nrg.symmetry import Symmetry
from dmftd_server.physics.impurity.nrg.task import SpectralTask
from dmftd_server.physics.impurity.nrg.truncation import Cutoff, Levels
from dmftd_server.physics.library import make_problem, solve
from dmftd_server.physics.work import run_here
from tests.physics.cheap import bath, rough, semicircle


@pytest.mark.parametrize(("mu", "T"), [(0.0, 0.0), (0.3, 0.0), (0.3, 0.02)])
def test_truncation_does_not_push_the_free_chains_spectrum_up(mu, T):
    """The complete basis alone is off by 0.4% to 1% here."""
    scaled = make_problem(0.0, mu=mu, T=T, mesh_min=1e-4).scaled
    mesh, frequencies = scaled.mesh, np.array([0.01, 0.1, 1.0]) + np.pi * T
    sweep = solver.chains(scaled, bath(mesh, semicircle(0.5)), mu, None)[0]
    chain = wilson_chain(
        mesh.omega,
        sweep.gamma,
        sweep.band_edges,
        sweep.ratio,
        sweep.z,
        sweep.length,
        sweep.symmetry,
    )
    levels, vectors = eigh_tridiagonal(np.append(-mu, chain.energy[0]), chain.hopping[0, :-1])
    exact = (vectors[0] ** 2 / (1j * frequencies[:, np.newaxis] - levels)).sum(axis=1)
    weights = SpectralTask(sweep)(lambda: False).weights[0, 0]
    found = on_imaginary_axis(bins_for(mesh).omega, weights, frequencies)
    np.testing.assert_allclose(found, exact, rtol=1e-3)


@pytest.mark.parametrize("mu", [1.0, 0.5])
def test_a_truncated_chain_has_the_self_energy_of_the_whole_one(mu):
    """Six sites can be diagonalized whole. The complete basis alone is off by over 1.2%."""
    scaled = make_problem(2.0, mu=mu, T=1e-3).scaled
    sweep = solver.chains(scaled, bath(scaled.mesh, semicircle(0.5)), mu, None)[2]
    frequencies, values = np.array([0.3, 1.0]), []
    for rule in Cutoff(np.inf, 10**6, 10**6, True), Cutoff(6.0, 40, 100, True):
        output = SpectralTask(replace(sweep, length=6, truncation=rule))(lambda: False)
        green = on_imaginary_axis(bins_for(scaled.mesh).omega, output.weights, frequencies)
        values.append(self_energy.estimate(scaled, green, np.zeros(2))[0])
    np.testing.assert_allclose(values[1], values[0], rtol=6e-3)


def test_truncation_keeps_the_sum_rules():
    scaled = rough(2.0, mu=0.6, B=0.1, T=0.01).scaled
    solution = run_here(solver.solve(scaled, bath(scaled.mesh, semicircle(0.5)), 0.6, None))
    expected = [[1, n - 0.5, 0.25] for n in solution.occupancy[::-1]]
    np.testing.assert_allclose(solution.poles.weights.sum(axis=-1), expected, atol=1e-12)


@pytest.mark.parametrize("mu", [1.0, 0.6])
def test_a_pattern_from_faint_order_gives_the_paramagnet_no_moment(mu):
    scaled = rough(2.0, mu=mu, T=0.02, order="neel").scaled
    ordered = np.array([bath(scaled.mesh, semicircle(0.5, shift))[0] for shift in (0.03, -0.03)])
    chosen = run_here(solver.solve(scaled, ordered, mu, None))
    plain = run_here(solver.solve(scaled, bath(scaled.mesh, semicircle(0.5)), mu, chosen.pattern))
    assert np.ptp(chosen.occupancy) > 0.01
    assert np.ptp(plain.occupancy) < 1e-12


def test_the_cut_falls_in_a_gap_between_the_least_and_the_most():
    energies = np.array([0, 0.9, 2, 9.9, 9.95, 10.01, 2, 9.95, 10.15, 11])
    levels = Levels(np.array([(0, 0), (1, 1)]), np.array([0, 6, 10]), energies)

    def kept(least, most):
        return Cutoff(10.0, least, most, True).choose(levels, 1.0, Symmetry(False, True)).tolist()

    assert kept(5, 8) == [6, 2]  # the widest gap near 10
    assert kept(10, 20) == [6, 4]
    assert kept(1, 3) == [2, 0]  # the two levels at 2 stay together


@pytest.mark.parametrize("rounding", [-1e-9, 0.0, 1e-9])
def test_of_equal_gaps_the_cut_takes_the_one_nearest_to_the_cutoff(rounding):
    energies = np.array([0, 9.79, 9.85, 9.95, 9.97, 10.07 + rounding, 10.14, 10.21])
    levels = Levels(np.array([(0, 0)]), np.array([0, energies.size]), energies)
    cutoff = Cutoff(10.0, 2, 20, True)
    assert cutoff.choose(levels, 1.0, Symmetry(False, True)).tolist() == [5]


def test_the_taper_spares_states_in_a_crowded_shell_and_keeps_the_self_energy():
    """Between Hubbard bands the hoppings alternate, and the sixth shell is crowded."""
    scaled = make_problem(2.8, "paper", z_values=1, mesh_min=1e-3).scaled
    bands = bath(scaled.mesh, semicircle(0.25, 1.4)) + bath(scaled.mesh, semicircle(0.25, -1.4))
    gamma = bands + 0.5 * np.exp(-((scaled.mesh.omega / 0.03) ** 2))
    (problem,) = solver.chains(scaled, (gamma + gamma[:, ::-1]) / 2, 1.4, None)

    def solved_with(**changes):
        rule = replace(problem.truncation, **changes)
        output = SpectralTask(replace(problem, length=7, truncation=rule))(lambda: False)
        shell, isospin, _, kept = output.kept.T
        green = on_imaginary_axis(bins_for(scaled.mesh).omega, output.weights, np.array([0.1, 1]))
        multiplets = np.bincount(shell, kept * (isospin + 1))
        return multiplets, self_energy.estimate(scaled, green, np.zeros(2))[0]

    (full, exact), (spared, sigma) = solved_with(taper=False), solved_with(taper=True)
    assert (spared[:6] == full[:6]).all() and spared[6] < 0.8 * full[6]
    np.testing.assert_allclose(sigma, exact, rtol=2e-3)
    assert solved_with(taper=True, least=int(full[6]))[0][6] >= full[6]  # the user's least holds


def test_a_frozen_truncation_makes_the_solver_smooth():
    scaled = rough(2.4).scaled
    gamma = bath(scaled.mesh, semicircle(0.5))
    pattern = run_here(solver.solve(scaled, gamma, 1.2, None)).pattern
    d = [
        run_here(solver.solve(scaled, gamma * (1 + 0.01 * k), 1.2, pattern)).double_occupancy
        for k in range(4)
    ]
    assert abs(np.diff(d, 3)[0]) < 1e-3 * abs(d[1] - d[0])


def test_the_taper_still_sees_a_field_far_below_the_kondo_scale():
    results = [
        solve(
            make_problem(1.0, lattice="none", B=1e-5, z_values=1, taper=taper), semicircle(0.5)
        ).result
        for taper in (True, False)
    ]
    assert results[0].magnetization == pytest.approx(results[1].magnetization, rel=0.01)
    assert results[0].quasiparticle_weight == pytest.approx(
        results[1].quasiparticle_weight, rel=1e-3
    )
