"""What a quasi-Newton method has learnt of the Jacobian."""

from dataclasses import dataclass, replace
from typing import Generic, Self, TypeAlias, TypeVar

import numpy as np

from ..work import Real


@dataclass(frozen=True, eq=False)
class Increment:
    """What one step taught: the changes of V and F over |change of F|, Eqs. (19) and (20)."""

    dV: Real
    dF: Real
    weight: float  # w_n
    stored_at: tuple[int, int] | None = None  # checkpoint and row; None until it is stored


History: TypeAlias = tuple[Increment, ...]


@dataclass(frozen=True, eq=False)
class Memory:
    """The state of Broyden's method."""

    history: History = ()
    last: Real | None = None  # (2, size): V and F; None if the map has changed since
    steps: int = 0  # since the last restart

    def learn(self, V: Real, F: Real, weight: float, most: int) -> Self:
        """With the step to (V, F) added, keeping at most `most` increments, or all for 0."""
        history = self.history
        if self.last is not None:
            dV, dF = V - self.last[0], F - self.last[1]
            norm = np.linalg.norm(dF)
            if norm > 1e-14 * np.linalg.norm(V):  # less is rounding
                history = (*history, Increment(dV / norm, dF / norm, weight))
        return replace(self, history=history[-most:], last=np.array([V, F]), steps=self.steps + 1)


_M = TypeVar("_M", bound=Memory)


@dataclass(frozen=True, eq=False)
class Update(Generic[_M]):
    """The next V, with the memory that goes with it."""

    vector: Real
    memory: _M
    actions: tuple[str, ...] = ()


def leading(history: History, size: int) -> History:
    """What a history says of the first entries of its vectors, if they have more."""
    return tuple(
        step
        if step.dV.size == size
        else Increment(step.dV[:size] / norm, step.dF[:size] / norm, step.weight)
        for step in history
        if (norm := np.linalg.norm(step.dF[:size]))
    )


def stacked(history: History) -> tuple[Real, Real]:
    """dV and dF, with a row for each increment."""
    return np.array([step.dV for step in history]), np.array([step.dF for step in history])
