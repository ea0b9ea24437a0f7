"""Folds, first-order transitions, the Mott end point and Neel temperatures."""

from collections.abc import Iterator
from math import hypot
from typing import Any, cast

import numpy as np

from dmftd_proto.analyses import StabilityQuery
from dmftd_proto.diagrams import Landmark
from dmftd_server.physics.diagrams.plan import Interval, Plan
from dmftd_server.physics.diagrams.script import Diagram
from dmftd_server.physics.dmft.map import WeissField
from dmftd_server.physics.library import Run, analyse, make_problem, search, solve
from dmftd_server.physics.run import beginning

from .rows import Row, at_most, near, true, within


def plan_for(name: str, first: float, last: float, *more: Any, **settings: Any) -> Plan:
    """On the mesh of the first end. `more` are the plan's further fields."""
    settings |= {name: first, "extend_mesh": False}
    problem = make_problem(**settings)
    return Plan(problem, Interval(f"model.{name}", first, last), *more)


def run_at(plan: Plan, found: Diagram, index: int) -> Run:
    sample = found.samples[index]
    return solve(plan.at(sample.along, plan.interval.place(sample.value)), found.starts[index])


def beside(found: Diagram, transition: Landmark) -> tuple[int, int]:
    """The samples next to a transition, each on the side where its branch is the equilibrium."""
    row = [i for i, s in enumerate(found.samples) if s.along == transition.along]
    row.sort(key=lambda i: (found.samples[i].piece, -i if found.samples[i].piece else i))
    sides = [found.samples[i].value > transition.value for i in row]
    turns = [k for k in range(len(row) - 1) if sides[k] != sides[k + 1]]
    return row[turns[0]], row[turns[-1] + 1]


def both_phases(plan: Plan, found: Diagram, transition: Landmark) -> list[Run]:
    """By ordinary runs at the transition."""
    problem = plan.at(transition.along, plan.interval.place(transition.value))
    starts = (found.starts[index] for index in beside(found, transition))
    inputs = (WeissField(start["input/gamma"], float(start["input/mu"])) for start in starts)
    return [solve(problem, beginning.from_input(problem, weiss, False)) for weiss in inputs]


def _consistent(plan: Plan, found: Diagram, sector: Any) -> Iterator[Row]:
    """What holds on every S-shaped curve."""
    yield true("nothing was left undone", not found.gaps)
    for index, sample in enumerate(found.samples):
        if sample.fold:
            answer = analyse(run_at(plan, found, index).solution, StabilityQuery((sector,)))
            leading = max(eigenvalue.real for eigenvalue in answer.eigenvalues)
            name = f"{plan.prefix(sample.along)}eigenvalue at the fold {sample.value:.4f}"
            yield near(name, leading, 1.0, 0.05, "exact")
    for each in found.transitions:
        error = hypot(each.error or 0.0, each.maxwell_error or 0.0)
        name = f"{plan.prefix(each.along)}transition by F"
        yield near(name, each.value, each.maxwell or 0.0, error, "Maxwell's rule")


def mott() -> Iterator[Row]:
    Ts = 0.008, 0.01, 0.012, 0.02, 0.024
    plan = plan_for("U", 2.2, 2.7, "model.T", Ts, T=Ts[0])
    found = search(plan)
    yield from _consistent(plan, found, "symmetric")
    line = {each.along: each for each in found.transitions}
    lower, upper = (fold.value for fold in found.folds if fold.along == 0.01)
    for name, value, trial in (
        ("U_c1", lower, 2.385),
        ("U_c", line[0.01].value, 2.5),
        ("U_c2", upper, 2.531),
    ):
        yield near(f"T = 0.01: {name}", value, trial, 0.015, "trial")
    yield near("end point: U", found.end_point.get("model.U"), 2.335, 0.025, "QMC and ED")
    yield near("end point: T", found.end_point.get("model.T"), 0.02655, 0.00295, "QMC and ED")

    # Clausius and Clapeyron's dU/dT, integrated over the first three by Simpson's rule.
    slopes = []
    for T in Ts[:3]:
        metal, insulator = (run.result for run in both_phases(plan, found, line[T]))
        S = [cast(float, result.observables["entropy"]) for result in (metal, insulator)]
        slopes.append((S[0] - S[1]) / (metal.double_occupancy - insulator.double_occupancy))
    change, (cold, warm) = (
        np.dot(slopes, [1, 4, 1]) / 6 * (Ts[2] - Ts[0]),
        (line[Ts[0]], line[Ts[2]]),
    )
    error = hypot(cold.error or 0.0, warm.error or 0.0)
    yield near(
        "U_c(0.012) - U_c(0.008)", warm.value - cold.value, change, error, "Clausius-Clapeyron"
    )


def _s_curve(plan: Plan, found: Diagram, sector: Any) -> Iterator[Row]:
    name = plan.interval.parameter.removeprefix("model.")
    counts = len(found.folds), len(found.transitions)
    yield true(f"two folds and one transition in {name}", counts == (2, 1))
    yield from _consistent(plan, found, sector)


def doping() -> Iterator[Row]:
    plan = plan_for("mu", 0.9, 1.3, U=3.0, T=0.005)
    found = search(plan)
    yield from _s_curve(plan, found, "symmetric")
    metal, insulator = (run.result for run in both_phases(plan, found, found.transitions[0]))
    yield at_most("filling of the metal there", metal.filling, 0.99)
    yield near("filling of the insulator there", insulator.filling, 1.0, 0.002, "a gap")


def metamagnet() -> Iterator[Row]:
    """Below U_c1 one curve joins the phases. At U = 2.4 the insulator needs no field."""
    plan = plan_for("B", 0.1, 0.35, U=2.2, T=0.005)
    found = search(plan)
    yield from _s_curve(plan, found, "uniform")

    plan = plan_for("B", 0.1, 0.26, U=2.4, T=0.002)
    found = search(plan)
    yield true(
        "U = 2.4: one fold and one transition", (len(found.folds), len(found.transitions)) == (1, 1)
    )
    metal, insulator = (run_at(plan, found, i).result for i in beside(found, found.transitions[0]))
    yield true(
        "U = 2.4: from a metal to an insulator",
        (metal.phase, insulator.phase) == ("metal", "insulator"),
    )
    yield at_most("U = 2.4: the metal's last field", found.folds[0].value, 0.2)
    at = solve(make_problem(2.4, T=0.002, B=0.2), "polarized").result
    yield true(
        "U = 2.4, B = 0.2: a partly polarized insulator",
        at.phase == "insulator" and at.magnetization < 0.97,
    )


def _neel_temperature(U: float, low: float, high: float, **settings: Any) -> float | None:
    found = search(plan_for("T", low, high, "", (), "staggered", U=U, **settings))
    return found.crossings[0].value if found.crossings else None


def neel() -> Iterator[Row]:
    by_eigenvalue = _neel_temperature(2.0, 0.02, 0.15)
    yield near("U = 2: T_N", by_eigenvalue, 0.101, 0.003, "trial")
    (vanishing,) = search(plan_for("T", 0.08, 0.12, U=2.0, order="neel")).transitions
    yield near(
        "U = 2: T_N by m = 0", vanishing.value, by_eigenvalue or 0.0, 0.001, "the eigenvalue"
    )
    for lattice, factor in ("bethe", 4), ("cubic", 6):
        found = _neel_temperature(30.0, 0.003, 0.02, lattice=lattice)
        yield within(f"{lattice}, U = 30: T_N", found, 1 / (factor * 30), 0.02, "exact")
    for U, listed in (1.0, 0.057), (2.0, 0.075):
        found = _neel_temperature(U, 0.02, 0.15, lattice="cubic")
        yield near(f"cubic, U = {U:g}: T_N", found, listed, 0.004, "Perturbed-DMFT")


CHECKS = (mott, metamagnet, neel, doping)
