"""First-order transitions from the points of a trace.

Each point has a value x of the varied setting, the potential F, and its exact derivative by x.
"""

from collections.abc import Sequence
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np
import scipy  # which loads its splines and optimizers only when one is used

from ..work import Real

_SAME = 2e-3  # derivatives of F that differ by less belong to one solution, found twice


class Curve(NamedTuple):
    """Consecutive points, (K,) each. A fold ends both branches that meet in it."""

    x: Real
    potential: Real
    conjugate: Real
    arclength: Real
    stable: Sequence[bool]
    is_fold: Sequence[bool]


class Branch(NamedTuple):
    """The stable points between two folds or ends, by rising x."""

    curve: Curve
    indices: list[int]

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.curve.x[self.indices[0]]), float(self.curve.x[self.indices[-1]])

    def at(self, x: float, derivative: int = 0) -> float:
        """F, on the cubic with its derivatives."""
        parts = (part[self.indices] for part in self.curve[:3])
        return float(scipy.interpolate.CubicHermiteSpline(*parts)(x, derivative))

    def nearest(self, x: float) -> int:
        return min(self.indices, key=lambda index: abs(self.curve.x[index] - x))

    def roughness(self, x: float) -> float:
        """How far F misses the integral of its derivative, over the step that holds x."""
        places, potential, conjugate = (part[self.indices] for part in self.curve[:3])
        misses = np.diff(potential) - np.diff(places) * (conjugate[1:] + conjugate[:-1]) / 2
        return float(abs(misses[np.clip(np.searchsorted(places, x) - 1, 0, misses.size - 1)]))


class Crossing(NamedTuple):
    """Of the potentials of two branches."""

    x: float
    branches: tuple[Branch, Branch]
    jump: float  # of the derivative
    error: float  # from interpolation and noise


def crossings(curves: Sequence[Curve]) -> list[Crossing]:
    """Those where no third branch lies lower."""
    branches = [branch for curve in curves for branch in _branches(curve)]
    found = filter(None, (_crossing(*pair) for pair in combinations(branches, 2)))

    def is_lowest(each: Crossing) -> bool:
        rivals = (b for b in branches if not any(b is own for own in each.branches))
        level = each.branches[0].at(each.x)
        return all(b.at(each.x) > level for b in rivals if b.ends[0] < each.x < b.ends[1])

    return sorted(filter(is_lowest, found), key=lambda each: each.x)


def _branches(curve: Curve) -> list[Branch]:
    found = []
    for stable, run in groupby(range(len(curve.x)), curve.stable.__getitem__):
        indices = list(run)
        beside = (indices[0] - 1, indices[-1] + 1)
        indices += [i for i in beside if 0 <= i < len(curve.x) and curve.is_fold[i]]
        by_x = {float(curve.x[index]): index for index in indices}
        if stable and len(by_x) > 1:
            found.append(Branch(curve, [by_x[x] for x in sorted(by_x)]))
    return found


def _crossing(one: Branch, other: Branch) -> Crossing | None:
    low, high = max(one.ends[0], other.ends[0]), min(one.ends[1], other.ends[1])

    def difference(x: float) -> float:
        return one.at(x) - other.at(x)

    if low < high and difference(low) * difference(high) < 0:
        x, error = scipy.optimize.brentq(difference, low, high, xtol=1e-12), None
    elif _is_s_curve(one, other):
        # Between two folds they must cross, but close to a critical point noise hides where.
        x, error = (low + high) / 2, abs(high - low) / 2
    else:
        return None
    jump = abs(one.at(x, 1) - other.at(x, 1))
    if jump < _SAME and one.curve is not other.curve:
        return None
    if error is None:
        error = float(np.hypot(one.roughness(x), other.roughness(x))) / 2 / jump
    return Crossing(float(x), (one, other), jump, error)


def _is_s_curve(one: Branch, other: Branch) -> bool:
    """Whether each ends in a fold, and only unstable points lie between those."""
    curve, first, last = one.curve, max(one.indices), min(other.indices)
    joined = curve is other.curve and curve.is_fold[first] and curve.is_fold[last]
    return joined and first < last and not any(curve.stable[first:last])


def maxwell(crossing: Crossing) -> tuple[float, float] | None:
    """The x that cuts equal areas from the derivative's loop, and the error of the quadrature.

    It uses no F. None unless one curve joins the two branches.
    """
    one, other = crossing.branches
    if one.curve is not other.curve:
        return None
    curve = one.curve
    s = np.linspace(curve.arclength[0], curve.arclength[-1], 4000)
    found = []
    for kind in scipy.interpolate.CubicSpline, scipy.interpolate.PchipInterpolator:
        x, conjugate = (kind(curve.arclength, part)(s) for part in (curve.x, curve.conjugate))
        integral = np.append(0.0, np.cumsum(np.diff(x) * (conjugate[1:] + conjugate[:-1]) / 2))
        summed = curve._replace(potential=np.interp(curve.arclength, s, integral))
        again = _crossing(Branch(summed, one.indices), Branch(summed, other.indices))
        if again is None:
            return None
        found.append(again.x)
    return found[0], abs(found[1] - found[0])
