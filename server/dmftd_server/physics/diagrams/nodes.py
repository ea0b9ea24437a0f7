"""The calls of a trace: all that it solves."""

from dataclasses import replace

import numpy as np

from ..dmft.embeddings import embedding_of
from ..impurity.presets import when_hot
from ..observables.errors.bars import KEPT, OF_COARSER
from ..observables.solution import Solution
from ..observables.thermal import lost_by_scatter, potential_and_entropy
from ..run import beginning, extension
from ..work import Real, Record, Work, side_by_side
from . import continuation, cusp, marching
from .continuation import Point, Value
from .family import Details, Solutions
from .plan import Plan
from .script import Node, Outcome, converge, stored

_PARTS = "truncation", "discretization", "broadening"
_LOOSE = 1e-5  # the tolerance for a variant, which moves the solution by a hundred times that


def first(plan: Plan, along: float | None, place: float, start: Record) -> Work[Outcome]:
    """The solution at one end of the interval, by an ordinary run."""
    family, problem = Solutions(plan.row(along), plan.interval), plan.at(along, place)
    last, _ = yield from converge(problem, start)
    X = family.vector(Solution(problem, last.result, last.spectra).weiss_field(), place)
    point = yield from continuation.begin(family, X, -1.0 if place else 1.0)
    return Outcome((_node(plan, along, point),))


def following(
    plan: Plan, along: float | None, points: list[Point], step: float, ends: marching.Ends
) -> Work[Outcome]:
    """The next point, after the fold on the way to it if there is one; and the next step."""
    found = yield from marching.stride(
        Solutions(plan.row(along), plan.interval), points, step, ends
    )
    nodes = (_node(plan, along, point) for point in (found.fold, found.point) if point)
    return Outcome(tuple(nodes), np.array([found.step]))


def inflection(plan: Plan, along: float, near: Point, guess: Real) -> Work[Outcome]:
    """Its point, and its slope and place."""
    found = yield from cusp.inflection(
        Solutions(plan.row(along), plan.interval), along, near, guess
    )
    return Outcome((Node({}, found.point),), np.array([found.slope, found.p]))


def uncertainty(plan: Plan, along: float | None, point: Point, of_slope: bool) -> Work[Outcome]:
    """By part, (4, 3): how far the place, the potential at a fixed place, and dp/ds may be off.

    The point is found again in its plane, with each worse solver and without broadening's bias.
    At a fold that is well posed, although the error at a fixed place diverges.
    """
    problem = plan.row(along)
    tolerance = max(problem.convergence.tolerance, _LOOSE)
    problem = replace(problem, convergence=replace(problem.convergence, tolerance=tolerance))

    def again(part: str | None) -> Work[tuple[Real, Value]]:
        family = Solutions(problem, plan.interval, part)
        normal = continuation.normal_to(family, point.X, point.tangent)
        X, value = yield from continuation.correct(family, point, point.X, normal)
        slope = point.slope
        if of_slope:
            slope = (yield from continuation.linearize(family, X, value, point.tangent)).slope
        return np.array([X[-1], _thermodynamics(plan, value)[0], slope]), value

    found = yield from side_by_side([again(part) for part in (None, *_PARTS)])
    base, fewer, coarser, sharp = (numbers for numbers, _ in found)
    value = found[0][1]
    scaled, solved = value.details.scaled, value.details.evaluation
    shifts = np.array([fewer - base, coarser - fewer, sharp - base])
    conjugate = _thermodynamics(plan, value)[1]
    shifts[:, 1] -= conjugate * shifts[:, 0] * plan.interval.rate(point.p) / plan.unit
    entropy = potential_and_entropy(scaled, solved.impurity, solved.input.mu)[1]
    scatter = [0.0, scaled.T * lost_by_scatter(solved.impurity, entropy), 0.0]
    factors = np.array([[2**0.5 * when_hot(scaled)], [OF_COARSER], [KEPT], [KEPT]])
    return Outcome(numbers=factors * np.vstack([shifts, scatter]))


def _node(plan: Plan, along: float | None, point: Point) -> Node:
    assert point.value is not None
    details: Details = point.value.details
    assert details.previous is not None
    weiss, occupancy = details.evaluation.input, details.evaluation.impurity.occupancy
    start = beginning.at_solution(
        plan.at(along, point.p), weiss, point.value.frozen, details.previous
    )
    order = embedding_of(details.scaled).order_parameter(occupancy)
    lacking = extension.decades_lacking(details.scaled, details.evaluation, None)
    return Node(start, stored(point), *_thermodynamics(plan, point.value), order, lacking > 0)


def _thermodynamics(plan: Plan, value: Value) -> tuple[float, float]:
    """F at fixed filling or else Omega, and its derivative by the varied setting."""
    details: Details = value.details
    scaled, solution, mu = details.scaled, details.evaluation.impurity, details.evaluation.input.mu
    potential, entropy = potential_and_entropy(scaled, solution, mu).tolist()
    up, down = solution.occupancy.tolist()
    means = embedding_of(scaled).restated(
        {"mu": mu, "filling": up + down, "magnetization": up - down, "grand_potential": potential}
        | {"double_occupancy": solution.double_occupancy or 0.0, **solution.observables}
    )
    conjugates = {
        **{setting: means[name] for setting, name in scaled.site.conjugates.items()},
        "model.T": -entropy,
        "model.mu": -means["filling"],
        "model.filling": means["mu"],
        "model.B": -means["magnetization"] / 2,
    }
    if "model.eps_f" in conjugates and scaled.model.eps_f is None:  # which then follows U
        conjugates["model.U"] -= conjugates["model.eps_f"] / 2
    potential = means["grand_potential"] + means["mu"] * (scaled.model.filling or 0.0)
    return potential, conjugates[plan.interval.parameter]
