"""The folds, transitions and end point of a trace, with their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import hypot
from typing import NamedTuple

import numpy as np

from dmftd_proto.diagrams import Landmark, Transition

from ..work import Real
from . import nodes, transitions
from .continuation import Point
from .cusp import Inflection, locate_cusp
from .plan import Plan, allowed
from .script import Diagram, Node, Script, call, together

_TO_FOLD = 0.05  # an arclength, at most, from a fold's point to the fold itself


@dataclass(eq=False)
class Piece:
    """Consecutive points of a curve."""

    nodes: list[Node] = field(default_factory=list)
    stable: list[bool] = field(default_factory=list)
    is_fold: list[bool] = field(default_factory=list)
    steps: list[float] = field(default_factory=list)  # the arclength to each point from the last
    vanishes_at: float | None = None  # the place where its order does
    # Whether it ends as a stable metal whose Z vanishes. Its F then touches the insulator's from
    # below, and a crossing would be the solver's error.
    merges: bool = False

    def add(self, node: Node, stable: bool, is_fold: bool, step: float) -> None:
        assert node.point is not None
        self.nodes.append(node)
        self.stable.append(stable)
        self.is_fold.append(is_fold)
        self.steps.append(step + 1e-9)

    @property
    def points(self) -> list[Point]:
        return [node.point for node in self.nodes if node.point is not None]

    @property
    def folds(self) -> list[Point]:
        return [point for point, fold in zip(self.points, self.is_fold, strict=True) if fold]


class Steepest(NamedTuple):
    """Where a row's solution changes fastest."""

    inflection: Inflection
    coexistence: float | None  # the distance between its two folds


def of_row(plan: Plan, along: float | None, pieces: list[Piece], diagram: Diagram) -> Script[None]:
    interval, unit = plan.interval, plan.unit
    curves = [_curve(plan, piece) for piece in pieces]
    found = transitions.crossings(
        [c for c, piece in zip(curves, pieces, strict=True) if not piece.merges]
    )

    def beside(crossing: transitions.Crossing) -> list[Point]:
        of = {id(curve): piece for curve, piece in zip(curves, pieces, strict=True)}
        return [of[id(b.curve)].points[b.nearest(crossing.x)] for b in crossing.branches]

    folds = [fold for piece in pieces for fold in piece.folds]
    fading = [(p.vanishes_at, p.points[-1]) for p in pieces if p.vanishes_at is not None]
    wanted = [*folds, *(point for _, point in fading), *(p for c in found for p in beside(c))]
    shifts = yield from _shifts(plan, along, list(dict.fromkeys(wanted)), False, diagram)

    def error(point: Point) -> float:
        """Of its value."""
        size = hypot(*shifts[point][:, 0], _TO_FOLD * point.slope * (point in folds))
        return size * abs(interval.rate(point.p))

    for fold in folds:
        diagram.folds.append(
            Landmark(value=interval.at(fold.p), error=_stated(error(fold)), along=along)
        )
    for place, point in fading:
        value, size = interval.at(place), _stated(error(point))
        diagram.transitions.append(
            Transition(value=value, error=size, along=along, first_order=False)
        )
    for crossing in found:
        value, (one, other) = crossing.x * unit, beside(crossing)
        moved = (shifts[one] - shifts[other])[:, 1] / crossing.jump
        size = unit * hypot(*moved, crossing.error)
        if len(folds) == 2:  # between which it lies
            size = min(size, max(abs(interval.at(f.p) - value) + error(f) for f in folds))
        rule = transitions.maxwell(crossing)
        typical = np.sqrt(np.mean([error(point) ** 2 for point in (*folds, one, other)]))
        diagram.transitions.append(
            Transition(
                value=value,
                error=_stated(size),
                along=along,
                maxwell=rule[0] * unit if rule else None,
                maxwell_error=_stated(hypot(typical, rule[1] * unit)) if rule else None,
            )
        )


def _curve(plan: Plan, piece: Piece) -> transitions.Curve:
    return transitions.Curve(
        np.array([plan.interval.at(point.p) / plan.unit for point in piece.points]),
        np.array([node.potential for node in piece.nodes]),
        np.array([node.conjugate for node in piece.nodes]),
        np.cumsum(piece.steps),
        piece.stable,
        piece.is_fold,
    )


def _shifts(
    plan: Plan, along: float | None, points: Sequence[Point], of_slope: bool, diagram: Diagram
) -> Script[dict[Point, Real]]:
    """Those of `nodes.uncertainty`, and NaN where there are none."""
    shifts = dict.fromkeys(points, np.full((4, 3), np.nan))
    if plan.problem.solver.errors and points:
        calls = [call(nodes.uncertainty, plan, along, point, of_slope) for point in points]
        for point, found in zip(points, (yield from together(calls)), strict=True):
            if found.numbers is None:
                diagram.warnings.append(
                    f"There is no error estimate near {plan.where(along, point.p)}: with another "
                    "solver no solution was found there. Try a higher solver.quality."
                )
            else:
                shifts[point] = found.numbers
        diagram.news.append(f"{plan.prefix(along)}estimated the errors")
    return shifts


def _stated(error: float) -> float | None:
    return None if np.isnan(error) else float(error)


def steepest(along: float | None, piece: Piece) -> Steepest | None:
    """None unless the least dp/ds lies inside the piece."""
    slopes = [point.slope for point in piece.points]
    if along is None or not slopes or not 0 < (index := int(np.argmin(slopes))) < len(slopes) - 1:
        return None
    point, folds = piece.points[index], piece.folds
    width = abs(folds[0].p - folds[1].p) if len(folds) == 2 else None
    return Steepest(Inflection(along, point, point.slope, point.p), width)


def end_point(plan: Plan, rows: list[Steepest], diagram: Diagram) -> Script[None]:
    """From the row with the narrowest coexistence and the nearest without any, or else with."""
    folded = [row for row in rows if row.coexistence is not None]
    if not folded:
        return
    one = min(folded, key=lambda row: row.coexistence or 0.0).inflection
    others = [row.inflection for row in rows if row.inflection is not one]
    # A row with particle-hole symmetry has no mu among its unknowns, so no line joins it to others.
    others = [each for each in others if each.point.X.size == one.point.X.size]
    others = [each for each in others if each.slope > 0] or others

    def find(q: float, near: Point, guess: Real) -> Script[Inflection | None]:
        found = yield from call(nodes.inflection, plan, q, near, guess)
        diagram.news.append(f"looked for the end point at {plan.where(q)}")
        if found.numbers is None or (point := found.nodes[0].point) is None:
            return None
        return Inflection(q, point, *found.numbers.tolist())

    cusp = None
    if others:
        other = min(others, key=lambda each: abs(each.q - one.q))
        cusp = yield from locate_cusp(find, [one, other], allowed(plan.problem, plan.along))
    if cusp is None or not 0 <= cusp.p <= 1:
        diagram.warnings.append(
            f"No end point was found beyond {plan.where(one.q)}, where the coexistence is "
            "narrowest. Add values on that side, and let the interval hold their steepest part."
        )
        return
    interval, nearest = plan.interval, cusp.nearest
    diagram.end_point = {interval.parameter: interval.at(cusp.p), plan.along: cusp.q}
    shifts = (yield from _shifts(plan, nearest.q, [nearest.point], True, diagram))[nearest.point]
    moves = np.append(-cusp.q_per_slope * shifts[:, 2], cusp.q - nearest.q)
    places = np.append(shifts[:, 0], 0.0) + cusp.p_per_q * moves
    if np.isfinite(places).all():
        size = hypot(*places) * abs(interval.rate(cusp.p))
        diagram.end_point_errors = {interval.parameter: size, plan.along: hypot(*moves)}
