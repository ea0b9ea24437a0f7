"""The truncation's part of the error."""

from dmftd_proto.analyses import StabilityQuery
from dmftd_server.physics.library import analyse, make_problem, solve
from dmftd_server.physics.run import beginning
from tests.physics.cheap import checkpoint_of, draft, solved
from validation.rows import disagreement


def test_the_reported_uncertainty_covers_another_truncation():
    usual, other = (solved(draft, 2.7, "free", **more) for more in ({}, {"energy_cutoff": 6.3}))
    assert 0 < disagreement(usual, other) < 1
    assert (
        usual.result.truncation_uncertainty.double_occupancy < 0.1 * usual.result.double_occupancy
    )


def test_the_uncertainty_is_amplified_by_the_slowest_mode():
    problem = make_problem(2.8, mesh_min=1e-4)
    run = solve(problem, beginning.from_solutions(problem, [solved(draft, 2.8).solution], False))
    slowest = analyse(run.solution, StabilityQuery(("symmetric",))).eigenvalues[0].real
    assert 0.8 < checkpoint_of(run).amplification * (1 - slowest) < 1.5
