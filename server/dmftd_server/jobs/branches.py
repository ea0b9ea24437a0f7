"""Whether two solutions at neighbouring values of a parameter lie on one branch.

A branch ends at a fold, and beside a fold two solutions coexist. So the proof of a discontinuity is
hysteresis: a run that goes back from the second solution does not find the first again. A coarse
step may cross the whole region of coexistence, and is therefore halved, each time keeping the
steeper half, until hysteresis shows or the solution midway lies on the line between the ends.

A label proves nothing, since it also changes in a crossover. Solutions are compared by features of
order 1 that are continuous along a branch, even where a band empties or an order sets in.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from dmftd_proto.catalogue import Model
from dmftd_proto.models import OF_ORDERS
from dmftd_proto.results import Result, Spectra

from ..physics.dmft.embeddings import BY_ORDER
from ..physics.work import Real

# Changes of a feature. The first is above what truncation and the tolerance leave in it. A jump
# below the second can hide in a coarse step. A step beyond the third is tested even if it goes on
# as the one before did, since that may have been the steep approach to a fold.
_NOISE, _HIDDEN, _STEEP = 0.02, 0.1, 0.25
# The share of a step's change by which a second solution must differ, or a midpoint miss the line.
_SHARE = 0.25
_HALVINGS = 8  # enough to find a coexistence of 0.01 D in a step of 2.5 D
# In units of D. The weight within it of the Fermi level falls steadily as a band's edge passes.
_WINDOW = 0.01
_NARROW = 1e-3  # in units of D, or of the filling: no crossover is this sharp over that window
_METALLIC = 0.3  # a difference in pi D A(0)/2, which is 1 in the Bethe lattice's Fermi liquid


@dataclass(frozen=True, eq=False)
class Sample:
    """A converged run, as far as the test looks at it."""

    id: str
    value: float  # of the varied parameter
    phase: str
    features: Real
    pinned: float  # pi D A(0)/2; 0 under an order whose gap opens continuously


class Trial(NamedTuple):
    """A run that the test needs. It is sent that run's sample, or None if it did not converge."""

    value: float
    seed: Sample


Test: TypeAlias = Generator[Trial, Sample | None, bool | None]


def sample(
    run_id: str, value: float, model: Model, result: Result, spectra: Spectra, in_field: bool
) -> Sample:
    """The features are 4 d where U acts, n unless it is fixed, m, and the weight near omega = 0.

    Spontaneous order has either sign and sets in as a square root, so without a field m is squared.
    So is the parameter of any other order, which comes last.
    """
    omega, width = spectra.omega, model.T + _WINDOW * model.D
    lorentzian = width / np.pi / (omega**2 + width**2)
    weight = spectra.spectral.mean(axis=0) @ (lorentzian * np.gradient(omega))
    own = OF_ORDERS.get(model.order, ())[:1]
    features = [
        4 * cast(float, result.observables.get("f_double_occupancy", result.double_occupancy)),
        result.filling if model.filling is None else 0.0,
        result.magnetization if in_field else result.magnetization**2,
        np.pi * model.D / 2 * weight,
        *(cast(float, result.observables[name]) ** 2 for name in own),
    ]
    opens_gap = BY_ORDER[model.order].opens_gap
    pinned = np.pi * model.D / 4 * sum(result.dos_at_fermi_level) * (not opens_gap)
    return Sample(run_id, value, result.phase, np.array(features), pinned)


def left_branch(earlier: Sample | None, start: Sample, end: Sample, unit: float) -> Test:
    """Whether the step from `start` to `end` is discontinuous; None if that cannot be told.

    `earlier` is the point before `start`, if it lies on that one's branch. `unit` is the
    parameter's: D, or 1 for the filling.
    """
    relabelled = start.phase != end.phase
    if not relabelled and _expected(earlier, start, end):
        return False
    allowed = np.clip(_SHARE * _apart(start, end), _NOISE, _HIDDEN)
    # At T = 0 the metal merges into the insulator, so that only the way back shows its end.
    if relabelled and (yield from _has_hysteresis(start, end)):
        return True
    returned_to = start if relabelled else None
    for _ in range(_HALVINGS):
        middle = yield Trial((start.value + end.value) / 2, start)
        if middle is None:
            found = start is not returned_to and (yield from _has_hysteresis(start, end))
            return found or None
        # A jump in either half moves the midpoint off the line by half its size.
        if np.abs(start.features + end.features - 2 * middle.features).max() < allowed:
            return False
        start, end = max((start, middle), (middle, end), key=lambda half: _apart(*half))
        if start is not returned_to and (yield from _has_hysteresis(start, end)):
            return True
        returned_to = start
    return True if abs(end.value - start.value) < _NARROW * unit else None


def same(one: Sample, other: Sample) -> bool:
    """Whether two runs at one value found the same solution."""
    return one.phase == other.phase and _apart(one, other) < _NOISE


def _apart(one: Sample, other: Sample) -> float:
    return float(np.abs(one.features - other.features).max())


def _expected(earlier: Sample | None, start: Sample, end: Sample) -> bool:
    """Whether the step is small, and goes no further than the slope of the one before predicts."""
    if earlier is None or earlier.value == start.value:
        return _apart(start, end) < _HIDDEN
    slope = (start.features - earlier.features) / (start.value - earlier.value)
    predicted, change = slope * (end.value - start.value), end.features - start.features
    excess = change - np.clip(change, np.minimum(predicted, 0), np.maximum(predicted, 0))
    allowed = np.clip(np.abs(predicted) / 2, _NOISE, _HIDDEN)
    return _apart(start, end) < _STEEP and bool((np.abs(excess) < allowed).all())


def _has_hysteresis(start: Sample, end: Sample) -> Generator[Trial, Sample | None, bool]:
    """Whether `end`'s branch goes back to the value of `start`, and is another solution there."""
    back = yield Trial(start.value, end)
    if back is None:
        return False
    if back.phase == end.phase != start.phase and abs(back.pinned - start.pinned) > _METALLIC:
        return True
    step = _apart(start, end)
    return _apart(back, start) > max(_NOISE, _SHARE * step) and _apart(back, end) < step
