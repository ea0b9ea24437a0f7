"""The mesh is lowered until the NRG flow has ended, or a warning says that it has not."""

from dataclasses import replace

import numpy as np
import pytest

from dmftd_proto.analyses import SusceptibilityQuery
from dmftd_proto.catalogue import Table
from dmftd_server.physics.library import analyse, iterations, solve
from dmftd_server.physics.run import beginning
from tests.physics.cheap import draft, rough, solved

UNENDED = "flow has not ended"
COARSE = {"mesh_min": 1e-2, "extend_mesh": True, "errors": False}


def lone(U, height, exponent=0.0, gap=0.0, **settings):
    energy = np.geomspace(1e-14, 1, 300)
    energy = np.concatenate([-energy[::-1], energy])
    bath = height * np.abs(energy) ** exponent * (np.abs(energy) > gap)
    return solve(draft(U, lattice="none", errors=False, **settings), Table(energy, bath[None]))


def least(run):
    return np.abs(run.solution.spectra.omega).min()


@pytest.mark.parametrize(("U", "height"), [(1.0, 0.03), (-1.0, 0.03), (0.0, 1e-7)])
def test_a_resonance_below_the_mesh_has_friedels_height(U, height):
    run = lone(U, height)
    assert run.result.dos_at_fermi_level[0] == pytest.approx(1 / (np.pi * height), rel=0.005)
    assert run.result.warnings == () and "lowered the mesh" in run.iterations[0].actions[0]


def test_its_spin_is_screened():
    run = lone(1.0, 0.03, z_values=2)
    # A Fermi liquid with Wilson's ratio of 2.
    expected = 1 / (np.pi * 0.03 * run.result.quasiparticle_weight[0])
    static = analyse(run.solution, SusceptibilityQuery()).static_spin
    assert static == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(
    ("height", "settings", "advice"),
    [(0.01, {}, "no lower"), (0.03, {"mesh_min": 1e-5}, "solver.extend_mesh")],
)
def test_a_flow_that_cannot_be_followed_is_named(height, settings, advice):
    run = lone(1.0, height, **settings)
    assert UNENDED in run.result.warnings[0] and advice in run.result.warnings[0]
    assert least(run) == pytest.approx(settings.get("mesh_min", 1e-12), rel=0.06)


@pytest.mark.parametrize("case", [{"T": 1e-3}, {"gap": 0.01}, {"exponent": 0.2}])
def test_a_spin_that_is_truly_free_needs_no_lower_mesh(case):
    run = lone(1.0, 0.03, **case)
    assert least(run) > 0.99e-5 and UNENDED not in " ".join(run.result.warnings)


def test_a_gap_below_the_mesh_is_read_from_the_table():
    spectra = lone(1.0, 0.2, gap=1e-8).solution.spectra
    assert np.interp([5e-9, 2e-8], spectra.omega, spectra.gamma[0]) == pytest.approx([0, 0.2])


def test_a_lone_impurity_has_the_gap_of_its_bath():
    gapped, pseudogap = lone(1.0, 0.2, gap=0.01).result, lone(1.0, 0.3, exponent=1.0).result
    assert gapped.phase == "insulator" and gapped.gap == pytest.approx(0.02, rel=0.1)
    assert (pseudogap.phase, pseudogap.gap) == ("metal", 0)


def test_a_lattice_ends_as_if_it_had_begun_on_the_lower_mesh():
    run, fine = solved(rough, 2.4, **COARSE), solved(rough, 2.4, errors=False).result
    assert least(run) < 1e-3 and run.result.warnings == ()
    assert run.result.double_occupancy == pytest.approx(fine.double_occupancy, rel=0.01)
    assert run.result.quasiparticle_weight == pytest.approx(fine.quasiparticle_weight, rel=0.03)


def test_such_a_run_resumes_restarts_and_seeds():
    run = solved(rough, 2.4, **COARSE)
    problem, load = run.problem, run.checkpoints.__getitem__
    first = next(i.number for i in run.iterations if "lowered" in " ".join(i.actions))
    for stop in first - 1, first + 1:
        *_, last = iterations(problem, run.checkpoints[: stop + 1])
        assert last.result == run.result
    again = solve(problem, beginning.from_iteration(problem, problem, first + 1, load, True, True))
    assert again.result == run.result
    nearby = replace(problem, model=replace(problem.model, U=2.3))
    for start in (
        beginning.from_iteration(nearby, problem, first + 1, load, True, True),
        beginning.from_iteration(nearby, problem, first + 1, load, False, True),
        beginning.from_solutions(nearby, [run.solution], True, load),
    ):
        moved = solve(nearby, start)
        assert moved.outcome == "converged" and least(moved) < 1e-3
        assert moved.result.double_occupancy > run.result.double_occupancy
