"""When to repeat the NRG truncation, and when to choose it anew.

A pattern is repeated until Gamma has drifted from the one that it was chosen for. So it is fresh
while the loop moves fast, frozen near convergence, and never far stale. A new pattern shifts the
solution a little, which could prompt another: the drift allowed therefore grows with each.
"""

from dataclasses import dataclass, replace

from .dmft_map import Evaluation, Point, distance, evaluate
from .scaled import Scaled
from .state import Freeze
from .work import Real, Work

# In `distance`, about a 4% change of the quasiparticle weight.
_DRIFT = 0.04
# After a step shorter than this, a new pattern changes the output by as much as the step did.
_SHORT_STEP = 0.02
_NEARLY_CONVERGED = 3e-3


@dataclass(frozen=True, eq=False)
class Outcome:
    """An evaluation under the freezing rule."""

    evaluation: Evaluation
    freeze: Freeze | None  # for the next one
    frozen: bool
    jumped: bool  # whether a new pattern spoils the difference from the last evaluation


def evaluate_freezing(
    scaled: Scaled, point: Point, freeze: Freeze | None, previous: Real | None
) -> Work[Outcome]:
    """Apply the map at `point`. `previous` is the Gamma of the evaluation before."""
    allowed = 0.0 if freeze is None else _allowed_drift(scaled, point, freeze)
    if freeze is not None and distance(scaled, point.gamma, freeze.gamma) < allowed:
        return Outcome((yield from evaluate(scaled, point, freeze.pattern)), freeze, True, False)
    evaluation = yield from evaluate(scaled, point, None)
    if evaluation.impurity.pattern is None:
        return Outcome(evaluation, None, False, False)
    step = distance(scaled, point.gamma, previous) if previous is not None else 1.0
    refreshes = 0
    if freeze is not None:
        close = step < 3 * allowed and evaluation.residual < _NEARLY_CONVERGED
        refreshes = freeze.refreshes + close
    renewed = Freeze(evaluation.impurity.pattern, point.gamma, refreshes)
    return Outcome(evaluation, renewed, False, step < _SHORT_STEP)


def expired(freeze: Freeze) -> Freeze:
    """The same, but far from every Gamma, so that the next evaluation chooses anew."""
    return replace(freeze, gamma=freeze.gamma + 1e6)


def _allowed_drift(scaled: Scaled, point: Point, freeze: Freeze) -> float:
    """Near a Neel gap's edge Gamma(0) is many times D, and sensitive to the edge's place."""
    height = max(float(scaled.mesh.at_zero(point.gamma).max()), 1.0)
    return _DRIFT * height**2 * 1.5**freeze.refreshes
