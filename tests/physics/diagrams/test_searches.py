"""Traces and boundaries of the Hubbard model, at a low resolution."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from dmftd_proto.analyses import StabilityQuery
from dmftd_server.physics.diagrams import landmarks, nodes
from dmftd_server.physics.diagrams.cusp import Inflection
from dmftd_server.physics.diagrams.script import Diagram
from dmftd_server.physics.library import analyse, search, solve
from dmftd_server.physics.run import beginning
from dmftd_server.physics.work import run_here
from validation.diagrams import both_phases, plan_for, run_at

QUICK = {"quality": "draft", "errors": False, "tolerance": 1e-5, "mesh_ratio": 1.06}


@cache
def mott():
    plan = plan_for("U", 2.3, 2.6, "model.T", (0.01,), T=0.01, **QUICK)
    return plan, search(plan)


@pytest.mark.slow
def test_the_mott_curve_turns_twice_and_its_free_energies_cross_between():
    _, found = mott()
    assert [fold.value for fold in found.folds] == pytest.approx([2.385, 2.531], abs=0.03)
    (transition,) = found.transitions
    assert [transition.value, transition.maxwell] == pytest.approx([2.5, 2.5], abs=0.02)
    pattern = "".join("f" if s.fold else "s" if s.stable else "u" for s in found.samples)
    assert [set(part) for part in pattern.split("f")] == [{"s"}, {"u"}, {"s"}]
    assert not found.end_point and "No end point" in found.warnings[0]


@pytest.mark.slow
def test_a_run_confirms_a_fold_at_once_and_its_eigenvalue_is_1():
    plan, found = mott()
    run = run_at(plan, found, [sample.fold for sample in found.samples].index(True))
    assert (run.outcome, len(run.iterations)) == ("converged", 1)
    answer = analyse(run.solution, StabilityQuery(("symmetric",)))
    assert answer.eigenvalues[0].real == pytest.approx(1, abs=0.05)


def test_the_insulator_has_the_more_entropy_at_the_transition():
    plan, found = mott()
    metal, insulator = (run.result for run in both_phases(plan, found, found.transitions[0]))
    assert (metal.phase, insulator.phase) == ("metal", "insulator")
    S = metal.observables["entropy"] - insulator.observables["entropy"]
    # Clausius and Clapeyron's slope, against that from QMC's U_c = 2.5 to its end point.
    assert -25 < S / (metal.double_occupancy - insulator.double_occupancy) < -10


@pytest.mark.slow
def test_the_neel_temperature_is_that_of_the_trial():
    (found,) = search(plan_for("T", 0.05, 0.15, "", (), "staggered", U=2.0, **QUICK)).crossings
    assert found.value == pytest.approx(0.101, abs=0.003)


@pytest.mark.slow
def test_local_moments_order_at_the_temperature_of_their_exchange():
    sharper = {"lattice": "cubic", "errors": False, "tolerance": 1e-4}
    (found,) = search(plan_for("T", 0.003, 0.006, "", (), "staggered", U=30.0, **sharper)).crossings
    assert found.value == pytest.approx(1 / 180, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("ends", [(0.09, 0.11), (0.11, 0.09)], ids=["warming", "cooling"])
def test_an_order_that_vanishes_is_a_continuous_transition_and_no_fold(ends):
    found = search(plan_for("T", *ends, U=2.0, order="neel", **QUICK))
    (transition,) = found.transitions
    assert not transition.first_order and transition.value == pytest.approx(0.101, abs=0.003)
    assert not found.folds and not found.gaps
    # Both ends have a stable solution, wherever the trace began.
    assert {sample.value for sample in found.samples if sample.stable} >= set(ends)


@pytest.mark.slow
def test_the_mott_end_point():
    found = search(plan_for("U", 2.25, 2.5, "model.T", (0.018, 0.022), T=0.018, **QUICK))
    assert found.end_point == pytest.approx({"model.U": 2.335, "model.T": 0.0256}, abs=0.025)
    assert found.end_point["model.T"] == pytest.approx(0.0256, abs=0.003)


@pytest.mark.slow
def test_at_zero_temperature_the_metal_merges_into_the_insulator_without_a_crossing():
    found = search(plan_for("U", 2.75, 3.1, **QUICK))
    assert not (found.transitions or found.gaps)
    assert max(s.value for s in found.samples if not s.piece) == pytest.approx(2.9, abs=0.03)
    assert "merges into the insulator" in found.warnings[0]


@pytest.mark.parametrize(("name", "ends"), [("B", (0.0, 0.01)), ("mu", (1.15, 1.14))])
def test_a_trace_from_a_symmetric_point_sees_the_mode_that_its_setting_does_not_excite(name, ends):
    settings = QUICK | {"U": 2.3, "T": 0.02} | ({"order": "uniform"} if name == "B" else {})
    plan = plan_for(name, *ends, **settings)
    start = beginning.cold(plan.problem, "auto", False)
    (node,) = run_here(nodes.first(plan, None, 0.0, start)).nodes
    answer = analyse(solve(plan.problem, node.start).solution, StabilityQuery(("symmetric",)))
    assert node.point.eigenvalue == pytest.approx(answer.eigenvalues[0].real, abs=0.15)


def test_no_end_point_is_sought_between_a_symmetric_row_and_one_without_symmetry():
    def row(t2, unknowns, slope, coexistence):
        point = SimpleNamespace(X=np.zeros(unknowns))
        return landmarks.Steepest(Inflection(t2, point, slope, 0.5), coexistence)

    plan, diagram = plan_for("U", 2.1, 2.9, "model.t2", (0.0, -0.2), lattice="square"), Diagram()
    rows = [row(0.0, 8, -0.1, 0.05), row(-0.2, 9, 0.1, None)]
    assert list(landmarks.end_point(plan, rows, diagram)) == []
    assert not diagram.end_point and "No end point" in diagram.warnings[0]
