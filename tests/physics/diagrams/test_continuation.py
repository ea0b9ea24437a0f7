"""The continuation, on a map whose folds and cusp are known.

Its slow mode x has the fixed points u = x^3 - (1 - q) x + c x^2, for u = 2p - 1. The other
components follow x, and feed back on it, so that no coordinate is the slow one.
"""

from itertools import pairwise
from math import sqrt

import numpy as np
import pytest

from dmftd_server.physics.diagrams import cusp, marching, transitions
from dmftd_server.physics.diagrams.continuation import Family, Lost, Value, begin, distance
from dmftd_server.physics.work import run_here

C = 0.3
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(30, 30)))[0]
FOLLOWING, RATES = np.cos(np.arange(29)) / 6, np.linspace(0.6, 1.4, 29)


def cubic(x, q):
    return x**3 - (1 - q) * x + C * x**2


class Toy(Family):
    def __init__(self, q, ends_at=np.inf):
        self.q, self.ends_at = q, ends_at

    def evaluate(self, X, before, hold=False):
        yield from ()
        x, *rest = TURN.T @ X[:-1]
        lag = FOLLOWING * np.tanh(x) - rest
        slow = (2 * X[-1] - 1 - cubic(x, self.q)) / 3 + FOLLOWING @ lag
        F = TURN @ np.append(slow, RATES * lag)
        return Value(F, converged=np.abs(F).max() < 1e-9 and x < self.ends_at)

    def metric(self, X):
        return np.eye(X.size)


def slow(point):
    return (TURN.T @ point.X[:-1])[0]


def follow(toy):
    x = np.roots([1, C, toy.q - 1, 1]).real.min()
    start = np.append(TURN @ np.append(x, FOLLOWING * np.tanh(x)), 0.0)
    points, folds, step = [run_here(begin(toy, start, 1.0))], [], marching.FIRST_STEP
    listed = list(points)
    while points[-1].p < 1:
        stride = run_here(marching.stride(toy, points, step, (0.0, 1.0)))
        folds += filter(None, [stride.fold])
        listed += filter(None, [stride.fold, stride.point])
        points, step = [*points, stride.point], stride.step
    return listed, folds


@pytest.mark.parametrize("q", [0.0, 0.6, 0.95])
def test_both_folds_are_found_with_the_unstable_branch_between_them(q):
    points, folds = follow(Toy(q))
    exact = np.sort(np.roots([3, 2 * C, q - 1]))
    assert [fold.p for fold in folds] == pytest.approx((cubic(exact, q) + 1) / 2, abs=1e-4)
    assert [fold.eigenvalue for fold in folds] == pytest.approx([1, 1], abs=0.02)
    for point in points:
        assert 2 * point.p - 1 == pytest.approx(cubic(slow(point), q), abs=1e-7)
        if point not in folds:
            assert (point.eigenvalue > 1) == (exact[0] < slow(point) < exact[1])
    assert points[-1].p == 1


def test_without_a_fold_few_points_are_spent():
    points, folds = follow(Toy(3.0))
    assert not folds and len(points) < 12


@pytest.mark.parametrize("known", [(0.5, 0.8), (0.8, 1.3)], ids=["from one side", "from both"])
def test_the_cusp_is_found(known):
    def rough(q):
        point = min(follow(Toy(q))[0], key=lambda point: point.slope)
        return cusp.Inflection(q, point, point.slope, point.p)

    def find(q, near, guess):
        return cusp.inflection(Toy(q), q, near, guess)

    found = run_here(cusp.locate_cusp(find, [*map(rough, known)], (-np.inf, np.inf)))
    q = 1 + C**2 / 3
    assert found.q == pytest.approx(q, abs=1e-3)
    assert found.p == pytest.approx((cubic(-C / 3, q) + 1) / 2, abs=2e-4)


def test_the_potentials_cross_where_maxwells_rule_cuts_equal_areas():
    q, toy = 0.2, Toy(0.2)
    points, folds = follow(toy)
    x, u = np.array([slow(p) for p in points]), np.array([2 * p.p - 1 for p in points])
    potential = x**4 / 4 + C * x**3 / 3 - (1 - q) * x**2 / 2 - u * x
    steps = [0, *(distance(toy, a, b) for a, b in pairwise(points))]
    is_fold = [point in folds for point in points]
    stable = [point.eigenvalue < 1 and point not in folds for point in points]
    (crossing,) = transitions.crossings(
        [transitions.Curve(u, potential, -x, np.cumsum(steps), stable, is_fold)]
    )
    exact = cubic(-C / 3, q)  # a cubic is odd about its inflection
    assert abs(crossing.x - exact) < crossing.error < 2e-3
    assert crossing.jump == pytest.approx(2 * sqrt(1 - q + C**2 / 3), rel=0.01)
    assert transitions.maxwell(crossing)[0] == pytest.approx(exact, abs=1e-3)


def test_a_curve_that_cannot_be_followed_is_lost_and_not_invented():
    with pytest.raises(Lost):
        follow(Toy(0.5, ends_at=0.0))
