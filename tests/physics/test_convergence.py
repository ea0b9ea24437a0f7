"""The hard cases converge, and a run that does not says why."""

from dataclasses import replace

import numpy as np
import pytest

from dmftd_server.physics import corrector, endings, starts, state
from dmftd_server.physics.dmft_map import Point, evaluate
from dmftd_server.physics.library import analyse, iterations, make_problem, solve
from dmftd_server.physics.mixing import Memory
from dmftd_server.physics.problem import Table
from dmftd_server.physics.queries import StabilityQuery
from dmftd_server.physics.scaled import Scaled
from dmftd_server.physics.state import State
from dmftd_server.physics.work import InvalidInput, NumericalFailure, run_here
from tests.physics.cheap import draft, rough, solved
from validation.rows import disagreement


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


def test_the_reported_uncertainty_covers_another_truncation():
    usual, other = (solved(draft, 2.7, "free", **more) for more in ({}, {"energy_cutoff": 6.3}))
    assert 0 < disagreement(usual, other) < 1
    assert (
        usual.result.truncation_uncertainty.double_occupancy < 0.1 * usual.result.double_occupancy
    )


def test_the_corrector_changes_the_path_and_not_the_answer():
    auto, plain = (
        solved(make_problem, 1.5, method=m, z_values=3, mesh_min=1e-3) for m in ("auto", "broyden")
    )
    assert auto.iterations[1].auxiliary_solves > 0
    assert len(auto.iterations) < len(plain.iterations)
    assert auto.result.double_occupancy == pytest.approx(plain.result.double_occupancy, abs=2e-5)
    assert corrector.coarse_version(Scaled.of(draft(1.5))) is None


def test_the_corrector_leaves_empty_what_the_fine_solver_leaves_empty():
    problem = make_problem(4.0, z_values=3, mesh_min=1e-3)
    scaled = Scaled.of(problem)
    start = state.restore(0, lambda _: starts.cold(problem, "free", break_symmetry=False))
    fine = run_here(evaluate(scaled, start.point, None))
    gap = (np.abs(scaled.mesh.omega) > 0.2) & (np.abs(scaled.mesh.omega) < 0.5)
    fine = replace(fine, found=replace(fine.found, gamma=np.where(gap, 0.0, fine.found.gamma)))
    coarse = corrector.coarse_version(scaled)
    step = run_here(corrector.correct(coarse, problem.mixing, start, fine)).step
    assert np.abs(step.vector[gap]).max() < 1e-3 * start.point.gamma[0, gap].min()


def test_the_uncertainty_is_amplified_by_the_slowest_mode():
    problem = make_problem(2.8, mesh_min=1e-4)
    run = solve(problem, starts.from_solutions(problem, [solved(draft, 2.8).solution], False))
    slowest = analyse(run.solution, StabilityQuery(("symmetric",))).eigenvalues[0].real
    gain = state.restore(len(run.iterations), run.checkpoints.__getitem__).gain
    assert 0.8 < gain * (1 - slowest) < 1.5


def test_a_metal_in_a_field_converges_where_direct_iteration_oscillates():
    assert 0.1 < solved(draft, 2.4, B=0.04).result.magnetization < 0.16
    direct = solve(rough(2.4, B=0.04, method="linear", max_iterations=16))
    assert direct.outcome == "oscillated"
    assert "mixing.alpha" in direct.iterations[-1].ending.message


def test_a_doped_mott_insulator_converges():
    result = solved(draft, 3.5, filling=0.95).result
    assert (result.phase, result.filling) == ("metal", pytest.approx(0.95, abs=1e-6))


def test_metal_and_insulator_coexist():
    assert solved(draft, 2.7, "free").result.phase == "metal"
    assert solved(draft, 2.7, "insulator").result.phase == "insulator"


@pytest.mark.parametrize("method", ["auto", "broyden", "linear"])
def test_forced_iterations_at_a_fixed_point_stay_finite(method):
    run = solve(rough(0.0, method=method, tolerance=0.0, max_iterations=5))
    assert len(run.iterations) == 5
    assert all(
        it.residual < 1e-12 and np.isfinite(it.checkpoint["gamma"]).all() for it in run.iterations
    )


def test_free_spins_in_a_weak_field_have_no_fixed_point():
    ending = solve(rough(5.0, B=0.02)).iterations[-1].ending
    assert ending.outcome == "no_fixed_point" and "model.T" in ending.message
    assert solved(rough, 5.0, B=0.02, T=0.05).result.magnetization > 0


def test_neel_order_stays_off_when_the_symmetry_is_not_broken():
    problem = rough(2.4, order="neel", method="broyden")
    run = solve(problem, starts.cold(problem, "free", break_symmetry=False))
    assert (run.outcome, run.result.magnetization, run.result.phase) == ("converged", 0, "metal")


def test_neel_order_melts_at_high_temperature():
    assert abs(solved(rough, 2.0, order="neel", T=0.3).result.magnetization) < 1e-5


def test_an_almost_full_band_converges_or_says_why():
    try:
        run = solve(rough(2.0, filling=1.999, max_iterations=40))
    except NumericalFailure as failure:
        assert "Try" in str(failure)
    else:
        last = run.iterations[-1]
        assert last.ending.message or last.result.filling == pytest.approx(1.999, abs=1e-6)


@pytest.mark.parametrize(
    "settings",
    [{"filling": 0.8, "T": 0.05}, {"quality": "standard", "z_values": 3, "mesh_min": 1e-2}],
)
def test_a_run_continued_from_its_checkpoints_is_the_same_bit_for_bit(settings):
    settings = {"quality": "draft", **settings}
    whole = solve(make_problem(2.0, max_iterations=4, **settings))
    checkpoints = solve(make_problem(2.0, max_iterations=2, **settings)).checkpoints
    *_, last = iterations(whole.problem, checkpoints)
    assert last.result == whole.result
    for name, values in whole.checkpoints[-1].items():
        np.testing.assert_array_equal(last.checkpoint[name], values)


def test_checkpoints_do_not_grow_with_the_history():
    sizes = [
        sum(a.nbytes for a in c.values()) for c in solved(rough, 2.0, method="broyden").checkpoints
    ]
    assert sizes[-1] < 1.1 * sizes[3]


@pytest.mark.parametrize(
    ("errors", "turn", "outcome"),
    [
        (0.8 ** np.arange(16), 0.9, "slow"),
        (np.full(16, 0.3), -0.9, "oscillated"),
        (1e-4 * 1.5 ** np.arange(16), 0.9, "diverged"),
        (1e-3 * (2 + np.sin(np.arange(16))), 0.1, "stalled"),
        (np.array([0.05] * 7 + [0.9] + [0.02] * 7 + [0.4]), 0.1, "stalled"),  # creeps, then jumps
    ],
)
def test_an_unconverged_run_is_diagnosed(errors, turn, outcome):
    trail = np.column_stack([errors, np.full(16, turn), np.zeros((16, 3))])
    assert endings.out_of_iterations(rough(2.0), trail).outcome == outcome


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"filling": 2.3}, "model.filling"),
        ({"order": "neel", "B": 0.1}, "model.B"),
        (
            {"order": "neel", "dos": Table(np.array([0.0, 1, 3]), np.array([[0.0, 1, 0]]))},
            "model.order",
        ),
        ({"mesh_max": 2.0}, "solver.mesh_max"),
        ({"broadening": 0.01}, "solver.broadening"),
        ({"min_states": 90, "max_states": 80}, "solver.min_states"),
    ],
)
def test_impossible_problems_are_refused_by_field(settings, field):
    with pytest.raises(InvalidInput) as refusal:
        draft(2.0, **settings)
    assert refusal.value.field == field


def test_a_half_metal_converges():
    result = solved(draft, 4.0, lattice="cubic", filling=1.25, B=0.3).result
    assert result.magnetization == pytest.approx(0.75, abs=2e-3)  # no hole has spin up


def test_just_beyond_the_transition_the_peak_is_removed_and_just_before_it_stays():
    insulator, metal = (solved(draft, U, "free") for U in (3.05, 2.85))  # the paper's U_c is 2.918
    assert (insulator.result.phase, metal.result.phase) == ("insulator", "metal")
    assert any("removed" in action for it in insulator.iterations for action in it.actions)


@pytest.mark.parametrize("doping", [{"filling": 0.8}, {"mu": 0.4}])
def test_the_mixing_for_sharp_bands_has_the_fixed_point_of_the_plain_map(doping):
    plain = solve(rough(2.0, B=0.1, T=0.02, method="broyden", **doping))
    problem = rough(2.0, B=0.1, T=0.02, **doping)
    # The plain run's last truncation, with two restarts behind it and its solution disturbed.
    start = state.restore(len(plain.iterations), plain.checkpoints.__getitem__)
    point = Point(start.point.gamma * 1.001, start.point.mu)
    run = solve(problem, state.save(State(point, freeze=start.freeze, mixer=Memory(restarts=2)), 0))
    assert run.outcome == "converged" and "sharp bands" in run.iterations[0].actions[0]
    for name in "mu", "filling", "magnetization":
        assert getattr(run.result, name) == pytest.approx(getattr(plain.result, name), abs=5e-6)


def test_a_doped_neel_run_that_fails_names_phase_separation():
    ending = solve(rough(1.25, filling=1.07, order="neel", max_iterations=5)).iterations[-1].ending
    assert "separate into phases" in ending.message


@pytest.mark.parametrize("lands_in_a_gap", [True, False])
def test_a_moment_that_jumps_just_below_saturation_is_named_as_free_spins(lands_in_a_gap):
    def ending(B, last):
        problem = draft(2.4, B=B)
        moments = [0.99, 0.99, 0.66] * 5 + [0.99]
        trail = np.array([[0.1, 0, m, m > 0.9 or lands_in_a_gap, False] for m in moments])
        return endings.free_spins(problem, Scaled.of(problem), trail, last)

    # Saturation is at about D^2/2U = 0.21, and a metal may exist at this U.
    assert ending(0.2, last=True).outcome == "no_fixed_point"
    assert ending(0.2, last=False) is None and ending(0.25, last=True) is None


def test_a_moment_that_jumps_among_metals_alone_is_not_named_as_free_spins():
    problem = draft(2.4, B=0.1)
    trail = np.array([[0.1, 0, m, False, False] for m in [0.9, 0.1] * 8])
    assert endings.free_spins(problem, Scaled.of(problem), trail, True) is None
