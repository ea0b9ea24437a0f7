"""Paths and planes in the Brillouin zone. k is in the reciprocal basis."""

import re
from itertools import product
from typing import NamedTuple

import numpy as np

from dmftd_proto import limits
from dmftd_proto.fields import shown

from ...lattices.dispersion import AXES, Dispersion
from ...work import InvalidInput, Real

_CENTRE = ("g", "gamma", "γ", "\\gamma")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)(?:/([1-9]\d*))?", re.ASCII)
_FARTHEST = 100  # reciprocal vectors
_SAME = 1e-9


class Path(NamedTuple):
    k: Real  # (K, 3)
    distance: Real  # (K,)
    labels: tuple[str, ...]
    ticks: Real


class Plane(NamedTuple):
    """k = centre + x axes[0] + y axes[1], with x and y Cartesian."""

    centre: Real  # (3,)
    axes: Real  # (2, 3)
    x: Real
    y: Real
    labels: tuple[str, ...]


def path(dispersion: Dispersion, text: str, count: int) -> Path:
    """`count` points, the corners among them, spaced as evenly as that allows."""
    labels, corners = _points(dispersion, "bands.path", text.strip() or dispersion.path)
    lengths = np.linalg.norm(np.diff(corners, axis=0) @ dispersion.reciprocal, axis=1)
    if len(corners) < 2 or lengths.min() < _SAME:
        raise InvalidInput("bands.path", "needs two points or more, each unlike the one before.")
    if count < len(corners):
        raise InvalidInput("bands.k_points", f"is less than the path's {len(corners)} corners.")
    ticks = np.append(0.0, np.cumsum(lengths))
    places = np.rint(ticks / ticks[-1] * (count - len(corners))) + np.arange(len(corners))
    along = np.arange(count)
    k = np.column_stack([np.interp(along, places, coordinate) for coordinate in corners.T])
    return Path(k, np.interp(along, places, ticks), labels, ticks)


def plane(dispersion: Dispersion, text: str, count: int) -> Plane | None:
    """None for a band in one dimension, unless a plane is given."""
    if text.strip():
        corners = _points(dispersion, "bands.plane", text)[1]
        if len(corners) != 3:
            raise InvalidInput(
                "bands.plane",
                "needs three points: the centre, and the middles of the right and upper edges.",
            )
        centre, edges = corners[0], (corners[1:] - corners[0]) @ dispersion.reciprocal
        directions, triangle = np.linalg.qr(edges.T)
        halves = np.abs(np.diag(triangle))
        if halves.min() < 1e-6 * halves.max() + _SAME:
            raise InvalidInput("bands.plane", "has its three points on one line.")
        directions = (directions * np.sign(np.diag(triangle))).T
    elif dispersion.dimensions == 1:
        return None
    else:
        centre, directions = np.zeros(3), _usual_directions(dispersion)
        halves = _zone_cut(dispersion, directions)
    labels = tuple(AXES[each.argmax()] * bool(each.max() > 1 - _SAME) for each in directions)
    x, y = np.outer(halves, np.linspace(-1, 1, count))
    return Plane(centre, directions @ np.linalg.inv(dispersion.reciprocal), x, y, labels)


def _usual_directions(dispersion: Dispersion) -> Real:
    """x and y, or the nearest to them in the plane of a two-dimensional band."""
    spanned = dispersion.basis @ dispersion.cell
    found: list[Real] = []
    for direction in np.linalg.pinv(spanned) @ spanned:
        direction = direction - sum((direction @ other) * other for other in found)
        if (length := np.linalg.norm(direction)) > 0.1:
            found.append(direction / length)
    return np.array(found[:2])


def _zone_cut(dispersion: Dispersion, directions: Real) -> Real:
    """How far the first zone reaches along each of two directions, in their plane."""
    vectors = np.array(list(product(range(-3, 4), repeat=3))) @ dispersion.reciprocal
    squares = (vectors**2).sum(axis=1)
    angles = np.linspace(0, np.pi, 721)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    # The plane that bisects G lies at G^2/(2 G.u) along u.
    nearness = 2 * rays @ directions @ vectors[squares > 0].T / squares[squares > 0]
    return np.asarray(np.abs(rays / nearness.max(axis=1, keepdims=True)).max(axis=0))


def _points(dispersion: Dispersion, field: str, text: str) -> tuple[tuple[str, ...], Real]:
    words = [word.strip() for word in text.replace("\N{MINUS SIGN}", "-").split(",")]
    if len(words) > limits.NAMED_POINTS:
        raise InvalidInput(field, f"has {len(words)} points; the limit is {limits.NAMED_POINTS}.")
    found = [_point(dispersion, field, word) for word in words]
    return tuple(label for label, _ in found), np.array([k for _, k in found], dtype=float)


def _point(dispersion: Dispersion, field: str, word: str) -> tuple[str, tuple[float, ...]]:
    known = dispersion.points
    name = word if word in known else next((n for n in known if n.lower() == word.lower()), None)
    if word.lower() in _CENTRE and not (name and any(known[name])):
        return "G", (0.0, 0.0, 0.0)
    if name:
        return name, known[name]
    parts = re.split(r"\s*:\s*|\s+", word)
    matches = [match for part in parts if (match := _NUMBER.fullmatch(part))]
    # Without this, 0,0,0.5,0 would be read as four points.
    if len(matches) == len(parts) and dispersion.dimensions <= len(parts) <= 3:
        k = [float(match[1]) / float(match[2] or 1) for match in matches]
        if all(abs(coordinate) <= _FARTHEST for coordinate in k):
            return f"({', '.join(parts)})", (*k, 0.0, 0.0)[:3]
    names = ", ".join(dict.fromkeys(["G", *known]))
    raise InvalidInput(
        field,
        f"cannot read the point {shown(word)}. Give one of {names}, or coordinates of at most "
        f"{_FARTHEST} in the reciprocal basis, as in 1/2:0:0.",
    )
