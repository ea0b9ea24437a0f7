"""The paper's two mixers, and what any mixer remembers."""

from dataclasses import dataclass, replace

import numpy as np

from .broyden import Increment, extrapolate, increment
from .problem import Mixing
from .work import Real


@dataclass(frozen=True, eq=False)
class Memory:
    """A mixer's state between iterations."""

    history: tuple[Increment, ...] = ()
    last: tuple[Real, Real] | None = None  # V and F; None if the map has changed since
    steps: int = 0  # since the last restart
    # Only for the safeguards of `auto`:
    best: float = np.inf  # the least |F| since the last restart
    since_best: int = 0
    restarts: int = 0
    stride: float = 1.0  # the multiple of a linear step taken where the flow speeds up

    def learn(self, V: Real, F: Real, weight: float, most: int) -> "Memory":
        """With the step to (V, F) added, keeping at most `most` increments, or all for 0."""
        new = None if self.last is None else increment(self.last, (V, F), weight)
        history = self.history if new is None else (*self.history, new)
        return replace(self, history=history[-most:], last=(V, F), steps=self.steps + 1)


@dataclass(frozen=True, eq=False)
class Step:
    """A mixer's answer."""

    vector: Real
    memory: Memory
    actions: tuple[str, ...] = ()


def linear(mixing: Mixing, memory: Memory, V: Real, F: Real) -> Step:
    """V + alpha F."""
    return Step(V + mixing.alpha * F, replace(memory, last=(V, F)))


def broyden(mixing: Mixing, memory: Memory, V: Real, F: Real) -> Step:
    """The modified Broyden method, with a finite history and periodic restarts if asked."""
    actions: tuple[str, ...] = ()
    if mixing.restart_every and memory.steps >= mixing.restart_every:
        memory, actions = Memory(), ("restarted Broyden on schedule",)
    weight = 1.0
    if mixing.weights == "inverse_residual":
        weight = 1 / max(float(np.linalg.norm(F)), 1e-100)
    memory = memory.learn(V, F, weight, mixing.history)
    V, F = extrapolate(V, F, memory.history, mixing.w0)
    return Step(V + mixing.alpha * F, memory, actions)
