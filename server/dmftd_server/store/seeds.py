"""Exact nearest neighbours among converged runs, with ordinary indexes.

A point has four coordinates, and distance is Euclidean. Three of them (filling or mu, B and T) are
cut into cells, and the index runs over (cell, family, U). The search looks into a small ball first
and widens it until it has enough, so its cost follows the number wanted, not the number stored.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Literal

from sqlalchemy import Executable, bindparam, select
from sqlalchemy.orm import Session

from . import search
from .models import Job, Seed

CUTOFF = 1.0
_RADII = (1 / 512, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1)  # times the cutoff

# Stored cells depend on these two: changing them needs a migration.
_CELL = 0.25
_CELLS = 1024  # per axis; the outermost reach to infinity


@dataclass(frozen=True)
class Target:
    held: Literal["filling", "mu"]
    U: float
    doping: float  # the coordinate of whichever is held
    B: float
    T: float


def _index(coordinate: float) -> int:
    return min(max(math.floor(coordinate / _CELL + 0.5) + _CELLS // 2, 0), _CELLS - 1)


def _cell(indices: Iterable[int]) -> int:
    i, j, k = indices
    return (i * _CELLS + j) * _CELLS + k


def _cells(point: Target, radius: float) -> list[int]:
    """Those that reach into a ball."""

    def gaps(x: float, least: float = -math.inf) -> dict[int, float]:
        """The squared distance to each slab of cells along one axis."""
        own, slabs = _index(x), range(_index(max(x - radius, least)), _index(x + radius) + 1)
        return {
            i: 0.0 if i == own else (abs((i - _CELLS // 2) * _CELL - x) - _CELL / 2) ** 2
            for i in slabs
        }

    axes = gaps(point.doping), gaps(point.B), gaps(point.T, least=0.0)
    return [
        _cell((i, j, k))
        for (i, a), (j, b), (k, c) in itertools.product(*(axis.items() for axis in axes))
        if a + b + c <= radius**2 + 1e-9
    ]


def entry(job_id: str, family: str, preference: float, coordinates: dict[str, float]) -> Seed:
    """The row for a run with coordinates U, filling, mu, B and T, of which T is not negative."""
    cells = {
        f"{held}_cell": _cell(_index(coordinates[axis]) for axis in (held, "B", "T"))
        for held in ("filling", "mu")
    }
    return Seed(job_id=job_id, family=family, preference=preference, **cells, **coordinates)


def nearest(
    session: Session,
    families: Iterable[str],
    point: Target,
    count: int,
    accept: Callable[[Job], bool],
) -> list[tuple[Job, float]]:
    """Up to `count` accepted runs within the cutoff, with their distances, nearest first.

    Only the nearest `count` of each family are offered, so a crowd of unwanted runs in one family
    neither hides another family nor slows the search.
    """
    room = dict.fromkeys(families, count)
    offered: set[str] = set()
    found: list[tuple[Job, float]] = []
    for radius in _RADII:
        exhausted = False
        while room and not exhausted:
            # A full answer fills at least one family, so the next one tells more.
            limit = count * len(room)
            rows = _within(session, sorted(room), point, radius * CUTOFF, limit)
            exhausted = len(rows) < limit
            for job_id, family, square in rows:
                if job_id in offered or family not in room:
                    continue
                offered.add(job_id)
                room[family] -= 1
                if not room[family]:
                    del room[family]
                job = next(iter(search.sound(session, Job.id == job_id)), None)
                if job is not None and accept(job):
                    found.append((job, math.sqrt(square)))
                    if len(found) == count:
                        return found
    return found


def _within(
    session: Session, families: list[str], point: Target, radius: float, limit: int
) -> list[tuple[str, str, float]]:
    """The id, family and squared distance of the nearest runs in a ball."""
    values = vars(point) | {
        "families": families,
        "cells": _cells(point, radius),
        "low": point.U - radius,
        "high": point.U + radius,
        "most": radius**2,
        "limit": limit,
    }
    return [tuple(row) for row in session.connection().execute(_ball(point.held), values)]


@cache
def _ball(held: str) -> Executable:
    columns = {"U": Seed.U, "doping": getattr(Seed, held), "B": Seed.B, "T": Seed.T}
    # PostgreSQL raises an error when a product underflows; the shift rounds such gaps to zero.
    u, n, b, t = ((column - bindparam(name) + 1.0) - 1.0 for name, column in columns.items())
    square = u * u + n * n + b * b + t * t
    return (
        select(Seed.job_id, Seed.family, square.label("square"))
        .where(
            Seed.family.in_(bindparam("families", expanding=True)),
            getattr(Seed, f"{held}_cell").in_(bindparam("cells", expanding=True)),
            Seed.U.between(bindparam("low"), bindparam("high")),
            square <= bindparam("most"),
        )
        .order_by("square", Seed.preference.desc(), Seed.job_id)
        .limit(bindparam("limit"))
    )
