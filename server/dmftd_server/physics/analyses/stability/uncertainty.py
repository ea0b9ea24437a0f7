"""How far the eigenvalues are from those of the exact map at the exact solution.

The product with a mode is repeated with each variant of the solver, and in each displaced bath.
What changes along the mode is the eigenvalue's change, to first order. Broadening's bias is not
removed, since the eigenvalues must also tell how mixing fares on the map as it is.
"""

from collections.abc import Mapping, Sequence
from math import hypot
from typing import NamedTuple

import numpy as np

from dmftd_proto.analyses import Eigenvalue, Sector, SectorVerdict
from dmftd_proto.error_parts import ERROR_PARTS
from dmftd_proto.results import ErrorParts, Errors

from ...work import Complex
from .. import errors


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
