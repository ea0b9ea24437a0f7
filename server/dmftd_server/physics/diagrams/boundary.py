"""A boundary: where the paramagnet's leading eigenvalue in one sector is 1.

The interval is scanned, and each change of sign is narrowed by the rule of false position. The
function is 1/lambda - 1, which for local moments is T/T_N - 1. A scan in T begins at the hot end,
and stops at the first boundary.
"""

from dataclasses import replace
from itertools import pairwise
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from dmftd_proto.analyses import Stability, StabilityQuery
from dmftd_proto.diagrams import Landmark, Sample

from ..analyses import answer
from ..dmft.map import WeissField
from ..observables.solution import Solution
from ..problem import Problem
from ..run import beginning
from ..run.checkpoint import restore, save
from ..work import Record, Work
from .plan import Plan
from .script import Diagram, Node, Outcome, Script, call, converge, together

SCAN = 5  # points, with both ends
_MOST_REFINEMENTS = 10
_CLOSE = 4e-3  # an eigenvalue this near 1 is within its own error of it
_APART = 0.03  # and two that differ by this show its slope
_NARROW = 2e-3  # of the interval: across less, the eigenvalue has jumped
_LEAST = 0.2  # below this an eigenvalue says little of where it will be 1


class _Trial(NamedTuple):
    place: float
    excess: float  # 1/lambda - 1, which is negative where the paramagnet is unstable
    start: Record


def boundary(plan: Plan, start: Record, diagram: Diagram) -> Script[None]:
    """`start` is for the first point of the first row, which lies at the hot end."""
    firsts: list[list[_Trial]] = []
    seed = None
    for along in plan.rows:
        begun = start if seed is None else _seeded(plan, along, plan.interval.hot_end, seed)
        firsts.append((yield from _try(plan, along, plan.interval.hot_end, begun, diagram)))
        seed = next(iter(firsts[-1]), seed)
    rows = zip(plan.rows, firsts, strict=True)
    yield from together([_row(plan, along, first, diagram) for along, first in rows])
    diagram.crossings.sort(key=lambda each: (plan.rows.index(each.along), each.value))


def _row(plan: Plan, along: float | None, trials: list[_Trial], diagram: Diagram) -> Script[None]:
    for place in np.linspace(plan.interval.hot_end, 1 - plan.interval.hot_end, SCAN)[1:].tolist():
        if (
            plan.interval.parameter == "model.T"
            and trials
            and trials[0].excess > 0 >= trials[-1].excess
        ):
            break
        begun = _seeded(plan, along, place, trials[-1] if trials else None)
        trials += yield from _try(plan, along, place, begun, diagram)
    brackets = [(a, b) for a, b in pairwise(trials) if (a.excess > 0) != (b.excess > 0)]
    for a, b in brackets:
        yield from _narrow(plan, along, *((a, b) if a.excess > 0 else (b, a)), diagram)
    if trials and not brackets:
        state = "stable" if trials[0].excess > 0 else "unstable"
        diagram.warnings.append(
            f"{plan.prefix(along)}The paramagnet is {state} in the {plan.sector} sector at all "
            f"{len(trials)} points that were tried, so no boundary was found. Move the interval."
        )


def _narrow(
    plan: Plan, along: float | None, stable: _Trial, unstable: _Trial, diagram: Diagram
) -> Script[None]:
    interval, seen, weights = plan.interval, [stable, unstable], [1.0, 1.0]
    for _ in range(_MOST_REFINEMENTS):
        best = min(stable, unstable, key=lambda trial: abs(trial.excess))
        if abs(best.excess) < _CLOSE or abs(stable.place - unstable.place) < _NARROW:
            break
        above, below = stable.excess * weights[0], unstable.excess * weights[1]
        ends = interval.at(stable.place), interval.at(unstable.place)
        place = interval.place(ends[0] + above / (above - below) * (ends[1] - ends[0]))
        found = yield from _try(plan, along, place, _seeded(plan, along, place, stable), diagram)
        if not found:
            break
        # Illinois' rule: an end that stays counts for less each time.
        side = int(found[0].excess <= 0)
        repeated = len(seen) > 2 and (seen[-1].excess <= 0) == side
        weights[side], weights[1 - side] = 1.0, weights[1 - side] / (1 + repeated)
        stable, unstable = (stable, found[0]) if side else (found[0], unstable)
        seen += found
    best = min(stable, unstable, key=lambda trial: abs(trial.excess))
    if abs(best.excess) > _APART:
        ends = interval.at(stable.place), interval.at(unstable.place)
        diagram.gaps.append(
            f"{plan.prefix(along)}The eigenvalue passes 1 between {ends[0]:.6g} and {ends[1]:.6g}, "
            "but was not found near 1. It jumps at a first-order transition, which `trace` finds."
        )
        return
    apart = [each for each in seen if abs(each.excess - best.excess) > _APART] or seen[:2]
    other = min((t for t in apart if t is not best), key=lambda t: abs(t.place - best.place))
    rate = (interval.at(other.place) - interval.at(best.place)) / (other.excess - best.excess)
    error = None
    if plan.problem.solver.errors:
        sure = yield from call(_examine, plan, along, best.place, best.start, True)
        if sure.numbers is not None:
            error = abs(rate) * hypot(float(sure.numbers[1]), best.excess / 2)
    value = interval.at(best.place) - rate * best.excess
    diagram.crossings.append(Landmark(value=value, error=error, along=along))
    diagram.news.append(f"found the boundary at {plan.where(along, interval.place(value))}")


def _seeded(plan: Plan, along: float | None, place: float, seed: _Trial | None) -> Record:
    if seed is None:
        return beginning.cold(plan.at(along, place), "auto", False)
    weiss = WeissField(seed.start["input/gamma"], float(seed.start["input/mu"]))
    return beginning.from_input(plan.at(along, place), weiss, False)


def _try(
    plan: Plan, along: float | None, place: float, start: Record, diagram: Diagram
) -> Script[list[_Trial]]:
    """One trial, or none if it failed."""
    found, where = (
        (yield from call(_examine, plan, along, place, start, False)),
        plan.where(along, place),
    )
    if found.numbers is None:
        diagram.gaps.append(f"No solution was found at {where}. {found.failure}")
        diagram.news.append(diagram.gaps[-1])
        return []
    value, start = float(found.numbers[0]), found.nodes[0].start
    sample = Sample(
        value=plan.interval.at(place),
        along=along,
        stable=value < 1,
        eigenvalue=value if value < inf else None,
    )
    diagram.add(sample, start, f"{where}: eigenvalue {value:.4g}")
    diagram.warnings += [line for line in found.warnings if line not in diagram.warnings]
    return [_Trial(place, 1 / max(value, _LEAST) - 1, start)]


def _examine(
    plan: Plan, along: float | None, place: float, start: Record, errors: bool
) -> Work[Outcome]:
    """The paramagnet, its leading eigenvalue and that one's error."""
    assert plan.sector is not None
    problem: Problem = plan.at(along, place)
    problem = replace(problem, solver=replace(problem.solver, errors=errors))
    last, checkpoints = yield from converge(problem, {k: np.asarray(v) for k, v in start.items()})
    solution = Solution(problem, last.result, last.spectra, last.checkpoint, last.poles)
    found: Stability = yield from answer(solution, StabilityQuery((plan.sector,)))
    leading = max(((each.real, each.error) for each in found.eigenvalues), default=(inf, 0.0))
    again = save(restore(problem, checkpoints[-2], checkpoints.__getitem__), 0)
    cold = tuple(line for line in found.warnings if line.startswith("At T = 0"))
    return Outcome((Node(again),), np.array(leading), cold)
