"""A trace: each row's curve from the first end of the interval, and from the other if need be.

The second piece is for what the first does not reach: a curve may leave the interval where it
came in, end where its order vanishes, be lost, or arrive unstable.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from dmftd_proto import limits
from dmftd_proto.diagrams import Sample

from ..dmft.embeddings import embedding_of
from ..run import beginning
from ..work import Record
from . import landmarks, nodes
from .continuation import Point, distance
from .family import Solutions
from .landmarks import Piece, Steepest
from .marching import FIRST_STEP, Ends
from .plan import Plan
from .script import Diagram, Node, Outcome, Script, call, together

_FLOOR = 0.4  # the arclength before a curve's end over which the mesh may already turn it
_UNORDERED, _FAINT = 1e-3, 0.05  # an m that is only noise, and one too small to be followed
_SAME = 0.02  # an arclength within which two points are one solution


def trace(plan: Plan, start: Record, diagram: Diagram) -> Script[None]:
    """`start` is for the first point of the first row."""
    firsts, seed = [], None
    for along in plan.rows:
        problem = plan.at(along, 0)
        begun = start if seed is None else beginning.from_input(problem, seed, True)
        firsts.append((yield from call(nodes.first, plan, along, 0.0, begun)))
        for node in firsts[-1].nodes:
            diagram.news.append(f"found the start at {plan.where(along, 0)}")
            seed = Solutions(plan.row(along), plan.interval).weiss_field(_point(node).X)
    rows = [_Row(plan, along, diagram).run(f) for along, f in zip(plan.rows, firsts, strict=True)]
    steepest = yield from together(rows)
    for found in diagram.folds, diagram.transitions:
        found.sort(key=lambda each: (plan.rows.index(each.along), each.value))
    if plan.along:
        yield from landmarks.end_point(plan, [each for each in steepest if each], diagram)


def _point(node: Node) -> Point:
    assert node.point is not None
    return node.point


def _vanishing(before: Node, after: Node) -> float:
    """The place where m^2, which is linear in it, reaches zero."""
    first, last = before.magnetization**2, after.magnetization**2
    step = _point(after).p - _point(before).p
    return min(_point(after).p + step * last / max(first - last, first / 2), 1.0)


@dataclass(eq=False)
class _Row:
    plan: Plan
    along: float | None
    diagram: Diagram
    pieces: list[Piece] = field(default_factory=list)

    def run(self, first: Outcome) -> Script[Steepest | None]:
        plan, along = self.plan, self.along
        self.family = Solutions(plan.row(along), plan.interval)
        piece = yield from self._follow(first, (0.0, 1.0))
        if not (piece.points and piece.points[-1].p == 1 and piece.stable[-1]):
            cold = beginning.cold(plan.at(along, 1), "auto", True)
            last = yield from call(nodes.first, plan, along, 1.0, cold)
            ends = [*piece.points[-1:], *map(_point, last.nodes)]
            if len(ends) < 2 or distance(self.family, *ends) > _SAME:
                yield from self._follow(last, (piece.vanishes_at or 0.0, 1.0))
        self._remark()
        yield from landmarks.of_row(plan, along, self.pieces, self.diagram)
        return landmarks.steepest(along, piece)

    def _follow(self, first: Outcome, ends: Ends) -> Script[Piece]:
        plan, step = self.plan, FIRST_STEP
        self.pieces.append(piece := Piece())
        if first.failure:
            self._gap(f"no solution was found at {plan.where(None, len(self.pieces) - 1)}.", first)
            return piece
        self._add(first.nodes[0], is_fold=False)
        while len(piece.nodes) < 2 or ends[0] < piece.points[-1].p < ends[1]:
            where = plan.where(None, piece.points[-1].p)
            if len(piece.nodes) >= limits.TRACE_POINTS:
                self._gap(f"the curve stopped at {where}, at the limit of its points.", Outcome())
                break
            steps = [p for p, fold in zip(piece.points, piece.is_fold, strict=True) if not fold]
            found = yield from call(nodes.following, plan, self.along, steps[-2:], step, ends)
            if found.numbers is None:
                self._gap(f"the curve was lost at {where}.{self._why_lost()}", Outcome())
                break
            *fold, node = found.nodes
            if node.has_lower_scale:  # the mesh would act as a temperature, and make false folds
                back = np.cumsum([0.0, *piece.steps[:0:-1]])
                piece.merges = any(np.array(piece.stable[::-1])[back < _FLOOR])
                self.diagram.warnings.append(
                    f"{plan.prefix(self.along)}The curve stops at {where}: beyond it Z is below "
                    "what the mesh resolves, as where the metal merges into the insulator or a "
                    "Mott gap closes. Lower solver.mesh_min to come closer, or raise model.T."
                )
                break
            if self._order_ends(piece.nodes[-1], node):  # beyond lies only its mirror image
                piece.vanishes_at = _point(fold[0]).p if fold else _vanishing(piece.nodes[-1], node)
                break
            for each in found.nodes:
                self._add(each, is_fold=each is not node)
            step = float(found.numbers[0])
        return piece

    def _add(self, node: Node, is_fold: bool) -> None:
        plan, piece, point = self.plan, self.pieces[-1], _point(node)
        stable = point.eigenvalue < 1 and not is_fold
        stable |= point.p == self.pieces[0].vanishes_at  # where the branches meet
        if plan.interval.parameter == "model.filling":  # then mu must rise with it
            stable &= bool(point.tangent[-2] * point.slope * plan.interval.rate(point.p) > 0)
        step = distance(self.family, piece.points[-1], point) if piece.nodes else 0.0
        piece.add(node, stable, is_fold, step)
        sample = Sample(
            value=plan.interval.at(point.p),
            along=self.along,
            stable=stable,
            eigenvalue=point.eigenvalue,
            piece=len(self.pieces) - 1,
            fold=is_fold,
            potential=node.potential * plan.problem.model.D,
        )
        word = "fold" if is_fold else "stable" if stable else "unstable"
        self.diagram.add(sample, node.start, f"{plan.where(self.along, point.p)}: {word}")

    def _order_ends(self, before: Node, after: Node) -> bool:
        """Whether a step took a spontaneous m through zero, or so near it that branches meet."""
        scaled = self.family.layout.scaled
        spontaneous = embedding_of(scaled).ordered and scaled.B == 0
        m, later = abs(before.magnetization), after.magnetization * np.sign(before.magnetization)
        return bool(spontaneous and m > _UNORDERED and later < min(_FAINT, m / 2))

    def _why_lost(self) -> str:
        if self.family.has_condition and self.plan.problem.model.filling in (1, 2, 3):
            return (
                " Near a gap the filling hardly fixes mu, so distrust any fold beside this "
                "point. A sweep, both ways, finds where the insulator ends."
            )
        if self.family.layout.scaled.T > 0:
            return " No step converged, however short. A higher solver.quality smooths the map."
        return (
            " At T = 0 there is no solution with a Mott insulator's free spins in a field, and "
            "sharp bands make the map rough. Set model.T a little above 0 to follow it further."
        )

    def _gap(self, what: str, outcome: Outcome) -> None:
        sentence = f"{self.plan.prefix(self.along)}{what} {outcome.failure}".strip()
        self.diagram.gaps.append(sentence[0].upper() + sentence[1:])
        self.diagram.news.append(self.diagram.gaps[-1])

    def _remark(self) -> None:
        """What the user could otherwise misread."""
        plan, lines = self.plan, []
        for number, piece in enumerate(self.pieces):
            if len(piece.nodes) > 1 and piece.points[-1].p == number:
                lines.append(
                    f"The curve from {plan.where(None, number)} leaves the interval at that end "
                    "again, so a fold may lie beyond it. Widen the interval."
                )
            for a, b in pairwise(range(len(piece.nodes))):
                if piece.stable[a] != piece.stable[b] and not any(piece.is_fold[a : b + 1]):
                    if plan.interval.parameter == "model.filling":
                        cause = "Where mu falls with the filling, phases separate: trace model.mu."
                    else:
                        cause = "Another solution branches off there."
                    where = plan.where(None, float(np.mean([piece.points[i].p for i in (a, b)])))
                    lines.append(f"The stability changes near {where} without a fold. {cause}")
        self.diagram.warnings += [plan.prefix(self.along) + line for line in lines]
