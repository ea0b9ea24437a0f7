"""The cusp, where two folds merge as a second parameter q changes.

Between two folds dp/ds is negative. Its least value along the curve is smooth in q, and rises
through zero at the cusp, so the secant rule finds that from either side.
"""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..work import Real, Work
from .continuation import Family, Lost, Point, advance

_SPACING = 0.08  # of the three points of a parabola, in arclength
_MOST_MOVES, _MOST_TRIES = 12, 10
_FLAT = 2e-3  # a dp/ds that counts as zero
_APART = 10 * _FLAT  # two that differ by this give the rate of its change
_NOISY = 3  # so many tries within that of zero show only the noise of the truncation


class Inflection(NamedTuple):
    """Where dp/ds is least at one q."""

    q: float
    point: Point  # the nearest
    slope: float
    p: float


class Cusp(NamedTuple):
    q: float
    p: float
    nearest: Inflection
    q_per_slope: float
    p_per_q: float


def inflection(family: Family, q: float, near: Point, guess: Real) -> Work[Inflection]:
    """The one nearest to `guess`. `near` is a point like it, at any q."""
    middle = yield from advance(family, near, guess)

    def beside(point: Point, side: int) -> Work[Point]:
        return advance(family, point, point.X + side * _SPACING * point.tangent)

    three = [(yield from beside(middle, -1)), middle, (yield from beside(middle, 1))]
    for _ in range(_MOST_MOVES):
        before, middle, after = three
        if middle.slope <= min(before.slope, after.slope):
            tilt = (after.slope - before.slope) / 2
            shift = -tilt / (before.slope + after.slope - 2 * middle.slope)
            slope = middle.slope + tilt * shift / 2
            p = middle.p + _SPACING * shift * (middle.slope + 2 * slope) / 3
            return Inflection(q, replace(middle, value=None), slope, p)
        if before.slope < after.slope:
            three = [(yield from beside(before, -1)), before, middle]
        else:
            three = [middle, after, (yield from beside(after, 1))]
    raise Lost("The curve has no steepest point nearby.")


Finder = Callable[[float, Point, Real], Generator[Any, Any, Inflection | None]]


def locate_cusp(
    find: Finder, known: list[Inflection], allowed: tuple[float, float]
) -> Generator[Any, Any, Cusp | None]:
    """From two rough inflections. `find` gives another at a q within `allowed`, or None."""
    rough, caution = list(known), 1.0
    for _ in range(_MOST_TRIES):
        best, *others = sorted(known, key=lambda each: abs(each.slope))
        other = next((o for o in others if abs(o.slope - best.slope) > _APART), others[-1])
        span = other.q - best.q
        if not span or other.slope == best.slope:
            return None
        per_slope = span / (other.slope - best.slope)
        move = -best.slope * per_slope
        close = [each for each in known if abs(each.slope) < _APART]
        is_flat = abs(best.slope) < _FLAT or len(close) >= _NOISY
        if is_flat and not any(best is each for each in rough):
            per_q = (other.p - best.p) / span
            return Cusp(best.q + move, best.p + move * per_q, best, per_slope, per_q)
        move = caution * float(np.clip(move, -2 * abs(span), 2 * abs(span)))
        q = min(max(best.q + move, (best.q + allowed[0]) / 2), (best.q + allowed[1]) / 2)
        guess = best.point.X + (q - best.q) / span * (other.point.X - best.point.X)
        found = yield from find(q, best.point, guess)
        known, caution = ([*known, found], 1.0) if found else (known, caution / 2)
        if found and any(best is each for each in rough) and abs(q - best.q) < abs(span) / 10:
            known = [each for each in known if each is not best]
    return None
