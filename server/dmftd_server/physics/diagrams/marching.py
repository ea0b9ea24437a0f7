"""The steps along a curve of solutions, until it leaves an interval of p."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..work import NumericalFailure, Work
from .continuation import Family, Lost, Point, advance, along_p, between, distance

Ends: TypeAlias = tuple[float, float]  # the lower first

FIRST_STEP = 0.12
_LONGEST, _SHORTEST = 0.3, 2e-3
_NOISY = 0.04  # in a shorter step, a new truncation turns the curve more than its curvature does
_TURN = 0.25  # radians that the tangent should turn in a step; at 2.5 times that it is repeated
_SURGE = 0.06  # and how far an eigenvalue near 1 should move, so that no pair of folds is missed
_FLAT = 0.02  # dp/ds at a fold, relative to its change across the step
_REFINEMENTS = 4


@dataclass(frozen=True, eq=False)
class Stride:
    """One step: the fold that it passed, if any, its end, and the length of the next."""

    fold: Point | None
    point: Point
    step: float


def stride(family: Family, points: Sequence[Point], step: float, ends: Ends) -> Work[Stride]:
    """From the last of `points`. The step is halved until it succeeds, or `Lost` is raised."""
    last = points[-1]
    while step >= _SHORTEST:
        with suppress(NumericalFailure):
            point = yield from _next(family, points, step, ends)
            effort = _effort(family, last, point)
            if effort < 2.5 or step < _NOISY:
                passed = last.slope * point.slope < 0
                fold = (yield from locate_fold(family, last, point)) if passed else None
                if fold is None or ends[0] < fold.p < ends[1]:
                    longer = step / float(np.clip(effort, 0.6, 2.0))
                    return Stride(fold, point, min(max(longer, min(2 * step, _NOISY)), _LONGEST))
        step /= 2
    raise Lost("No step converged, however short.")


def _next(family: Family, points: Sequence[Point], step: float, ends: Ends) -> Work[Point]:
    last, (low, high) = points[-1], ends
    guess = last.X + step * last.tangent
    if len(points) > 1:  # the curvature
        back = max(distance(family, points[-2], last), step / 2)
        guess += step**2 / (2 * back) * (last.tangent - points[-2].tangent)
    # A little further than the step, so that no sliver is left at the end.
    if low < last.p + 1.3 * (guess[-1] - last.p) < high:
        point = yield from advance(family, last, guess)
        if low < point.p < high:
            return point
        guess = point.X
    end = high if guess[-1] > last.p else low
    guess = last.X + (guess - last.X) * (end - last.p) / (guess[-1] - last.p)
    point = yield from advance(family, last, guess, along_p(guess.size))
    if not 0 < distance(family, last, point) < 2.5 * step or point.slope * last.slope < 0:
        raise Lost("The solution at the end lies on another branch.")
    return replace(point, X=np.append(point.X[:-1], end))


def _effort(family: Family, a: Point, b: Point) -> float:
    """How long the step was, over what it should have been."""
    L = family.metric(b.X)
    one, other, chord = (
        v / np.linalg.norm(v) for v in (L @ a.tangent, L @ b.tangent, L @ (b.X - a.X))
    )
    turn = np.arccos(np.clip(min(one @ other, 2 * (one @ chord) ** 2 - 1), -1, 1))
    far = min(abs(1 - a.eigenvalue), abs(1 - b.eigenvalue))
    return max(float(turn) / _TURN, abs(b.eigenvalue - a.eigenvalue) / (_SURGE + far))


def locate_fold(family: Family, a: Point, b: Point) -> Work[Point]:
    """The point with dp/ds = 0 between two of opposite slopes, by the rule of false position."""
    enough = _FLAT * abs(a.slope - b.slope)
    for _ in range(_REFINEMENTS):
        share = a.slope / (a.slope - b.slope)
        fold = yield from advance(family, a if share < 0.5 else b, between(family, a, b, share))
        if abs(fold.slope) <= enough:
            break
        a, b = (fold, b) if fold.slope * a.slope > 0 else (a, fold)
    return fold
