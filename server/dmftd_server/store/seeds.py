"""Exact nearest neighbours among converged runs, with ordinary indexes.

A point has four coordinates, and distance is Euclidean. Three of them (filling or mu, B and T) are
cut into cells, and the index runs over (family, cell, U). The search looks into a small ball first
and widens it until it has enough, so its cost follows the number wanted, not the number stored.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from .models import Job, Seed

CUTOFF = 1.0
_RADII = (1 / 512, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1)  # times the cutoff

# Stored cells depend on these two: changing them needs a migration.
_CELL = 0.25
_CELLS = 1024  # per axis; the outermost reach to infinity


@dataclass(frozen=True)
class Point:
    held: Literal["filling", "mu"]
    U: float
    doping: float  # the coordinate of whichever is held
    B: float
    T: float


def _index(coordinate: float) -> int:
    return min(max(math.floor(coordinate / _CELL + 0.5) + _CELLS // 2, 0), _CELLS - 1)


def _cells(centre: Iterable[float], radius: float) -> list[int]:
    axes = [range(_index(x - radius), _index(x + radius) + 1) for x in centre]
    return [(i * _CELLS + j) * _CELLS + k for i, j, k in itertools.product(*axes)]


def entry(job_id: str, family: str, preference: float, coordinates: dict[str, float]) -> Seed:
    """The row for a run with coordinates U, filling, mu, B and T."""
    cells = {
        f"{held}_cell": _cells((coordinates[held], coordinates["B"], coordinates["T"]), 0)[0]
        for held in ("filling", "mu")
    }
    return Seed(job_id=job_id, family=family, preference=preference, **cells, **coordinates)


def nearest(
    session: Session,
    families: Iterable[str],
    point: Point,
    count: int,
    accept: Callable[[Job], bool],
) -> list[tuple[Job, float]]:
    """Up to `count` accepted runs within the cutoff, with their distances, nearest first.

    Only the nearest `count` of each family are offered, so a crowd of unwanted runs in one family
    neither hides another family nor slows the search.
    """
    unfilled = set(families)
    offered: set[str] = set()
    found: list[tuple[float, float, Job]] = []
    for radius in _RADII:
        rows = _within(session, unfilled, point, radius * CUTOFF, count)
        new = {job_id: (square, -liking) for job_id, _, square, liking, _ in rows}
        new = {job_id: key for job_id, key in new.items() if job_id not in offered}
        if new:
            offered |= new.keys()
            jobs = session.scalars(select(Job).where(Job.id.in_(new)))
            found += [(*new[job.id], job) for job in jobs if accept(job)]
        unfilled -= {family for _, family, _, _, rank in rows if rank == count}
        if len(found) >= count or not unfilled:
            break
    found.sort(key=lambda item: (item[0], item[1], -item[2].serial))
    return [(job, math.sqrt(square)) for square, _, job in found[:count]]


def _within(
    session: Session, families: set[str], point: Point, radius: float, count: int
) -> list[tuple[str, str, float, float, int]]:
    doping, cell = getattr(Seed, point.held), getattr(Seed, f"{point.held}_cell")
    gaps = (Seed.U - point.U, doping - point.doping, Seed.B - point.B, Seed.T - point.T)
    # PostgreSQL raises an error when a product underflows; the shift rounds such gaps to zero.
    u, n, b, t = ((gap + 1.0) - 1.0 for gap in gaps)
    square = u * u + n * n + b * b + t * t
    rank = func.row_number().over(
        partition_by=Seed.family, order_by=(square, Seed.preference.desc())
    )
    ranked = (
        select(Seed.job_id, Seed.family, square.label("square"), Seed.preference, rank.label("n"))
        .where(
            Seed.family.in_(sorted(families)),
            cell.in_(_cells((point.doping, point.B, point.T), radius)),
            Seed.U.between(point.U - radius, point.U + radius),
            square <= radius**2,
        )
        .subquery()
    )
    return [tuple(row) for row in session.execute(select(ranked).where(ranked.c.n <= count))]
