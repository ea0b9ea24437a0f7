"""How far the eigenvalues are from those of the exact map at the exact solution.

The product with a mode is repeated with each variant of the solver, and in each displaced bath.
What changes along the mode is the eigenvalue's change, to first order. Broadening's bias is not
removed, since the eigenvalues must also tell how mixing fares on the map as it is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import hypot, sqrt
from typing import NamedTuple, TypeAlias

import numpy as np

from dmftd_proto.analyses import Eigenvalue, Sector, SectorVerdict
from dmftd_proto.error_parts import ERROR_PARTS
from dmftd_proto.results import ErrorParts, Errors

from ...dmft.map import WeissField
from ...impurity.presets import variants
from ...observables.solution import Solution
from ...problem import Scaled
from ...work import Complex
from .. import errors
from ..probes import Probe, Probing, Reading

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


class Uncertain(NamedTuple):
    """An eigenvalue, and its error by part."""

    value: complex
    parts: Mapping[str, float]
    sector: Sector
    mode: Complex | None  # None if it is too vague to be stated

    @property
    def error(self) -> float:
        return hypot(*self.parts.values())

    @property
    def stated(self) -> Eigenvalue | None:
        if self.mode is None:
            return None
        return Eigenvalue(self.value.real, self.value.imag, self.error, self.sector, self.mode)


def neighbours(solution: Solution) -> Probing[Neighbours]:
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


def stated(
    alpha: float | None, sectors: Sequence[SectorVerdict], found: Sequence[Uncertain]
) -> tuple[Errors, ErrorParts]:
    """The answer's errors, by the path to each value. `found` is in the answer's order."""
    entries = {"max_linear_alpha": (alpha, _of_alpha(alpha, found))}
    for index, each in enumerate(each for each in found if each.stated):
        entries[f"eigenvalues[{index}]"] = abs(each.value), each.parts
    for index, sector in enumerate(sectors):
        bound = sector.max_linear_alpha
        parts = _of_alpha(bound, [each for each in found if each.sector == sector.sector])
        entries[f"sectors[{index}].max_linear_alpha"] = bound, parts
        halves = {part: size / 2 for part, size in parts.items()}
        entries[f"sectors[{index}].monotone_alpha"] = sector.monotone_alpha, halves
    sizes = {
        part: {name: parts.get(part, 0.0) for name, (_, parts) in entries.items()}
        for part in ERROR_PARTS
    }
    return errors.stated({name: value for name, (value, _) in entries.items()}, sizes)


def _of_alpha(alpha: float | None, found: Sequence[Uncertain]) -> Mapping[str, float]:
    """By part, how far the eigenvalue that could lower this bound most would do so."""

    def lowest(each: Uncertain) -> float:
        turns = np.exp(0.25j * np.pi * np.arange(8)) if each.value.imag else -np.ones(1)
        return float((2 / (1 - each.value - each.error * turns)).real.min())

    if alpha is None:
        return {}
    worst = min(found, key=lowest)
    scale = max(alpha - lowest(worst), 0.0) / max(worst.error, 1e-300)
    return {part: scale * size for part, size in worst.parts.items()}
