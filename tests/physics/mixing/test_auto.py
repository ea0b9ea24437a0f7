"""The hard cases converge under `auto`, to the fixed point of the plain map."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from dmftd_server.physics.dmft.map import WeissField, evaluate
from dmftd_server.physics.impurity.presets import coarse_version
from dmftd_server.physics.library import make_problem, solve
from dmftd_server.physics.mixing import mixer_for
from dmftd_server.physics.mixing.auto import AutoState, Stage
from dmftd_server.physics.mixing.auto.safeguards import Guarded
from dmftd_server.physics.run import beginning
from dmftd_server.physics.run.checkpoint import Checkpoint, restore, save
from dmftd_server.physics.work import run_here
from tests.physics.cheap import checkpoint_of, draft, rough, solved


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "linear"},
        {"method": "broyden"},
        {"method": "broyden", "variable": "self_energy"},
        {"variable": "self_energy"},
    ],
)
def test_every_mixer_reaches_one_fixed_point(settings):
    expected = solved(rough, 2.0).result.double_occupancy
    assert solved(rough, 2.0, **settings).result.double_occupancy == pytest.approx(
        expected, abs=1e-4
    )


def test_the_corrector_changes_the_path_and_not_the_answer():
    auto, plain = (
        solved(make_problem, 1.5, method=m, z_values=3, mesh_min=1e-3) for m in ("auto", "broyden")
    )
    assert auto.iterations[1].auxiliary_solves > 0
    assert len(auto.iterations) < len(plain.iterations)
    assert auto.result.double_occupancy == pytest.approx(plain.result.double_occupancy, abs=2e-5)
    assert coarse_version(draft(1.5).scaled) is None


def test_the_corrector_leaves_empty_what_the_fine_solver_leaves_empty():
    problem = make_problem(4.0, z_values=3, mesh_min=1e-3)
    scaled = problem.scaled
    start = restore(problem, beginning.cold(problem, "free", break_symmetry=False), None).input
    fine = run_here(evaluate(scaled, start, None))
    gap = (np.abs(scaled.mesh.omega) > 0.2) & (np.abs(scaled.mesh.omega) < 0.5)
    fine = replace(fine, output=replace(fine.output, gamma=np.where(gap, 0.0, fine.output.gamma)))
    step = run_here(mixer_for(problem).step(AutoState(Stage.CORRECTOR), fine, converged=False))
    assert step.solves > 0
    assert step.input.gamma[0, gap].max() < 1e-3 * start.gamma[0, gap].min()


def test_a_metal_in_a_field_converges_where_direct_iteration_oscillates():
    assert 0.1 < solved(draft, 2.4, B=0.04).result.magnetization < 0.16
    direct = solve(rough(2.4, B=0.04, method="linear", max_iterations=16))
    assert direct.outcome == "oscillated"
    assert "mixing.alpha" in direct.iterations[-1].ending.message


def test_a_doped_mott_insulator_converges():
    result = solved(draft, 3.5, filling=0.95).result
    assert (result.phase, result.filling) == ("metal", pytest.approx(0.95, abs=1e-6))


def test_an_almost_full_band_is_a_dilute_gas_of_holes():
    U, holes = 2.0, 0.0005  # per spin
    result = solved(rough, U, filling=2 - 2 * holes, errors=False).result
    assert result.filling == pytest.approx(1.999, abs=1e-6)

    def above(level):
        return quad(lambda e: 2 / np.pi * np.sqrt(1 - e * e), level, 1)[0]

    # Holes repel each other, but by less than Hartree's U n, and meet less often than by chance.
    free = U + brentq(lambda level: above(level) - holes, 0, 1)
    assert 0 < free - result.mu < U * holes
    assert 0 < result.double_occupancy - (result.filling - 1) < holes**2


@pytest.mark.slow
def test_a_half_metal_converges():
    result = solved(draft, 4.0, lattice="cubic", filling=1.25, B=0.3).result
    assert result.magnetization == pytest.approx(0.75, abs=2e-3)  # no hole has spin up


def test_just_beyond_the_transition_the_peak_is_removed_and_just_before_it_stays():
    insulator, metal = (solved(draft, U, "free") for U in (3.05, 2.85))  # the paper's U_c is 2.918
    assert (insulator.result.phase, metal.result.phase) == ("insulator", "metal")
    assert any("removed" in action for it in insulator.iterations for action in it.actions)


@pytest.mark.parametrize("doping", [{"filling": 0.8}, {"mu": 0.4}])
def test_the_mixing_for_sharp_bands_has_the_fixed_point_of_the_plain_map(doping):
    problem = rough(2.0, B=0.1, T=0.02, **doping)
    plainly = rough(2.0, B=0.1, T=0.02, method="broyden", **doping)

    def disturbed(run, state):
        last = checkpoint_of(run)
        weiss = WeissField(last.input.gamma * 1.0002, last.input.mu)
        return save(Checkpoint(weiss, state, freeze=replace(last.freeze, gamma=weiss.gamma)), 0)

    run = solve(problem, disturbed(solve(plainly), AutoState(Stage.GUARDED, Guarded(restarts=2))))
    assert run.outcome == "converged" and "sharp bands" in run.iterations[0].actions[0]
    # The truncation under which it was stuck is left behind, and the plain run takes the new one.
    assert [iteration.frozen for iteration in run.iterations[:3]] == [True, False, True]
    plain = solve(plainly, disturbed(run, mixer_for(plainly).begin()))
    for name in "mu", "filling", "magnetization":
        assert getattr(run.result, name) == pytest.approx(getattr(plain.result, name), abs=5e-6)


@pytest.mark.parametrize("U", [0.3, 0.5])
def test_weak_neel_order_converges_soon_and_wherever_the_mesh_points_lie(U):
    first, second = (
        solved(draft, U, order="neel", mesh_ratio=ratio, max_iterations=25, errors=False).result
        for ratio in (1.03, 1.0303)
    )
    assert first.magnetization == pytest.approx(second.magnetization, rel=3e-3)

    def unsettled(m):  # Hartree's gap equation
        return quad(lambda e: 2 / np.pi * np.sqrt(1 - e * e) * U / np.hypot(e, U * m / 2), 0, 1)[0]

    # Fluctuations leave a share of Hartree's moment, about 0.3 as U goes to 0 (van Dongen).
    assert 0.28 < first.magnetization / brentq(lambda m: unsettled(m) - 1, 1e-3, 1) < 0.55


@pytest.mark.slow
def test_a_doped_antiferromagnet_converges_soon_to_a_fixed_point_of_the_plain_map():
    run = solved(make_problem, 3.0, order="neel", filling=0.93, T=0.01, max_iterations=12)
    last = checkpoint_of(run)
    plain = WeissField(last.input.gamma, last.input.mu)
    again = run_here(evaluate(run.problem.scaled, plain, last.freeze.pattern))
    assert again.residual < 2e-6 and again.filling_error < 2e-6
    assert abs(run.result.magnetization) > 0.5
