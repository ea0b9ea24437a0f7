"""A start from stored solutions is close, and never chooses the branch."""

import pytest

from dmftd_server.physics.library import solve
from dmftd_server.physics.run import beginning
from dmftd_server.physics.starts.seeds import may_seed
from tests.physics.cheap import draft, rough, solved


def seeded(problem, *sources):
    return solve(
        problem, beginning.from_solutions(problem, [run.solution for run in sources], True)
    )


def test_a_parabola_through_three_neighbours_starts_closer_than_the_nearest():
    sources = [solved(draft, U) for U in (2.0, 1.8, 1.6)]
    problem = draft(2.2, max_iterations=1)
    cold, one, three = (
        run.iterations[0].residual
        for run in (solve(problem), seeded(problem, sources[0]), seeded(problem, *sources))
    )
    assert three < one / 3 < cold / 9


def test_a_seed_is_carried_across_units_and_meshes():
    source = solved(rough, 2.0, filling=0.7, T=0.05)
    run = seeded(rough(6.0, D=3.0, filling=0.7, T=0.15, mesh_ratio=1.05), source)
    assert run.iterations[0].residual < 0.01
    assert run.result.mu == pytest.approx(3 * source.result.mu, abs=3e-3)


def test_a_stored_paramagnet_does_not_trap_a_neel_run():
    run = seeded(rough(2.0, order="neel"), solved(rough, 2.0))
    assert run.outcome == "converged" and abs(run.result.magnetization) > 0.8


@pytest.mark.parametrize(
    ("U", "wanted", "start", "allowed"),
    [
        (2.6, "metal", "free", True),
        (2.6, "metal", "insulator", False),
        (2.6, "insulator", "free", False),
        (2.6, "insulator", "insulator", True),
        (3.6, "metal", "insulator", True),  # no metal exists there
    ],
)
def test_a_source_seeds_only_the_branch_that_is_wanted(U, wanted, start, allowed):
    source = solved(draft, 2.7, start)
    assert may_seed(draft(U), wanted, source.problem, source.result) == allowed
