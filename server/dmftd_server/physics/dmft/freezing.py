"""When to repeat the NRG truncation, and when to choose it anew.

A pattern is repeated until Gamma has drifted from the one that it was chosen for. So it is fresh
while the loop moves fast, frozen near convergence, and never far stale. A new pattern shifts the
solution a little, which could prompt another: the drift allowed therefore grows with each.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..impurity.nrg.truncation import Pattern
from ..problem import Scaled
from ..work import Real, Record, Work
from .map import TALL, Evaluation, WeissField, distance, evaluate

# In `distance`, about a 4% change of the quasiparticle weight.
_DRIFT = 0.04
# After a step shorter than this, a new pattern changes the output by as much as the step did.
_SHORT_STEP = 0.02
# Below this residual, a drift is more likely the last pattern's doing than the run's progress.
_NEARLY_CONVERGED = 3e-3

# What a mixer may ask: to go on with a pattern, to choose a new one, or to start afresh.
Renewal = Literal["keep", "renew", "forget"]


@dataclass(frozen=True, eq=False)
class Freeze:
    """A truncation pattern in use."""

    pattern: Pattern
    gamma: Real  # that it was chosen for
    refreshes: int  # how often it was renewed close to the solution
    expired: bool = False  # whether to renew it however little Gamma drifts

    def to_record(self, prefix: str) -> Record:
        own = {name: getattr(self, name) for name in ("gamma", "refreshes", "expired")}
        arrays = {prefix + name: np.asarray(value) for name, value in own.items()}
        return {**arrays, **self.pattern.to_record(prefix)}

    @classmethod
    def from_record(cls, record: Record, prefix: str) -> "Freeze | None":
        if (pattern := Pattern.from_record(record, prefix)) is None:
            return None
        expired = bool(record.get(f"{prefix}expired", False))
        return cls(pattern, record[f"{prefix}gamma"], int(record[f"{prefix}refreshes"]), expired)


def pattern_for(scaled: Scaled, weiss: WeissField, freeze: Freeze | None) -> Pattern | None:
    """The pattern to repeat at this input, or None to choose a new one."""
    if freeze is None or freeze.expired:
        return None
    drift = distance(scaled, weiss.gamma, freeze.gamma)
    return freeze.pattern if drift < _allowed_drift(scaled, weiss, freeze) else None


def updated(
    scaled: Scaled, evaluation: Evaluation, freeze: Freeze | None, previous: Real | None
) -> tuple[Evaluation, Freeze | None]:
    """An evaluation under `pattern_for`, marked as frozen or jumped, and the freeze for the next.

    `previous` is the Gamma of the evaluation before.
    """
    weiss, pattern = evaluation.input, evaluation.impurity.pattern
    if pattern is None:
        return evaluation, None
    if pattern_for(scaled, weiss, freeze) is not None:
        return replace(evaluation, frozen=True), freeze
    step = distance(scaled, weiss.gamma, previous) if previous is not None else 1.0
    refreshes = 0
    if freeze is not None:
        close = step < 3 * _allowed_drift(scaled, weiss, freeze)
        refreshes = freeze.refreshes + (close and evaluation.residual < _NEARLY_CONVERGED)
    return replace(evaluation, jumped=step < _SHORT_STEP), Freeze(pattern, weiss.gamma, refreshes)


def after(freeze: Freeze | None, renewal: Renewal) -> Freeze | None:
    if freeze is None or renewal == "forget":
        return None
    return replace(freeze, expired=renewal == "renew")


def evaluate_freezing(
    scaled: Scaled, weiss: WeissField, freeze: Freeze | None, previous: Real | None
) -> Work[tuple[Evaluation, Freeze | None]]:
    """Apply the map under this rule."""
    evaluation = yield from evaluate(scaled, weiss, pattern_for(scaled, weiss, freeze))
    return updated(scaled, evaluation, freeze, previous)


def _allowed_drift(scaled: Scaled, weiss: WeissField, freeze: Freeze) -> float:
    """Near a Neel gap's edge Gamma(0) is many times D, and sensitive to the edge's place."""
    height = float(np.clip(scaled.mesh.at_zero(weiss.gamma).max(), 1.0, TALL))
    return _DRIFT * height**2 * 1.5**freeze.refreshes
