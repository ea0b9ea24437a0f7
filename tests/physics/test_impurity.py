from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigh_tridiagonal

from dmftd_server.physics import impurity
from dmftd_server.physics.bins import bins_for, on_imaginary_axis
from dmftd_server.physics.broadening import broaden
from dmftd_server.physics.library import make_problem, solve
from dmftd_server.physics.mesh import Mesh, point_count
from dmftd_server.physics.nrg.chain import lanczos, wilson_chain
from dmftd_server.physics.nrg.discretization import choose_tops, discretize
from dmftd_server.physics.nrg.symmetry import Symmetry
from dmftd_server.physics.nrg.task import SpectralTask
from dmftd_server.physics.nrg.truncation import Cutoff
from dmftd_server.physics.problem import Table
from dmftd_server.physics.scaled import Scaled
from dmftd_server.physics.work import Cancelled, NumericalFailure, run_here
from tests.physics.cheap import draft, rough, semicircle
from validation.impurities import CASES, compare

MESH = Mesh(0.01, -1800, 300)
NO_SYMMETRY = Symmetry(False, False)


def bath(mesh, table):
    return mesh.average(table)[[0, 0]]


def test_the_papers_mesh_has_its_3982_points():
    assert point_count(make_problem(2.4, "paper").solver) == 3982


def test_a_flat_band_has_the_levels_of_zitko_and_pruschke():
    energies, weights = discretize(MESH.omega, np.ones(MESH.omega.size), np.ones(2), 2.0, 0.25, 20)
    x = np.arange(2, 21) + 0.25
    np.testing.assert_allclose(energies[21:], 0.5 / np.log(2) * 2 ** (2 - x), rtol=1e-8)
    np.testing.assert_allclose(weights[21:], 0.5 / np.pi * 2 ** (2 - x), rtol=1e-7)


def test_lanczos_gives_wilsons_hoppings_down_to_rounding():
    ratio, k = 2.0, np.arange(90)
    levels, weights = (1 + 1 / ratio) / 2 * ratio**-k, (1 - 1 / ratio) / 2 * ratio**-k
    _, hopping = lanczos(np.concatenate([-levels, levels]), np.tile(weights, 2), 60)
    n = np.arange(60)
    wilson = (1 + 1 / ratio) / 2 * (1 - ratio ** (-n - 1)) * ratio ** (-n / 2)
    wilson /= np.sqrt((1 - ratio ** (-2 * n - 1)) * (1 - ratio ** (-2 * n - 3)))
    np.testing.assert_allclose(hopping[1:], wilson, rtol=1e-9)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-5, 5), st.floats(0.05, 3), st.floats(0, 3), st.floats(0.05, 1))
def test_gapped_and_one_sided_baths_keep_their_weight_and_a_falling_scale(start, width, gap, z):
    ends = start + np.array(
        [0, 0, width, width, width + gap, width + gap, 2 * width + gap, 2 * width + gap]
    )
    gamma = bath(MESH, Table(ends, np.array([[0, 1, 1, 0, 0, 0.3, 0.3, 0]])))
    chain = wilson_chain(MESH.omega, gamma, choose_tops(MESH.omega, gamma), 2.0, z, 40, NO_SYMMETRY)
    assert np.pi * chain.hopping[0, 0] ** 2 == pytest.approx(1.3 * width, rel=2e-4)  # floor
    assert np.isfinite(chain.energy).all()
    assert chain.scales(2.0)[-1] < 1e-4


@pytest.mark.parametrize("side", [1, -1])
def test_faint_tails_on_the_empty_side_of_a_half_metal_bring_no_minority_spins(side):
    """Their bath and level lie above the Fermi level, and U > 0 binds none; for holes, below."""
    scaled = Scaled.of(draft(3.0, B=0.4 * side))
    minority = Table(np.array([0.0, 0.3, 1.5, 3, 4, 5]), np.array([[0, 0.3, 0.02, 0.02, 0.2, 0]]))
    gamma = np.vstack([scaled.mesh.average(table) for table in (semicircle(0.4), minority)]) + 1e-7
    mu = 0.0 if side == 1 else scaled.U
    solution = run_here(impurity.solve(scaled, gamma[:, ::side], mu, None))
    assert solution.occupancy[1] == pytest.approx((1 - side) / 2, abs=5e-6)  # the floor


def test_the_raw_free_spectrum_is_flat_on_a_mesh_much_wider_than_the_band():
    scaled = Scaled.of(
        make_problem(0.0, "paper", z_values=4, broadening=0.2, mesh_min=1e-6, taper=False)
    )
    mesh = scaled.mesh
    solution = run_here(impurity.solve(scaled, bath(mesh, semicircle(0.5)), 0.0, None))
    raw = broaden(mesh, bins_for(mesh), solution.weights[0, 0], 0.2, 0.0)
    window = (np.abs(mesh.omega) > 1e-4) & (np.abs(mesh.omega) < 1e-2)
    np.testing.assert_allclose(raw[window], 2 / np.pi, rtol=0.01)


@pytest.mark.parametrize(("mu", "T"), [(0.0, 0.0), (0.3, 0.0), (0.3, 0.02)])
def test_truncation_does_not_push_the_free_chains_spectrum_up(mu, T):
    """The complete basis alone is off by 0.4% to 1% here."""
    scaled = Scaled.of(make_problem(0.0, mu=mu, T=T, mesh_min=1e-4))
    mesh, frequencies = scaled.mesh, np.array([0.01, 0.1, 1.0]) + np.pi * T
    sweep = impurity.sweeps(scaled, bath(mesh, semicircle(0.5)), mu, None)[0]
    chain = wilson_chain(
        mesh.omega, sweep.gamma, sweep.tops, sweep.ratio, sweep.z, sweep.length, sweep.symmetry
    )
    levels, vectors = eigh_tridiagonal(np.append(-mu, chain.energy[0]), chain.hopping[0, :-1])
    exact = (vectors[0] ** 2 / (1j * frequencies[:, np.newaxis] - levels)).sum(axis=1)
    weights = SpectralTask(sweep)(lambda: False).weights[0, 0]
    found = on_imaginary_axis(bins_for(mesh).omega, weights, frequencies)
    np.testing.assert_allclose(found, exact, rtol=1e-3)


@pytest.mark.parametrize("mu", [1.0, 0.5])
def test_a_truncated_chain_has_the_self_energy_of_the_whole_one(mu):
    """Six sites can be diagonalized whole. The complete basis alone is off by over 1.2%."""
    scaled = Scaled.of(make_problem(2.0, mu=mu, T=1e-3))
    sweep = impurity.sweeps(scaled, bath(scaled.mesh, semicircle(0.5)), mu, None)[2]
    frequencies, values = np.array([0.3, 1.0]), []
    for rule in Cutoff(np.inf, 10**6, 10**6, True), Cutoff(6.0, 40, 100, True):
        output = SpectralTask(replace(sweep, length=6, truncation=rule))(lambda: False)
        green = on_imaginary_axis(bins_for(scaled.mesh).omega, output.weights, frequencies)
        values.append(impurity.estimate_self_energy(scaled, green, np.zeros(2))[0])
    np.testing.assert_allclose(values[1], values[0], rtol=6e-3)


@pytest.mark.parametrize("name", CASES)
def test_impurities_agree_with_nrg_ljubljana(name):
    rows = list(compare(name, "standard", z_values=2, mesh_min=1e-4))
    assert [str(row) for row in rows if not row.holds] == []


@pytest.mark.parametrize("T", [0.0, 0.05])
def test_all_symmetries_give_one_answer(T):
    scaled = Scaled.of(rough(2.0, T=T, min_states=10, max_states=10_000))
    gamma = bath(scaled.mesh, semicircle(0.5))
    outputs = [
        SpectralTask(impurity.sweeps(scaled, gamma, 1.0, None, Symmetry(a, b))[0])(lambda: False)
        for a in (True, False)
        for b in (True, False)
    ]
    assert len({len(output.kept) for output in outputs}) == 4
    for output in outputs[1:]:
        np.testing.assert_allclose(output.weights, outputs[0].weights, atol=1e-9)
        np.testing.assert_allclose(output.occupancies, outputs[0].occupancies, atol=1e-11)


def test_symmetry_follows_from_the_input_and_not_from_the_model():
    scaled = Scaled.of(rough(2.0))
    gamma = bath(scaled.mesh, semicircle(0.5))
    assert impurity.symmetry_of(scaled, gamma, 1.0) == Symmetry(True, True)
    gamma[:, 3 * gamma.shape[1] // 4] *= 1 + 1e-8
    assert impurity.symmetry_of(scaled, gamma, 1.0) == Symmetry(False, True)


def test_truncation_keeps_the_sum_rules():
    scaled = Scaled.of(rough(2.0, mu=0.6, B=0.1, T=0.01))
    solution = run_here(impurity.solve(scaled, bath(scaled.mesh, semicircle(0.5)), 0.6, None))
    expected = [[1, n - 0.5, 0.25] for n in solution.occupancy[::-1]]
    np.testing.assert_allclose(solution.weights.sum(axis=-1), expected, atol=1e-12)


def test_the_cut_falls_in_a_gap_between_the_least_and_the_most():
    levels = {
        (0, 0): np.array([0, 0.9, 2, 9.9, 9.95, 10.01]),
        (1, 1): np.array([2, 9.95, 10.15, 11]),
    }

    def kept(least, most):
        return Cutoff(10.0, least, most, True).choose(levels, 1.0, Symmetry(False, True))

    assert kept(5, 8) == {(0, 0): 6, (1, 1): 2}  # the widest gap near 10
    assert kept(10, 20) == {(0, 0): 6, (1, 1): 4}
    assert kept(1, 3) == {(0, 0): 2, (1, 1): 0}  # the two levels at 2 stay together


@pytest.mark.parametrize(
    ("per_unit", "taper", "least", "kept"),
    [
        (70, True, 500, 700),
        (100, True, 500, 800),
        (400, True, 500, 3200),
        (200, False, 500, 2000),
        (200, True, 1800, 1800),
    ],
)
def test_the_taper_lowers_the_cut_only_in_a_crowded_shell_and_only_so_far(
    per_unit, taper, least, kept
):
    levels = {(0, 0): np.arange(5000) / per_unit}
    counts = Cutoff(10.0, least, 10_000, True, taper).choose(levels, 1.0, Symmetry(False, True))
    assert counts[0, 0] == pytest.approx(kept, rel=0.025)  # the cut seeks a gap within 2%


def test_a_frozen_truncation_makes_the_solver_smooth():
    scaled = Scaled.of(rough(2.4))
    gamma = bath(scaled.mesh, semicircle(0.5))
    pattern = run_here(impurity.solve(scaled, gamma, 1.2, None)).pattern
    d = [
        run_here(impurity.solve(scaled, gamma * (1 + 0.01 * k), 1.2, pattern)).double_occupancy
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


def test_the_kondo_regime_has_the_bethe_ansatzs_quasiparticle_weight():
    gamma = Table(np.array([-1.0, 1.0]), np.full((1, 2), 0.001))
    result = solve(make_problem(2 * np.pi * 0.001, lattice="none", z_values=2), gamma).result
    assert result.quasiparticle_weight[0] == pytest.approx(0.2392, rel=0.05)  # Zlatic and Horvatic


def test_output_that_is_not_finite_fails_with_a_reason():
    scaled = Scaled.of(rough(2.0))
    work = impurity.solve(scaled, bath(scaled.mesh, semicircle(0.5)), 1.0, None)
    output = next(work)[0](lambda: False)
    with pytest.raises(NumericalFailure, match="not finite"), np.errstate(invalid="ignore"):
        work.send([replace(output, weights=output.weights * np.nan)])


def test_a_cancelled_task_stops_between_shells():
    scaled = Scaled.of(draft(2.0))
    task = next(impurity.solve(scaled, bath(scaled.mesh, semicircle(0.5)), 1.0, None))[0]
    answers = iter([False, False, True])
    with pytest.raises(Cancelled):
        task(lambda: next(answers))
