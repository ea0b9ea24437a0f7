"""A coarse solver as the corrector of a fine one, for `mixing.method = "auto"`.

After a fine solve at V_k, the next input solves

    F_coarse(V) + [F_fine(V_k) - F_coarse(V_k)] = 0,

which is a Newton step with the coarse solver's Jacobian. It vanishes exactly where F_fine does, so
the coarse solver affects only how soon the run converges. Broyden's method on these steps then
takes up the difference between the two Jacobians.
"""

from dataclasses import dataclass, replace

import numpy as np

from .dmft_map import Evaluation, Point, distance, evaluate, kept_symmetry
from .freezing import evaluate_freezing
from .mixing import Memory, Step
from .nrg.truncation import STATES_PER_MULTIPLET
from .problem import Mixing
from .safeguards import guarded
from .scaled import Scaled
from .state import Freeze, State
from .vectors import Layout
from .work import Work

# Coarse solves after a fine one end at this number, or at this share of its residual. The two
# Jacobians differ by more than that share, so further solves would gain nothing.
_MOST_SOLVES, _ENOUGH = 8, 0.03
# Near the Mott transition the coarse solver may have no metal where the fine one has. It may move
# the quasiparticle weight by only about this many e-folds between two fine solves.
_FARTHEST = 1.5
# Likewise for a cold start, where the residual is about the gap between the two solvers.
_WARM_UP, _WARM_ENOUGH = 6, 5e-3
_OUTER_HISTORY = 8
# Lambda, z values, cutoff, the least and most multiplets, and broadening. Any narrower, and the
# coarse solver's own ripples in the Hubbard bands mislead the step near the Mott transition.
_ROUGH, _FINER = (4.0, 4, 6.0, 30, 60, 0.25), (3.0, 8, 7.0, 60, 120, 0.2)


@dataclass(frozen=True, eq=False)
class Corrected:
    """The next input, with the corrector's state."""

    step: Step  # of the outer mixer
    inner: Memory
    coarse: Freeze | None
    solves: int


def coarse_version(scaled: Scaled) -> Scaled | None:
    """The same model and mesh with a much cheaper solver; None if the solver is cheap already."""
    fine = scaled.solver
    size = 1.0 if scaled.model.order == "paramagnetic" else STATES_PER_MULTIPLET
    if fine.method != "nrg" or fine.z_values < 3 or fine.max_states < 250 * size:
        return None
    # A sharp and costly solver is worth a better corrector.
    sharp = fine.broadening < 0.15 and fine.z_values >= 6 and fine.min_states >= 400
    ratio, z_values, cutoff, least, most, width = _FINER if sharp else _ROUGH
    coarse = replace(
        fine,
        discretization=max(fine.discretization, ratio),
        z_values=z_values,
        energy_cutoff=cutoff,
        min_states=round(least * size),
        max_states=round(most * size),
        broadening=max(fine.broadening, width),
    )
    return Scaled(scaled.model, coarse)


def warm_up(coarse: Scaled, mixing: Mixing, state: State) -> Work[tuple[State, int]]:
    """Improve a cold start with the coarse solver alone."""
    layout, point, memory, freeze = Layout(coarse, False), state.point, state.mixer, state.coarse
    previous, solves = None, 0
    while solves < _WARM_UP:
        outcome = yield from evaluate_freezing(coarse, point, freeze, previous)
        evaluation, freeze, previous = outcome.evaluation, outcome.freeze, point.gamma
        solves += 1
        V = layout.pack(point)
        step = guarded(layout, mixing, memory, V, layout.pack(evaluation.found) - V)
        point, _ = layout.unpack(step.vector, kept_symmetry(coarse, evaluation.impurity.symmetry))
        memory = step.memory
        if evaluation.residual < _WARM_ENOUGH:
            break
    return replace(state, point=point, mixer=memory, coarse=freeze), solves


def correct(coarse: Scaled, mixing: Mixing, state: State, fine: Evaluation) -> Work[Corrected]:
    """The input that follows the fine evaluation."""
    layout, symmetry = Layout(coarse, False), kept_symmetry(coarse, fine.impurity.symmetry)
    V = layout.pack(fine.given)
    F = layout.pack(fine.found) - V
    outcome = yield from evaluate_freezing(coarse, fine.given, state.coarse, None)
    defect = layout.pack(fine.found) - layout.pack(outcome.evaluation.found)

    step = guarded(layout, mixing, Memory(state.mixer.history), V, F)
    solves = 1
    while True:
        point: Point = layout.unpack(step.vector, symmetry)[0]
        if solves == _MOST_SOLVES or distance(coarse, point.gamma, fine.given.gamma) > _FARTHEST:
            break
        evaluation = yield from evaluate(coarse, point, outcome.evaluation.impurity.pattern)
        solves += 1
        X = layout.pack(point)
        remaining = layout.pack(evaluation.found) + defect - X
        step = guarded(layout, mixing, step.memory, X, remaining)
        if np.linalg.norm(remaining) < _ENOUGH * np.linalg.norm(F):
            point = layout.unpack(step.vector, symmetry)[0]
            break

    newton = replace(mixing, alpha=1.0, history=_OUTER_HISTORY)
    outer = guarded(layout, newton, state.outer, V, layout.pack(point) - V, damp_spin=False)
    return Corrected(outer, replace(step.memory, last=None), outcome.freeze, solves)
