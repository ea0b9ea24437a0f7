"""A run goes on from its stored state as if it had never stopped."""

import numpy as np
import pytest

from dmftd_server.physics.library import iterations, make_problem, solve
from dmftd_server.physics.run import beginning
from dmftd_server.physics.work import InvalidInput
from tests.physics.cheap import draft, rough, solved

CORRECTED = {"quality": "standard", "z_values": 3, "mesh_min": 1e-2}
SHARP = {"order": "neel", "filling": 0.93, "T": 0.05, "errors": False}


@pytest.mark.parametrize("method", ["auto", "broyden", "linear"])
def test_forced_iterations_at_a_fixed_point_stay_finite(method):
    run = solve(rough(0.0, method=method, tolerance=0.0, max_iterations=5))
    assert len(run.iterations) == 5
    assert all(
        it.residual < 1e-12 and np.isfinite(it.checkpoint["input/gamma"]).all()
        for it in run.iterations
    )


@pytest.mark.parametrize(
    "settings", [{"filling": 0.8, "T": 0.05}, CORRECTED, SHARP, SHARP | CORRECTED]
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


def test_a_restart_keeps_the_history_only_on_the_same_mesh():
    parent = solved(rough, 2.0, method="broyden")
    load = parent.checkpoints.__getitem__
    start = beginning.from_iteration(parent.problem, parent.problem, 3, load, True, True)
    again = solve(parent.problem, start)
    np.testing.assert_array_equal(
        again.checkpoints[-1]["input/gamma"], parent.checkpoints[-1]["input/gamma"]
    )
    with pytest.raises(InvalidInput, match="change of mesh"):
        beginning.from_iteration(draft(2.0), parent.problem, 3, load, True, True)


@pytest.mark.parametrize(("before", "after"), [("auto", "broyden"), ("broyden", "auto")])
def test_a_restart_keeps_the_history_between_mixers_of_gamma_and_of_sigma(before, after):
    parent = solve(rough(0.8, order="neel", method=before, max_iterations=8, errors=False))
    problem, load = rough(0.8, order="neel", method=after), parent.checkpoints.__getitem__
    run = solve(problem, beginning.from_iteration(problem, parent.problem, 8, load, True, True))
    cold = solved(rough, 0.8, order="neel")
    assert run.outcome == "converged"
    assert run.result.magnetization == pytest.approx(cold.result.magnetization, rel=0.01)
