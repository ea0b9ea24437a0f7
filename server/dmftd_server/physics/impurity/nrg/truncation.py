"""Which states a shell keeps: chosen by energy, or repeated from an earlier solve.

Choosing by energy makes the solver's output jump with its input, which stalls any quasi-Newton
method and ruins finite differences. Repeating the count of every block and shell makes it smooth.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...work import Real, Record
from .symmetry import Subspace, Symmetry, folded

Counts: TypeAlias = Mapping[Subspace, int]

# The cut goes into the widest gap within this fraction of the cutoff energy.
_WINDOW = 0.02
# Levels closer than this, in units of the shell's scale, are degenerate and never separated.
_DEGENERATE = 1e-7

# The flow rests when its lowest levels move by less than the first figure, in units of the scale,
# over two shells. It has moved on when they change by more than the second.
_AT_REST, _MOVING = 1.5e-2, 1e-1
_WATCHED_STATES = 48
# The cut at rest. What is left to resolve is of the order of the levels' movement.
_RESTING_CUTOFF, _RESTING_LEAST = 6.0, 40
# Where the hoppings alternate, as they do between two bands, a cutoff of 10 times the largest
# keeps several times the multiplets of a regular chain. Those few shells then take most of the
# time, for a change of 0.1% in Sigma. So beyond this many the cutoff falls, to at most this share.
_CROWDED, _CROWDED_SHARE = 800, 0.8
# A spin multiplet near the cutoff holds about this many states.
STATES_PER_MULTIPLET = 2.5


class Levels(NamedTuple):
    """The multiplets of a shell."""

    labels: NDArray[np.int64]  # (blocks, 2): the subspaces
    first: NDArray[np.int64]  # (blocks + 1,): where each begins in `energies`
    energies: Real  # from the ground state

    def sizes(self, symmetry: Symmetry) -> NDArray[np.int64]:
        """Of each multiplet."""
        each = (self.labels * symmetry + 1).prod(axis=1)
        sizes: NDArray[np.int64] = each.repeat(self.first[1:] - self.first[:-1])
        return sizes

    def mirrored(self, signs: Subspace) -> "Levels":
        """Each at the mean of its energy and that of its partner, whose labels have these signs."""
        charge, spin = (self.labels * signs).repeat(np.diff(self.first), axis=0).T
        partners = np.lexsort((spin, charge))  # since the subspaces are sorted
        return self._replace(energies=(self.energies + self.energies[partners]) / 2)


@dataclass(frozen=True)
class Cutoff:
    """Keep states up to `energy` times the shell's scale, but between `least` and `most`."""

    energy: float
    least: int
    most: int
    multiplets: bool  # whether a spin multiplet counts as one
    taper: bool = False  # whether to keep fewer at a fixed point, and in crowded shells
    resting_share: float = 1.0  # of the usual cutoff at a fixed point
    # Signs of the charge and of S_z, under which a subspace's image is to keep as many states.
    mirrored: Subspace | None = None

    def choose(self, levels: Levels, scale: float, symmetry: Symmetry) -> NDArray[np.int64]:
        """The number kept per subspace."""
        levels = levels.mirrored(self.mirrored) if self.mirrored else levels
        sizes = levels.sizes(Symmetry(symmetry.isospin, symmetry.spin and not self.multiplets))
        order = levels.energies.argsort(kind="stable")
        limit = self._limit(levels.energies[order] / scale, sizes[order].cumsum()) * scale
        return np.add.reduceat(levels.energies < limit, levels.first[:-1], dtype=np.int64)

    def _energy_for(self, energies: Real, count: NDArray[np.int64]) -> float:
        crowded = _CROWDED * (1 if self.multiplets else STATES_PER_MULTIPLET)
        if not self.taper or count[-1] <= crowded:
            return self.energy
        reached = energies[count.searchsorted(crowded)]
        return float(min(max(reached, _CROWDED_SHARE * self.energy), self.energy))

    def _limit(self, energies: Real, count: NDArray[np.int64]) -> float:
        gaps = np.append(energies[1:], np.inf) - energies
        cuts = np.flatnonzero((gaps > _DEGENERATE) & (count >= min(self.least, count[-1])))
        cuts = cuts[: max(1, int(count[cuts].searchsorted(self.most, side="right")))]
        below, above = energies[cuts], energies[cuts] + gaps[cuts]
        target = min(max(self._energy_for(energies, count), below[0]), below[-1])
        near = np.flatnonzero((below <= target * (1 + _WINDOW)) & (above >= target * (1 - _WINDOW)))
        if near.size == 0:  # the target lies inside a cluster of degenerate levels
            near = np.array([below.searchsorted(target)])
        # A nearly free site splits many levels alike. Rounding must not choose among those gaps.
        widths = gaps[cuts[near]]
        widest = near[widths >= widths.max() - _DEGENERATE]
        best = cuts[widest[np.abs(below[widest] - target).argmin()]]
        return float(energies[best] + gaps[best] / 2)


class Truncation:
    """Applies a cutoff to shell after shell, watching the flow.

    Keeping fewer states at a fixed point saves nearly as much as ending the chain there, and
    cannot miss a lower scale: the full cutoff returns as soon as the levels move again.
    """

    def __init__(self, cutoff: Cutoff, symmetry: Symmetry) -> None:
        self._cutoff, self._symmetry = cutoff, symmetry
        self._resting = replace(
            cutoff,
            energy=min(cutoff.energy, cutoff.resting_share * _RESTING_CUTOFF),
            least=min(cutoff.least, round(cutoff.resting_share**3 * _RESTING_LEAST)),
        )
        self._flow: list[Real] = []
        self._calm = 0  # shells in a row at rest

    def __call__(self, levels: Levels, scale: float) -> NDArray[np.int64]:
        cutoff = (
            self._resting if self._cutoff.taper and self._rests(levels, scale) else self._cutoff
        )
        return cutoff.choose(levels, scale, self._symmetry)

    def _rests(self, levels: Levels, scale: float) -> bool:
        states = levels.energies.repeat(levels.sizes(self._symmetry))
        self._flow.append(np.sort(states)[:_WATCHED_STATES] / scale)
        if len(self._flow) > 3:  # the first shells have too few states to compare
            moved = np.abs(self._flow[-1] - self._flow[-3]).max()
            self._calm = self._calm + 1 if moved < (_MOVING if self._calm > 1 else _AT_REST) else 0
        return self._calm > 1


@dataclass(frozen=True, eq=False)
class Pattern:
    """Every discrete choice of one NRG solve. Repeating them makes the map smooth."""

    symmetry: Symmetry
    band_edges: Real  # (2, 2), of the discretization
    kept: tuple[NDArray[np.int32], ...]  # per z value, as rows of (shell, charge, spin, kept)
    frame: float | None = None  # of a `PairedProblem`, whose subspaces are folded

    def to_record(self, prefix: str) -> Record:
        return {
            f"{prefix}symmetry": np.array(self.symmetry, dtype=np.int32),
            f"{prefix}tops": self.band_edges,
            f"{prefix}kept": np.concatenate(self.kept),
            f"{prefix}rows": np.array([len(rows) for rows in self.kept]),
            **({} if self.frame is None else {f"{prefix}frame": np.array(self.frame)}),
        }

    @classmethod
    def from_record(cls, record: Record, prefix: str) -> "Pattern | None":
        if f"{prefix}kept" not in record:
            return None
        isospin, spin = record[f"{prefix}symmetry"]
        kept = np.split(record[f"{prefix}kept"], np.cumsum(record[f"{prefix}rows"])[:-1])
        frame = float(record[f"{prefix}frame"]) if f"{prefix}frame" in record else None
        return cls(Symmetry(bool(isospin), bool(spin)), record[f"{prefix}tops"], tuple(kept), frame)


def from_rows(
    rows: NDArray[np.int32], made_with: Symmetry, wanted: Symmetry, paired: bool = False
) -> list[Counts]:
    """The counts of each shell, split where `wanted` is the lower symmetry, and then folded."""
    shells: list[dict[Subspace, int]] = [{} for _ in range(rows[:, 0].max() + 1)]
    for shell, charge, spin, kept in rows.tolist():
        counts = shells[shell]
        for subspace in _split(made_with, (charge, spin), wanted, paired):
            counts[subspace] = counts.get(subspace, 0) + kept
    return list(shells)


@cache
def _split(
    symmetry: Symmetry, subspace: Subspace, lower: Symmetry, paired: bool
) -> tuple[Subspace, ...]:
    return tuple(folded(each, paired) for each in symmetry.split(subspace, lower))
