"""A solution's bubble, beside those that differ from it by one error bar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import hypot, log

import numpy as np

from ...observables.solution import Displacement
from ...work import Complex
from ..errors import BIAS_LEFT, Sizes
from .bubble import Bubble


@dataclass(frozen=True, eq=False)
class Study:
    """`bubble` is free of broadening's bias, and `pairs` differ by a part of its error."""

    bubble: Bubble
    pairs: Mapping[str, Sequence[tuple[Bubble, Bubble]]] = field(default_factory=dict)

    @classmethod
    def of(cls, stored: Bubble, displacements: Mapping[str, Displacement]) -> "Study":
        if not displacements:
            return cls(stored)
        best = stored.moved(change_of(displacements["broadening"]))
        pairs = {part: [(best, best.moved(change_of(d)))] for part, d in displacements.items()}
        return cls(best, pairs | {"broadening": [(best, stored)]})

    def sizes(self) -> Sizes:
        """The errors by part; that of the conductivity is of its logarithm."""
        sizes = {}
        for part, pairs in self.pairs.items():
            changes = [_changes(*pair) for pair in pairs]
            sizes[part] = {key: hypot(*(c[key] for c in changes)) for key in changes[0]}
        if sizes:
            # A bias as large as the value itself is not linear in the squared widths.
            bias = sizes["broadening"]
            left = min(BIAS_LEFT + bias["dc"], 1.0)
            sizes["broadening"] = {
                key: size * (left if key in ("dc", "thermopower") else BIAS_LEFT)
                for key, size in bias.items()
            }
        return sizes


def change_of(displacement: Displacement) -> Complex:
    """Of mu - Sigma."""
    return displacement.mu - displacement.self_energy


def _changes(one: Bubble, other: Bubble) -> dict[str, float]:
    """Infinite where only one of them has a value."""
    (dc, thermopower), (other_dc, other_thermopower) = one.dc, other.dc
    changes = {
        "dc": log(other_dc / dc) if dc else 0.0,
        "thermopower": other_thermopower - thermopower,
        "drude_weight": other.drude_weight - one.drude_weight,
        "f_sum_expected": other.f_sum_expected - one.f_sum_expected,
    }
    return {key: np.inf if np.isnan(change) else abs(change) for key, change in changes.items()}
