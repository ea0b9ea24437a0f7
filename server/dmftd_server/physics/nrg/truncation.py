"""Which states a shell keeps: chosen by energy, or repeated from an earlier solve.

Choosing by energy makes the solver's output jump with its input, which stalls any quasi-Newton
method and ruins finite differences. Repeating the count of every block and shell makes it smooth.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..work import Real
from .symmetry import Sector, Symmetry

Counts: TypeAlias = Mapping[Sector, int]

# The cut goes into the widest gap within this fraction of the cutoff energy.
_WINDOW = 0.02
# Levels closer than this, in units of the shell's scale, are degenerate and never separated.
_DEGENERATE = 1e-7


@dataclass(frozen=True)
class Cutoff:
    """Keep states up to `energy` times the shell's scale, but between `least` and `most`."""

    energy: float
    least: int
    most: int
    multiplets: bool  # whether a spin multiplet counts as one

    def choose(self, levels: Mapping[Sector, Real], scale: float, symmetry: Symmetry) -> Counts:
        """The number kept per sector, for rising `levels` measured from the ground state."""
        counted = Symmetry(symmetry.isospin, symmetry.spin and not self.multiplets)
        energies = np.concatenate(list(levels.values()))
        sizes = np.repeat(
            [counted.multiplicity(sector) for sector in levels], [e.size for e in levels.values()]
        )
        order = np.argsort(energies, kind="stable")
        limit = self._limit(energies[order] / scale, np.cumsum(sizes[order])) * scale
        return {sector: int(e.searchsorted(limit)) for sector, e in levels.items()}

    def _limit(self, energies: Real, count: NDArray[np.int64]) -> float:
        gaps = np.diff(energies, append=np.inf)
        cuts = np.flatnonzero((gaps > _DEGENERATE) & (count >= min(self.least, count[-1])))
        cuts = cuts[: max(1, int(count[cuts].searchsorted(self.most, side="right")))]
        below, above = energies[cuts], energies[cuts] + gaps[cuts]
        target = min(max(self.energy, below[0]), below[-1])
        near = np.flatnonzero((below <= target * (1 + _WINDOW)) & (above >= target * (1 - _WINDOW)))
        if near.size == 0:  # the target lies inside a cluster of degenerate levels
            near = np.array([below.searchsorted(target)])
        best = cuts[near[np.argmax(gaps[cuts[near]])]]
        return float(energies[best] + gaps[best] / 2)


def to_rows(shells: Sequence[Counts]) -> NDArray[np.int32]:
    """Counts as rows of (shell, charge, spin, kept)."""
    rows = [
        (shell, *sector, kept)
        for shell, counts in enumerate(shells)
        for sector, kept in counts.items()
        if kept
    ]
    return np.array(rows, dtype=np.int32).reshape(-1, 4)


def from_rows(rows: NDArray[np.int32], made_with: Symmetry, wanted: Symmetry) -> list[Counts]:
    """The counts of each shell, split where `wanted` is the lower symmetry."""
    shells: list[Counter[Sector]] = [Counter() for _ in range(rows[:, 0].max() + 1)]
    for shell, charge, spin, kept in rows.tolist():
        for sector in made_with.split((charge, spin), wanted):
            shells[shell][sector] += kept
    return list(shells)
