"""A coarse solver as the corrector of a fine one, for `mixing.method = "auto"`.

After a fine solve at V_k, the next input solves

    V = fine(V_k) + [coarse(V) - coarse(V_k)],

which is a Newton step with the coarse solver's Jacobian. It vanishes exactly at the fine map's
fixed point, so the coarse solver affects only how soon the run converges. Broyden's method on these
steps then takes up the difference between the two Jacobians.
"""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from dmftd_proto.catalogue import Mixing

from ...dmft.freezing import Freeze, evaluate_freezing
from ...dmft.map import Evaluation, WeissField, distance, evaluate
from ...dmft.vectors import Layout
from ...frequency import nambu
from ...problem import Scaled
from ...work import Real, Work
from ..memory import Memory
from .safeguards import Guarded, guarded

# Coarse solves after a fine one end at this number, or at this share of its residual. The two
# Jacobians differ by more than that share, so further solves would gain nothing.
_MOST_SOLVES, _ENOUGH = 8, 0.03
# Near the Mott transition the coarse solver may have no metal where the fine one has. It may move
# the quasiparticle weight by only about this many e-folds between two fine solves.
_FARTHEST = 1.5
# Likewise for a cold start, where the residual is about the gap between the two solvers.
_WARM_UP, _WARM_ENOUGH = 10, 5e-3

_M = TypeVar("_M", bound=Memory)


@dataclass(frozen=True, eq=False)
class CoarseSolve(Generic[_M]):
    """Where a series of coarse solves has led."""

    input: WeissField
    memory: _M  # of the steps between them
    freeze: Freeze | None  # the coarse solver's truncation
    solves: int


def warm_up(coarse: Scaled, mixing: Mixing, weiss: WeissField) -> Work[CoarseSolve[Guarded]]:
    """Improve a cold start with the coarse solver alone."""
    layout, memory, freeze, previous, solves = Layout(coarse), Guarded(), None, None, 0
    while solves < _WARM_UP:
        evaluation, freeze = yield from evaluate_freezing(coarse, weiss, freeze, previous)
        solves += 1
        update = guarded(layout, mixing, memory, *layout.vectors(evaluation))
        memory, previous = update.memory, weiss.gamma
        weiss, _ = layout.unpack(update.vector, evaluation.impurity.symmetry)
        if evaluation.residual < _WARM_ENOUGH:
            break
    return CoarseSolve(weiss, memory, freeze, solves)


def correct(
    coarse: Scaled, mixing: Mixing, memory: Guarded, freeze: Freeze | None, fine: Evaluation
) -> Work[CoarseSolve[Guarded]]:
    """Solve the equation above. `memory` and `freeze` are those of the last coarse solves."""
    layout, symmetry = Layout(coarse), fine.impurity.symmetry
    V, F = layout.vectors(fine)
    first, freeze = yield from evaluate_freezing(coarse, fine.input, freeze, None)
    base = layout.pack(first.output)
    share = _trust(layout, V + F, base)

    update = guarded(layout, mixing, Guarded(memory.history), V, F)
    solves, close = 1, False
    while True:
        weiss, _ = layout.unpack(update.vector, symmetry)
        far = distance(coarse, weiss.gamma, fine.input.gamma) > _FARTHEST
        if close or far or solves == _MOST_SOLVES:
            return CoarseSolve(weiss, replace(update.memory, last=None), freeze, solves)
        evaluation = yield from evaluate(coarse, weiss, first.impurity.pattern)
        solves += 1
        X = layout.pack(weiss)
        remaining = V + F + share * (layout.pack(evaluation.output) - base) - X
        update = guarded(layout, mixing, update.memory, X, remaining)
        close = bool(np.linalg.norm(remaining) < _ENOUGH * np.linalg.norm(F))


def _trust(layout: Layout, fine: Real, coarse: Real) -> Real:
    """The share of the coarse output's change that the fine output is expected to follow.

    Broadening spills the coarse Gamma into gaps that the fine one leaves nearly empty. Taken whole,
    its changes there feed back with an eigenvalue above 1 that the fine map lacks.
    """
    share, part = np.ones_like(fine), layout.functions
    fine, coarse = fine[part], coarse[part]
    if layout.scaled.paired:  # a matrix is scaled as a whole
        fine, coarse = (np.tile(nambu.trace(each.reshape(2, -1)), 2) for each in (fine, coarse))
    np.divide(fine, coarse, out=share[part], where=coarse > fine.clip(0))
    return share
