"""The impurity step against exact results and another code."""

from dataclasses import replace

import numpy as np
import pytest

from dmftd_proto.catalogue import Table
from dmftd_server.physics.frequency.bins import bins_for
from dmftd_server.physics.frequency.broadening import broaden
from dmftd_server.physics.impurity import solver
from dmftd_server.physics.impurity.nrg.symmetry import Symmetry
from dmftd_server.physics.impurity.nrg.task import SpectralTask
from dmftd_server.physics.library import make_problem, solve
from dmftd_server.physics.work import Cancelled, NumericalFailure, run_here
from tests.physics.cheap import bath, draft, rough, semicircle
from validation.impurities import CASES, compare


@pytest.mark.parametrize("side", [1, -1])
def test_faint_tails_on_the_empty_side_of_a_half_metal_bring_no_minority_spins(side):
    """Their bath and level lie above the Fermi level, and U > 0 binds none; for holes, below."""
    scaled = draft(3.0, B=0.4 * side).scaled
    minority = Table(np.array([0.0, 0.3, 1.5, 3, 4, 5]), np.array([[0, 0.3, 0.02, 0.02, 0.2, 0]]))
    gamma = np.vstack([scaled.mesh.average(table) for table in (semicircle(0.4), minority)]) + 1e-7
    mu = 0.0 if side == 1 else scaled.site.coupling
    solution = run_here(solver.solve(scaled, gamma[:, ::side], mu, None))
    assert solution.occupancy[1] == pytest.approx((1 - side) / 2, abs=5e-6)  # the floor


def test_the_raw_free_spectrum_is_flat_on_a_mesh_much_wider_than_the_band():
    scaled = make_problem(
        0.0, "paper", z_values=4, broadening=0.2, mesh_min=1e-6, taper=False
    ).scaled
    mesh = scaled.mesh
    solution = run_here(solver.solve(scaled, bath(mesh, semicircle(0.5)), 0.0, None))
    raw = broaden(mesh, bins_for(mesh), solution.poles.weights[0, 0], 0.2, 0.0)
    window = (np.abs(mesh.omega) > 1e-4) & (np.abs(mesh.omega) < 1e-2)
    np.testing.assert_allclose(raw[window], 2 / np.pi, rtol=0.01)


@pytest.mark.parametrize("name", CASES)
def test_impurities_agree_with_nrg_ljubljana(name):
    rows = list(compare(name, "standard", z_values=2, mesh_min=1e-4))
    assert [str(row) for row in rows if not row.holds] == []


@pytest.mark.parametrize("T", [0.0, 0.05])
def test_all_symmetries_give_one_answer(T):
    scaled = rough(2.0, T=T, min_states=10, max_states=10_000).scaled
    gamma = bath(scaled.mesh, semicircle(0.5))
    outputs = [
        SpectralTask(solver.chains(scaled, gamma, 1.0, None, Symmetry(a, b))[0])(lambda: False)
        for a in (True, False)
        for b in (True, False)
    ]
    assert len({len(output.kept) for output in outputs}) == 4
    for output in outputs[1:]:
        np.testing.assert_allclose(output.weights, outputs[0].weights, atol=1e-9)
        np.testing.assert_allclose(output.occupancies, outputs[0].occupancies, atol=1e-11)


def test_symmetry_follows_from_the_input_and_not_from_the_model():
    scaled = rough(2.0).scaled
    gamma = bath(scaled.mesh, semicircle(0.5))
    assert solver.symmetry_of(scaled, gamma, 1.0) == Symmetry(True, True)
    gamma[:, 3 * gamma.shape[1] // 4] *= 1 + 1e-8
    assert solver.symmetry_of(scaled, gamma, 1.0) == Symmetry(False, True)


def test_the_kondo_regime_has_the_bethe_ansatzs_quasiparticle_weight():
    gamma = Table(np.array([-1.0, 1.0]), np.full((1, 2), 0.001))
    result = solve(make_problem(2 * np.pi * 0.001, lattice="none", z_values=2), gamma).result
    assert result.quasiparticle_weight[0] == pytest.approx(0.2392, rel=0.05)  # Zlatic and Horvatic


def test_output_that_is_not_finite_fails_with_a_reason():
    scaled = rough(2.0).scaled
    work = solver.solve(scaled, bath(scaled.mesh, semicircle(0.5)), 1.0, None)
    output = next(work)[0](lambda: False)
    with pytest.raises(NumericalFailure, match="not finite"), np.errstate(invalid="ignore"):
        work.send([replace(output, weights=output.weights * np.nan)])


def test_a_cancelled_task_stops_between_shells():
    scaled = draft(2.0).scaled
    task = next(solver.solve(scaled, bath(scaled.mesh, semicircle(0.5)), 1.0, None))[0]
    answers = iter([False, False, True])
    with pytest.raises(Cancelled):
        task(lambda: next(answers))
