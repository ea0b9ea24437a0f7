"""`mixing.method = "auto"`: Broyden's method in stages, each for where the one before has failed.

In any stage, a quasiparticle peak that is bound to vanish is removed, and the stages begin again.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum

from dmftd_proto.catalogue import AUTO_HISTORY

from ...dmft.freezing import Freeze
from ...dmft.map import Evaluation, WeissField
from ...impurity.presets import coarse_version
from ...problem import Problem
from ...work import Work
from ..base import Mixer, Step
from ..memory import History
from . import collapse, sharp_bands
from .corrector import correct, warm_up
from .safeguards import Guarded, guarded

# One restart is common on the way to a solution. A second shows a map that cannot be learnt.
_STUCK = 2
_EVIDENCE = 2  # iterations in a row in which a peak must shrink, so that no transient removes it


class Stage(IntEnum):
    """In the order in which a run passes them. Checkpoints hold these numbers."""

    WARM_UP = 0  # a coarse solver alone improves a cold start
    CORRECTOR = 1  # a coarse solver supplies the Jacobian, until a restart shows that it misleads
    GUARDED = 2  # Broyden's method with safeguards, until it is stuck on a doped magnet
    SHARP_BANDS = 3  # damped steps, judged on the imaginary axis


@dataclass(frozen=True, eq=False)
class AutoState:
    stage: Stage = Stage.CORRECTOR
    # Of the steps on the map itself: the coarse one in the first two stages, then the fine one.
    memory: Guarded = field(default_factory=Guarded)
    newton: Guarded = field(default_factory=Guarded)  # of the corrected steps
    coarse_freeze: Freeze | None = None
    shrinking: int = 0  # iterations in a row in which the peak was bound to vanish


AutoStep = Step[AutoState]


class Auto(Mixer[AutoState]):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._coarse = None if self.layout.mixes_self_energy else coarse_version(problem.scaled)

    def begin(self, history: History = (), cold: bool = False) -> AutoState:
        return AutoState(Stage.WARM_UP if cold else Stage.CORRECTOR, Guarded(history))

    def history(self, state: AutoState) -> History:
        return state.memory.history

    def prepare(self, state: AutoState, weiss: WeissField) -> Work[AutoStep]:
        if state.stage != Stage.WARM_UP:
            return Step(weiss, state)
        if self._coarse is None:
            return Step(weiss, AutoState())
        warm = yield from warm_up(self._coarse, self.settings, weiss)
        state = AutoState(Stage.CORRECTOR, warm.memory, coarse_freeze=warm.freeze)
        action = "improved the start with a coarse solver"
        return Step(warm.input, state, actions=(action,), solves=warm.solves)

    def step(self, state: AutoState, evaluation: Evaluation, converged: bool) -> Work[AutoStep]:
        state = self._observed(state, evaluation)
        if not self.layout.holds(evaluation.input):
            return Step(evaluation.output, state)
        if state.shrinking >= _EVIDENCE:
            return Step(
                collapse.without_peak(self.layout.scaled, evaluation.output),
                AutoState(shrinking=state.shrinking),
                actions=("removed a quasiparticle peak that was bound to vanish",),
                truncation="forget",
            )
        state, actions = self._advanced(state)
        if state.stage == Stage.CORRECTOR:
            step = yield from self._corrected(state, evaluation, converged)
        elif state.stage == Stage.GUARDED:
            step = self._guarded(state, evaluation)
        else:
            step = self._sharp_bands(state, evaluation)
        return replace(step, actions=actions + step.actions)

    def _advanced(self, state: AutoState) -> tuple[AutoState, tuple[str, ...]]:
        """The state in the next stage if this one is over, and what to tell the user of it."""
        if state.stage == Stage.CORRECTOR and (self._coarse is None or state.newton.restarts):
            state = AutoState(Stage.GUARDED, state.memory, shrinking=state.shrinking)
        stuck = state.stage == Stage.GUARDED and state.memory.restarts >= _STUCK
        if stuck and sharp_bands.applies(self.layout):  # which has no use for the history so far
            sharp = AutoState(Stage.SHARP_BANDS, shrinking=state.shrinking)
            return sharp, ("changed to mixing for sharp bands",)
        return state, ()

    def _observed(self, state: AutoState, evaluation: Evaluation) -> AutoState:
        if evaluation.jumped:
            memory, newton = replace(state.memory, last=None), replace(state.newton, last=None)
            state = replace(state, memory=memory, newton=newton)
        vanishes = collapse.peak_vanishes(self.layout.scaled, evaluation)
        return replace(state, shrinking=state.shrinking + 1 if vanishes else 0)

    def _corrected(self, state: AutoState, fine: Evaluation, converged: bool) -> Work[AutoStep]:
        coarse, layout, memory = self._coarse, self.layout, state.memory
        assert coarse is not None
        if converged:
            return self._guarded(state, fine)
        root = yield from correct(coarse, self.settings, memory, state.coarse_freeze, fine)
        undamped = replace(self.settings, alpha=1.0, history=AUTO_HISTORY)
        V = layout.pack(fine.input)
        F = layout.pack(root.input) - V
        update = guarded(layout, undamped, state.newton, V, F, damp_spin=False)
        state = AutoState(state.stage, root.memory, update.memory, root.freeze, state.shrinking)
        return replace(self.stepped(update, state, fine), solves=root.solves)

    def _guarded(self, state: AutoState, evaluation: Evaluation) -> AutoStep:
        update = guarded(self.layout, self.settings, state.memory, *self.layout.vectors(evaluation))
        step = self.stepped(update, replace(state, memory=update.memory), evaluation)
        stuck = update.memory.restarts >= max(state.memory.restarts + 1, _STUCK)
        if stuck and evaluation.residual > self.problem.convergence.tolerance:
            # Two levels that nearly meet at a frozen cut make the map too steep to learn.
            return replace(step, truncation="renew")
        return step

    def _sharp_bands(self, state: AutoState, evaluation: Evaluation) -> AutoStep:
        update = sharp_bands.update(self.layout, self.settings, state.memory, evaluation)
        return self.stepped(update, replace(state, memory=update.memory), evaluation)
