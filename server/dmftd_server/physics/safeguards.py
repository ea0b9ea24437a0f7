"""Broyden's method with the safeguards of `mixing.method = "auto"`."""

from dataclasses import replace

import numpy as np

from .broyden import extrapolate
from .mixing import Memory, Step
from .problem import Mixing
from .vectors import Layout
from .work import Real
import os

P = lambda k, d: float(os.environ.get("X_" + k, d))

_HISTORY = int(P("H", 8))
_PATIENCE = int(P("PAT", 5))
_TRUST = P("TR", 3.0)
_SPIN_DAMPING = P("SD", 0.35)
_LONGEST = P("LG", 20)


def guarded(
    layout: Layout, mixing: Mixing, memory: Memory, V: Real, F: Real, raw: bool = True
) -> Step:
    """The next input."""
    actions = []
    size = float(np.linalg.norm(F))
    memory = memory.learn(V, F, 1.0, mixing.history or _HISTORY)
    if size < 0.9 * memory.best:
        memory = replace(memory, best=size, since_best=0)
    elif memory.since_best + 1 < _PATIENCE:
        memory = replace(memory, since_best=memory.since_best + 1)
    else:
        memory = Memory(
            memory.history[-1:],
            memory.last,
            best=size,
            restarts=memory.restarts + 1,
            stride=memory.stride,
        )
        actions.append("restarted Broyden: no progress")

    def damped(residual: Real) -> Real:
        if raw and layout.scaled.model.order == "uniform":
            residual = residual - (1 - _SPIN_DAMPING) * layout.spin_difference(residual)
        return mixing.alpha * P("RD", 1) ** min(memory.restarts, 2) * residual

    best_V, best_F = extrapolate(V, F, memory.history, P("W0", mixing.w0))
    step = best_V + damped(best_F) - V
    if step @ F < 0:
        memory = replace(memory, history=memory.history[-1:], stride=min(memory.stride * 1.5, 8))
        step = memory.stride / 1.5 * damped(F)
        actions.append("took a linear step: Broyden headed for an unstable solution")
    else:
        memory = replace(memory, stride=1.0)
    length = float(np.linalg.norm(step))
    if length > _LONGEST * size:
        step *= _LONGEST * size / length
    vector = V + step
    if layout.scaled.mu is None:
        limit = max(0.3 * layout.mu_scale, abs(F[-1]))
        if abs(step[-1]) > limit:
            vector = V + step * limit / abs(step[-1])
    if not layout.mixes_self_energy:
        part = layout.functions
        given, found = V[part], np.maximum((V + F)[part], 0)
        vector[part] = np.clip(
            vector[part], np.minimum(given, found) / _TRUST, np.maximum(given, found) * _TRUST
        )
        if P("TL", 0):
            share = 1 / (1 + (found / (P("TL", 0) * found.max())) ** 2)
            vector[part] += share * (found - vector[part])
    return Step(vector, memory, tuple(actions))
