"""Worse solvers and displaced baths, in which an analysis repeats a product to find its errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt
from typing import TypeAlias

from ..dmft.map import WeissField
from ..impurity.presets import variants
from ..observables.solution import Solution
from ..problem import Scaled
from . import errors
from .probes import Probe, Probing, Reading

_PURPOSE = "solved again for the errors"


@dataclass(frozen=True, eq=False)
class Neighbour:
    """Another solver or bath, and what was found there."""

    scaled: Scaled
    weiss: WeissField
    base: Reading
    beside: "Neighbour | None" = None  # what it is compared with, if not the solution itself
    factor: float = 1.0  # from that difference to an error


Neighbours: TypeAlias = Sequence[tuple[str, Neighbour]]  # each with its part of the error


def neighbours_of(solution: Solution) -> Probing[Neighbours]:
    """None if the run has no estimate. The displaced baths take a variant, which is cheaper."""
    scaled, weiss, displacements = solution.scaled, solution.weiss_field(), solution.displacements()
    if not displacements:
        return []
    solvers = variants(scaled)
    readings = yield [Probe(weiss.gamma, weiss.mu, None, _PURPOSE, s) for s in solvers.values()]
    found: list[tuple[str, Neighbour]] = []
    for (part, solver), reading in zip(solvers.items(), readings, strict=True):
        # Each variant is one step worse than the one before.
        found.append((part, Neighbour(solver, weiss, reading, found[-1][1] if found else None)))
    cheap = found[-1][1]
    # Doubling b^2 doubles the bias, in the solver as in the bath.
    wide = replace(cheap.scaled.solver, broadening=sqrt(2) * scaled.solver.broadening)
    for part, displacement in displacements.items():
        bias = part == "broadening"
        gamma, mu = errors.displaced(scaled, weiss, displacement, -1 if bias else 1)
        solver = replace(cheap.scaled, solver=wide) if bias else cheap.scaled
        (reading,) = yield [Probe(gamma, mu, cheap.base.pattern, _PURPOSE, solver)]
        base = replace(reading, pattern=cheap.base.pattern)
        factor = 1 + bias * errors.BIAS_LEFT
        found.append((part, Neighbour(solver, WeissField(gamma, mu), base, cheap, factor)))
    return found
