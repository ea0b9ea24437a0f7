"""A solution's bubble, beside those that differ from it by one error bar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import hypot, log

import numpy as np

from ...lattices.velocity import Currents
from ...observables.solution import Displacement
from ...work import Complex
from ..errors import BIAS_LEFT, Sizes
from .bubble import Bubble

RATIOS = "thermopower", "lorenz_number", "hall_coefficient"
_WEIGHTS = "drude_weight", "f_sum_expected"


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

    def along(self, currents: Currents, rough: Currents) -> "Study":
        """On another axis. `rough` are the same currents from a coarser k mesh."""
        every = {self.bubble, *(b for pairs in self.pairs.values() for pair in pairs for b in pair)}
        new = {bubble: replace(bubble, currents=currents) for bubble in every}
        pairs = {part: [(new[a], new[b]) for a, b in of] for part, of in self.pairs.items()}
        if "discretization" in pairs:
            pairs["discretization"].append((new[self.bubble], replace(self.bubble, currents=rough)))
        return Study(new[self.bubble], pairs)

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
                key: size * (BIAS_LEFT if key in _WEIGHTS else left) for key, size in bias.items()
            }
        return sizes


def change_of(displacement: Displacement) -> Complex:
    """Of mu - Sigma."""
    return displacement.mu - displacement.self_energy


def _changes(one: Bubble, other: Bubble) -> dict[str, float]:
    """Infinite where only one of them has a value."""
    before, after = one.dc, other.dc
    changes = {
        "dc": log(after.conductivity / before.conductivity) if before.conductivity else 0.0,
        **{key: getattr(after, key) - getattr(before, key) for key in RATIOS},
        **{key: getattr(other, key) - getattr(one, key) for key in _WEIGHTS},
    }
    return {key: np.inf if np.isnan(change) else abs(change) for key, change in changes.items()}
