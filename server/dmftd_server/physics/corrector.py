"""A coarse solver as the corrector of a fine one, for `mixing.method = "auto"`.

After a fine solve at V_k, the next input solves

    V = fine(V_k) + [coarse(V) - coarse(V_k)],

which is a Newton step with the coarse solver's Jacobian. It vanishes exactly at the fine map's
fixed point, so the coarse solver affects only how soon the run converges. Broyden's method on these
steps then takes up the difference between the two Jacobians.
"""

from dataclasses import dataclass, replace

import numpy as np

from .broyden import stacked
from .dmft_map import Evaluation, Point, distance, evaluate, kept_symmetry
from .freezing import evaluate_freezing
from .mixing import Memory, Step
from .problem import Mixing
from .qualities import coarse_solver
from .safeguards import guarded
from .scaled import Scaled
from .state import Freeze, State
from .vectors import Layout
from .work import Real, Work

# Coarse solves after a fine one end at this number, or at this share of its residual. The two
# Jacobians differ by more than that share, so further solves would gain nothing.
_MOST_SOLVES, _ENOUGH = 8, 0.03
# Near the Mott transition the coarse solver may have no metal where the fine one has. It may move
# the quasiparticle weight by only about this many e-folds between two fine solves.
_FARTHEST = 1.5
# Likewise for a cold start, where the residual is about the gap between the two solvers.
_WARM_UP, _WARM_ENOUGH = 10, 5e-3
_OUTER_HISTORY = 8
_INDEPENDENT = 0.01  # steps that differ by less than this differ by the map's curvature


@dataclass(frozen=True, eq=False)
class Corrected:
    """The next input, with the corrector's state."""

    step: Step  # of the outer mixer
    inner: Memory
    coarse: Freeze | None
    solves: int


def coarse_version(scaled: Scaled) -> Scaled | None:
    """The same model and mesh with a much cheaper solver; None if the solver is cheap already."""
    coarse = coarse_solver(scaled.model, scaled.solver)
    return None if coarse is None else Scaled(scaled.model, coarse)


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
    base = layout.pack(outcome.evaluation.found)
    share = _trust(layout, V + F, base)

    step = guarded(layout, mixing, Memory(state.mixer.history), V, F)
    solves = 1
    while True:
        point: Point = layout.unpack(step.vector, symmetry)[0]
        if solves == _MOST_SOLVES or distance(coarse, point.gamma, fine.given.gamma) > _FARTHEST:
            break
        evaluation = yield from evaluate(coarse, point, outcome.evaluation.impurity.pattern)
        solves += 1
        X = layout.pack(point)
        remaining = V + F + share * (layout.pack(evaluation.found) - base) - X
        step = guarded(layout, mixing, step.memory, X, remaining)
        if np.linalg.norm(remaining) < _ENOUGH * np.linalg.norm(F):
            point = layout.unpack(step.vector, symmetry)[0]
            break

    newton = replace(mixing, alpha=1.0, history=_OUTER_HISTORY)
    outer = guarded(layout, newton, state.outer, V, layout.pack(point) - V, damp_spin=False)
    return Corrected(outer, replace(step.memory, last=None), outcome.freeze, solves)


def gain(state: State) -> float:
    """1/(1 - lambda) of the slowest mode, from the inverse Jacobian on the coarse steps.

    They remove that mode, so the fine steps hardly show it. This is within about 25% of the fine
    map's own value.
    """
    if not (history := state.mixer.history):
        return 1.0
    dV, dF = stacked(history)
    inverse = np.linalg.lstsq(dF.T, dV.T, rcond=_INDEPENDENT)[0]
    return float(np.abs(np.linalg.eigvals(inverse)).max())


def _trust(layout: Layout, fine: Real, coarse: Real) -> Real:
    """The share of the coarse output's change that the fine output is expected to follow.

    Broadening spills the coarse Gamma into gaps that the fine one leaves nearly empty. Taken whole,
    its changes there feed back with an eigenvalue above 1 that the fine map lacks.
    """
    share, part = np.ones_like(fine), layout.functions
    np.divide(fine[part], coarse[part], out=share[part], where=coarse[part] > fine[part].clip(0))
    return share
