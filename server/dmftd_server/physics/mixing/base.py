"""The contract of a mixer, which turns an evaluation of the map into the next input.

A mixer itself never changes. All that it remembers is its state, a frozen dataclass that
`run.checkpoint` stores by the names of its fields. These may be numbers, enums, arrays, a
`History`, a `Freeze` or further dataclasses, and one that is added later needs a default.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from dmftd_proto.catalogue import Mixing

from ..dmft.freezing import Renewal
from ..dmft.map import Evaluation, WeissField
from ..dmft.vectors import Layout
from ..problem import Problem
from ..work import Real, Work
from .memory import History, Memory, Update, leading

_S = TypeVar("_S")


@dataclass(frozen=True, eq=False)
class Step(Generic[_S]):
    """A mixer's answer."""

    input: WeissField
    state: _S
    clipped: float = 0.0  # the weight that was cut from the input to make it physical
    actions: tuple[str, ...] = ()  # what was done, in words for the user
    solves: int = 0  # cheaper impurity solves that were spent
    truncation: Renewal = "keep"


class Mixer(ABC, Generic[_S]):
    """The mixer of one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.settings = problem, problem.mixing
        self.layout = Layout(problem.scaled, problem.mixing.variable == "self_energy")

    @abstractmethod
    def begin(self, history: History = (), cold: bool = False) -> _S:
        """The first state. `history` is from another run; a `cold` start is only a guess."""

    @abstractmethod
    def history(self, state: _S) -> History:
        """What another run can take over."""

    def prepare(self, state: _S, weiss: WeissField) -> Work[Step[_S]]:
        """A last chance to improve an input, before the impurity is solved."""
        yield from ()
        return Step(weiss, state)

    @abstractmethod
    def step(self, state: _S, evaluation: Evaluation, converged: bool) -> Work[Step[_S]]:
        """The next input. Once `converged` only a restart would use it, so it is worth no solve.

        If the evaluation has `jumped`, its difference from the last one teaches nothing.
        """

    def stepped(self, update: Update[Any], state: _S, evaluation: Evaluation) -> Step[_S]:
        """The step to a new vector."""
        weiss, clipped = self.layout.unpack(update.vector, evaluation.impurity.symmetry)
        return Step(weiss, state, clipped, update.actions)


class PlainMixer(Mixer[Memory]):
    """One of the paper's mixers, which are functions of V and F alone."""

    def __init__(
        self, problem: Problem, update: Callable[[Mixing, Memory, Real, Real], Update[Memory]]
    ) -> None:
        super().__init__(problem)
        self._update = update

    def begin(self, history: History = (), cold: bool = False) -> Memory:
        return Memory(leading(history, self.layout.size))

    def history(self, state: Memory) -> History:
        return state.history

    def step(self, state: Memory, evaluation: Evaluation, converged: bool) -> Work[Step[Memory]]:
        yield from ()
        if not self.layout.holds(evaluation.input):
            return Step(evaluation.output, state)
        memory = replace(state, last=None) if evaluation.jumped else state
        update = self._update(self.settings, memory, *self.layout.vectors(evaluation))
        return self.stepped(update, update.memory, evaluation)
