"""Analyses that solve the impurity several times, made resumable.

Such an analysis is a generator that yields probes and is sent what the solver found for them. Each
answer is stored. A step replays the generator on the stored answers, which is cheap, and solves
the first probes that have none.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from ..impurity import solver
from ..impurity.nrg.truncation import Pattern
from ..impurity.solver import ImpuritySolution
from ..problem import Scaled
from ..work import Complex, Real, Record, Work, side_by_side
from .base import Progress

_T = TypeVar("_T")
_PROBES_PER_STEP = 8  # enough to keep the cores busy, and little to lose to a kill


@dataclass(frozen=True, eq=False)
class Probe:
    """An impurity problem near a solution."""

    gamma: Real
    mu: float
    pattern: Pattern | None  # None to choose one
    purpose: str  # for the progress message
    scaled: Scaled | None = None  # with another solver than the run's, on the same mesh


@dataclass(frozen=True, eq=False)
class Reading:
    """What the solver found."""

    self_energy: Complex
    filling: float
    pattern: Pattern | None  # if the probe chose one
    measured: Real  # what the analysis's `measure` gave, if it has one


Probing: TypeAlias = Generator[list[Probe], list[Reading], _T]


def step(
    scaled: Scaled,
    analysis: Probing[_T],
    records: Sequence[Record],
    measure: Callable[[Scaled, ImpuritySolution, float], Real] | None = None,
) -> Work[Progress | _T]:
    """The next record of an analysis, or its answer. `measure` is also given mu."""
    known = [reading for record in records for reading in _readings(record)]
    try:
        probes = next(analysis)
        while len(probes) <= len(known):
            readings, known = known[: len(probes)], known[len(probes) :]
            probes = analysis.send(readings)
    except StopIteration as finished:
        answer: _T = finished.value
        return answer

    # An external solver is asked one question at a time.
    batch = probes[len(known) :][: 1 if scaled.solver.method == "external" else _PROBES_PER_STEP]
    solutions = yield from side_by_side(
        [solver.solve(p.scaled or scaled, p.gamma, p.mu, p.pattern) for p in batch]
    )
    record = {
        "self_energy": np.array([solution.self_energy for solution in solutions]),
        "filling": np.array([solution.occupancy.sum() for solution in solutions]),
    }
    if measure is not None:
        solved = zip(batch, solutions, strict=True)
        record["measured"] = np.array([measure(p.scaled or scaled, s, p.mu) for p, s in solved])
    for index, (probe, solution) in enumerate(zip(batch, solutions, strict=True)):
        if probe.pattern is None and solution.pattern is not None:
            record |= solution.pattern.to_record(f"{index}/")
    return Progress(record, batch[-1].purpose)


def _readings(record: Record) -> list[Reading]:
    fillings = record["filling"].tolist()
    measured = record.get("measured", np.empty((len(fillings), 0)))
    return [
        Reading(sigma, fillings[index], Pattern.from_record(record, f"{index}/"), measured[index])
        for index, sigma in enumerate(record["self_energy"])
    ]
