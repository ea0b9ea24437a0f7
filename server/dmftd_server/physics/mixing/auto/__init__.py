"""`mixing.method = "auto"`: Broyden's method in stages, each for where the one before has failed.

In any stage, a quasiparticle peak that is bound to vanish is removed, and the stages begin again.
So is an order of local moments that every step turns around.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from math import inf

from dmftd_proto.catalogue import AUTO_HISTORY

from ...dmft.freezing import Freeze
from ...dmft.map import Evaluation, WeissField
from ...impurity.presets import coarse_version
from ...problem import Problem
from ...work import Work
from ..base import Mixer, Step
from ..memory import History, Memory, leading
from . import collapse, flipping, sharp_bands, sharp_corrector
from .corrector import correct, warm_up
from .safeguards import Guarded, guarded

# One restart is common on the way to a solution. A second shows a map that cannot be learnt.
_STUCK = 2
_PATIENCE = 6  # iterations in which the sharp corrector must halve the residual
_EVIDENCE = 2  # iterations in a row in which a peak must shrink, so that no transient removes it


class Stage(IntEnum):
    """In the order in which a run passes them. Checkpoints hold these numbers.

    A run whose bands are expected to be sharp goes from its warm-up to the last two.
    """

    WARM_UP = 0  # a coarse solver alone improves a cold start
    CORRECTOR = 1  # a coarse solver supplies the Jacobian, until a restart shows that it misleads
    GUARDED = 2  # Broyden's method with safeguards, until it is stuck on a doped magnet
    SHARP_CORRECTOR = 4  # a coarse solver corrects Sigma, until the residual stops falling
    SHARP_BANDS = 3  # Sigma is mixed, and judged on the imaginary axis


@dataclass(frozen=True, eq=False)
class AutoState:
    stage: Stage = Stage.CORRECTOR
    # Of the steps on the map itself: the coarse one in the first two stages, then the fine one.
    memory: Guarded = field(default_factory=Guarded)
    newton: Guarded = field(default_factory=Guarded)  # of the corrected steps
    coarse_freeze: Freeze | None = None
    shrinking: int = 0  # iterations in a row in which the peak was bound to vanish
    sharp: Memory = field(default_factory=Memory)  # as `memory`, in the last two stages
    # The sharp corrector's residual when it last halved, and the iterations since.
    halved_at: float = inf
    since_halved: int = 0
    reversals: int = 0  # iterations in a row in which the map turned the order around


AutoStep = Step[AutoState]


class Auto(Mixer[AutoState]):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._coarse = None if self.layout.mixes_self_energy else coarse_version(problem.scaled)
        self._tolerance = problem.convergence.tolerance
        self._sharp = sharp_bands.expected(self.layout)

    def begin(self, history: History = (), cold: bool = False) -> AutoState:
        stage = Stage.SHARP_CORRECTOR if self._sharp else Stage.CORRECTOR
        stage = Stage.WARM_UP if cold else stage
        if self._sharp and history and history[0].dV.size > self.layout.size:
            return AutoState(stage, sharp=Memory(history))
        return AutoState(stage, Guarded(leading(history, self.layout.size)))

    def history(self, state: AutoState) -> History:
        return state.sharp.history or state.memory.history

    def prepare(self, state: AutoState, weiss: WeissField) -> Work[AutoStep]:
        if state.stage != Stage.WARM_UP:
            return Step(weiss, state)
        if self._coarse is None:
            return Step(weiss, self.begin())
        actions = ("improved the start with a coarse solver",)
        if self._sharp:
            sharp = yield from sharp_corrector.warm_up(self._coarse, self.settings, weiss)
            state = AutoState(Stage.SHARP_CORRECTOR, coarse_freeze=sharp.freeze, sharp=sharp.memory)
            return Step(sharp.input, state, actions=actions, solves=sharp.solves)
        warm = yield from warm_up(self._coarse, self.settings, weiss)
        state = AutoState(Stage.CORRECTOR, warm.memory, coarse_freeze=warm.freeze)
        return Step(warm.input, state, actions=actions, solves=warm.solves)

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
        if state.reversals >= flipping.REVERSALS:
            return Step(
                flipping.without_order(self.layout.scaled, evaluation.output),
                AutoState(),
                actions=("removed an order that the lattice turned around at every step",),
                truncation="forget",
            )
        before, reversals = state.stage, state.reversals
        state, actions = self._advanced(state)
        # Then a run waits only for its spectrum to rest, and any step is short enough.
        settled = max(evaluation.residual, evaluation.filling_error or 0.0) < self._tolerance / 2
        if state.stage == Stage.CORRECTOR and not (converged or settled):
            step = yield from self._corrected(state, evaluation)
        elif state.stage == Stage.SHARP_CORRECTOR and not (converged or settled):
            step = yield from self._sharply_corrected(state, evaluation)
        elif state.stage in (Stage.CORRECTOR, Stage.GUARDED):
            step = self._guarded(state, evaluation)
        else:
            step = self._sharp_bands(state, evaluation)
        if state.stage not in (before, Stage.GUARDED) and not (converged or settled):
            # What stopped the last stage may be a steep place of the map under this pattern.
            step = replace(step, truncation="renew")
        state = replace(step.state, reversals=reversals)
        return replace(step, state=state, actions=actions + step.actions)

    def _advanced(self, state: AutoState) -> tuple[AutoState, tuple[str, ...]]:
        """The state in the next stage if this one is over, and what to tell the user of it."""
        actions: tuple[str, ...] = ()
        misled = state.stage == Stage.CORRECTOR and state.newton.restarts > 0
        stuck = misled or (state.stage == Stage.GUARDED and state.memory.restarts >= _STUCK)
        if stuck and sharp_bands.applies(self.layout):  # which has no use for the history so far
            state = AutoState(Stage.SHARP_CORRECTOR, shrinking=state.shrinking)
            actions = ("changed to mixing for sharp bands",)
        if state.stage == Stage.CORRECTOR and (self._coarse is None or misled):
            state = AutoState(Stage.GUARDED, state.memory, shrinking=state.shrinking)
        if state.stage == Stage.SHARP_CORRECTOR and (
            self._coarse is None or state.since_halved >= _PATIENCE
        ):
            state = AutoState(Stage.SHARP_BANDS, shrinking=state.shrinking, sharp=state.sharp)
        return state, actions

    def _observed(self, state: AutoState, evaluation: Evaluation) -> AutoState:
        if evaluation.jumped:
            memory, newton = replace(state.memory, last=None), replace(state.newton, last=None)
            sharp = replace(state.sharp, last=None)
            state = replace(state, memory=memory, newton=newton, sharp=sharp)
        vanishes = collapse.peak_vanishes(self.layout.scaled, evaluation)
        turned = flipping.is_reversed(self.layout.scaled, evaluation)
        return replace(
            state,
            shrinking=state.shrinking + 1 if vanishes else 0,
            reversals=state.reversals + 1 if turned else 0,
        )

    def _corrected(self, state: AutoState, fine: Evaluation) -> Work[AutoStep]:
        coarse, layout, memory = self._coarse, self.layout, state.memory
        assert coarse is not None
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
        if stuck and evaluation.residual > self._tolerance:
            # Two levels that nearly meet at a frozen cut make the map too steep to learn.
            return replace(step, truncation="renew")
        return step

    def _sharply_corrected(self, state: AutoState, fine: Evaluation) -> Work[AutoStep]:
        assert self._coarse is not None
        memory = replace(state.sharp, last=None)
        root = yield from sharp_corrector.correct(
            self._coarse, self.settings, memory, state.coarse_freeze, fine
        )
        state = replace(state, sharp=root.memory, coarse_freeze=root.freeze)
        if fine.residual < state.halved_at / 2:
            state = replace(state, halved_at=fine.residual, since_halved=0)
        state = replace(state, since_halved=state.since_halved + 1)
        return Step(root.input, state, solves=root.solves)

    def _sharp_bands(self, state: AutoState, evaluation: Evaluation) -> AutoStep:
        bands = sharp_bands.SharpBands(self.layout.scaled, self.settings)
        step = bands.step(state.sharp, evaluation)
        return Step(step.input, replace(state, sharp=step.memory), actions=step.actions)
