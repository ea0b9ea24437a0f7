"""Pseudo-arclength continuation of the fixed points of a map with a parameter.

The parameter p is the last component of the mixed vector X = (V, p), and a solution has
F(X) = 0, where F is the map's output less V. From a point with the tangent t, the next one lies in
the plane through X + step t that is normal to t (Keller, 1977). That plane cuts the curve also at
a fold, where dp/ds = 0 and an eigenvalue of the map is 1.

Nothing here knows DMFT. The map may be costly, and smooth only while its discrete choices are
frozen. So the Jacobian is known by a few products, which give the tangent and the eigenvalue, and
then precondition Anderson's mixing at the next point.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..work import NumericalFailure, Real, Work

_DIFFERENCE = 1e-5  # the largest change of a component in a finite difference
_MOST_PRODUCTS = 14  # beyond those that every point takes
_DEPTH = 3  # products along each disturbance, after which its slowest mode stands out
_TANGENT = 1e-3  # the residual of a tangent, relative to dF/dp and to its own size
_RITZ = 0.02  # the residual of the leading eigenvalue, or a third of its distance from 1
_REACH = 0.08  # the longest move of an iteration, in arclength
_HISTORY, _PATIENCE = 10, 8  # iterations: remembered, and allowed without halving the residual


@dataclass(frozen=True, eq=False)
class Value:
    """One application of the map."""

    difference: Real  # F
    frozen: Any = None  # the discrete choices that it was made with
    converged: bool = False
    jumped: bool = False  # whether new choices have changed F as much as the last step did
    details: Any = None  # the family's own


class Family(ABC):
    """A map with a parameter."""

    # Whether V ends with an unknown that a condition fixes. Stability then holds that condition.
    has_condition = False
    most_iterations = 40

    @abstractmethod
    def evaluate(self, X: Real, before: Value | None, hold: bool = False) -> Work[Value]:
        """With the choices of `before` if they still suit, or in any case if they are to `hold`."""

    @abstractmethod
    def metric(self, X: Real) -> Real:
        """A matrix L, so that the arclength of a small change dX near X is |L dX|."""

    def allowed(self, X: Real, near: Real) -> Real:
        """X, cut back to where the map is defined."""
        return X

    def disturbances(self, X: Real) -> list[Real]:
        """Changes of V that break a symmetry of X. No change of p would show their modes."""
        return []


@dataclass(frozen=True, eq=False)
class Point:
    """A solution, with what is known of the Jacobian there."""

    X: Real
    tangent: Real  # dX/ds
    eigenvalue: float  # of the map at fixed p: the largest real part
    changes: Real  # (K, size of X), orthonormal. The first is that of p alone.
    products: Real  # (K, size of V): what each change does to F
    value: Value | None = None  # unless it was stored

    @property
    def p(self) -> float:
        return float(self.X[-1])

    @property
    def slope(self) -> float:
        """dp/ds."""
        return float(self.tangent[-1])


class Lost(NumericalFailure):
    """No solution was found in the plane."""


def along_p(size: int) -> Real:
    """The change of p alone, and the normal of a plane of fixed p."""
    return np.append(np.zeros(size - 1), 1.0)


def normal_to(family: Family, X: Real, tangent: Real) -> Real:
    L = family.metric(X)
    return np.asarray((L @ tangent) @ L)


def advance(family: Family, start: Point, guess: Real, normal: Real | None = None) -> Work[Point]:
    """The point in a plane through `guess`, by default that normal to the start's tangent."""
    normal = normal_to(family, start.X, start.tangent) if normal is None else normal
    X, value = yield from correct(family, start, family.allowed(guess, start.X), normal)
    return (yield from linearize(family, X, value, start.tangent))


def correct(family: Family, start: Point, guess: Real, normal: Real) -> Work[tuple[Real, Value]]:
    """Solve F = 0 in the plane through `guess`, with the Jacobian of `start`."""
    along, basis = start.tangent / (normal @ start.tangent), start.changes[1:, :-1]
    inverse = np.linalg.pinv(np.vstack([basis @ start.products.T, start.changes @ normal]))
    X, value, best, waited, L = guess, None, np.inf, 0, family.metric(guess)
    inputs: list[Real] = []
    steps: list[Real] = []
    for _ in range(family.most_iterations):
        value = yield from family.evaluate(X, value)
        if value.converged:
            return X, value
        if value.jumped:
            inputs, steps, best = [], [], np.inf
        F = value.difference
        size = float(np.linalg.norm(F))
        best, waited = (size, 0) if size < best / 2 else (best, waited + 1)
        if waited >= _PATIENCE:
            break
        # Newton's step within the products, a linear one beyond them, and back into the plane.
        shares = inverse @ np.append(basis @ F, 0.0)
        step = np.append(F - shares @ start.products, 0.0) - shares @ start.changes
        step += along * (normal @ (guess - X - step))
        inputs, steps = [*inputs[-_HISTORY:], X], [*steps[-_HISTORY:], step]
        move = _anderson(np.array(inputs), np.array(steps)) - X
        X = family.allowed(X + move * (_REACH / max(float(np.linalg.norm(L @ move)), _REACH)), X)
    raise Lost("The iteration did not converge.")


def _anderson(inputs: Real, steps: Real) -> Real:
    dX, dG = np.diff(inputs, axis=0), np.diff(steps, axis=0)
    sizes = np.linalg.norm(dG, axis=1) + np.finfo(float).tiny
    shares = np.linalg.lstsq(dG.T / sizes, steps[-1], rcond=1e-3)[0] / sizes
    return np.asarray(inputs[-1] + steps[-1] - shares @ (dX + dG))


def linearize(family: Family, X: Real, value: Value, heading: Real) -> Work[Point]:
    """The tangent at a solution, on the side of `heading`, and the leading eigenvalue."""
    changes, products = np.empty((0, X.size)), np.empty((0, X.size - 1))
    normal = normal_to(family, X, heading)

    def learn(change: Real) -> Work[bool]:
        """Add the product with what is new in a change, if anything is."""
        nonlocal changes, products
        if (unit := _orthonormal(change, changes)) is not None:
            step = _DIFFERENCE / np.abs(unit).max()
            moved = yield from family.evaluate(X + step * unit, value, hold=True)
            changes = np.vstack([changes, unit])
            products = np.vstack([products, (moved.difference - value.difference) / step])
        return unit is not None

    for change in along_p(X.size), *[np.roll(along_p(X.size), -1)] * family.has_condition, heading:
        yield from learn(change)
    for change in family.disturbances(X):
        for _ in range(_DEPTH):
            yield from learn(np.append(change, 0.0))
            change = products[-1]
    most = len(changes) + _MOST_PRODUCTS
    while True:
        shares = _null_vector(products, changes @ normal)
        tangent, rest = shares @ changes, shares @ products
        eigenvalue, unseen = _leading(changes[1:, :-1], products[1:], family.has_condition)
        scale = min(
            np.linalg.norm(tangent[:-1]), np.linalg.norm(products[0]) * np.abs(shares).max()
        )
        is_rough = np.linalg.norm(rest) > _TANGENT * scale
        is_vague = np.linalg.norm(unseen) > max(_RITZ, abs(1 - eigenvalue) / 3)
        if not (is_rough or is_vague) or len(changes) == most:
            break
        if not (yield from learn(np.append(rest if is_rough else unseen, 0.0))):
            break
    tangent /= np.linalg.norm(family.metric(X) @ tangent)
    return Point(X, tangent, eigenvalue, changes, products, value)


def _orthonormal(change: Real, basis: Real) -> Real | None:
    rest = change
    for _ in range(2):
        rest = rest - (basis @ rest) @ basis
    size = np.linalg.norm(rest)
    return rest / size if size > 1e-8 * np.linalg.norm(change) else None


def _null_vector(products: Real, normal: Real) -> Real:
    """The shares of the products that leave the least of F, given normal . shares = 1."""
    plane = np.linalg.svd(normal[np.newaxis])[2][1:]
    shares = normal / (normal @ normal)
    moves = np.linalg.lstsq((plane @ products).T, shares @ products, rcond=1e-12)[0]
    return np.asarray(shares - moves @ plane)


def _leading(changes: Real, products: Real, has_condition: bool) -> tuple[float, Real]:
    """The Ritz value with the largest real part, and the residual of its vector."""
    if has_condition:  # the first change is that of the unknown, which then keeps the condition
        undoing = np.outer(products[1:, -1] / products[0, -1], products[0])
        changes, products = changes[1:], products[1:] - undoing
    if not len(changes):
        return 0.0, np.ones(products.shape[1])
    values, vectors = np.linalg.eig(changes @ products.T)
    index = int(np.argmax(values.real))
    residual = vectors[:, index] @ (products - values[index] * changes)
    return 1 + float(values[index].real), residual.real + residual.imag


def begin(family: Family, X: Real, direction: float) -> Work[Point]:
    """The point at the p of a nearly solved X, with a tangent along which p changes that way."""
    fixed = along_p(X.size)
    near = yield from linearize(family, X, (yield from family.evaluate(X, None)), direction * fixed)
    solved, value = yield from correct(family, near, X, fixed)
    return replace(near, X=np.append(solved[:-1], X[-1]), value=value)


def between(family: Family, a: Point, b: Point, share: float) -> Real:
    """The X at this share of the way, on the cubic with both tangents."""
    x, length = share, distance(family, a, b)
    bend = x * (1 - x) * length * ((1 - x) * a.tangent - x * b.tangent)
    return np.asarray(a.X + x * x * (3 - 2 * x) * (b.X - a.X) + bend)


def distance(family: Family, a: Point, b: Point) -> float:
    return float(np.linalg.norm(family.metric((a.X + b.X) / 2) @ (b.X - a.X)))
