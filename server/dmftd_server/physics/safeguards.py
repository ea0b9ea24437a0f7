"""Broyden's method with the safeguards of `mixing.method = "auto"`."""

from dataclasses import replace

import numpy as np

from .broyden import extrapolate
from .mixing import Memory, Step
from .problem import Mixing
from .vectors import Layout
from .work import Real

_HISTORY = 8  # older increments describe a map that the run has left
_PATIENCE = 5  # iterations without a tenth less |F|, before a restart
# A step stays within this multiple of |F|, and Gamma within this factor of its input and output.
_LONGEST, _TRUST = 20.0, 3.0
# The uniform spin mode has an eigenvalue of -1 to -4 in a correlated metal: 1/(1 - lambda).
_SPIN_DAMPING = 0.35
_STRIDE_GROWTH, _LONGEST_STRIDE = 1.5, 8.0
_MU_STEP = 0.3  # in units of D


def guarded(
    layout: Layout, mixing: Mixing, memory: Memory, V: Real, F: Real, damp_spin: bool = True
) -> Step:
    """The next input."""
    memory, actions = _learn(mixing, memory, V, F)

    def linear_step(residual: Real) -> Real:
        if damp_spin and layout.scaled.model.order == "uniform":
            residual = residual - (1 - _SPIN_DAMPING) * layout.spin_difference(residual)
        return mixing.alpha * residual

    best_V, best_F = extrapolate(V, F, memory.history, mixing.w0)
    step = best_V + linear_step(best_F) - V
    if step @ F < 0:
        # Against the flow lies a solution that repels it. Follow the flow, faster each time.
        stride = min(memory.stride * _STRIDE_GROWTH, _LONGEST_STRIDE)
        memory = replace(memory, history=memory.history[-1:], stride=stride)
        step = stride / _STRIDE_GROWTH * linear_step(F)
        actions += ("took a linear step: Broyden headed for an unstable solution",)
    else:
        memory = replace(memory, stride=1.0)
    return Step(_trusted(layout, V, F, step), memory, actions)


def _learn(mixing: Mixing, memory: Memory, V: Real, F: Real) -> tuple[Memory, tuple[str, ...]]:
    """The memory with this step added, or restarted from it."""
    size = float(np.linalg.norm(F))
    memory = memory.learn(V, F, 1.0, mixing.history or _HISTORY)
    if size < 0.9 * memory.best:
        return replace(memory, best=size, since_best=0), ()
    if memory.since_best + 1 < _PATIENCE:
        return replace(memory, since_best=memory.since_best + 1), ()
    history, restarts = memory.history[-1:], memory.restarts + 1
    restarted = Memory(history, memory.last, best=size, restarts=restarts, stride=memory.stride)
    return restarted, ("restarted Broyden: no progress",)


def _trusted(layout: Layout, V: Real, F: Real, step: Real) -> Real:
    """V plus as much of the step as a linear model deserves."""
    length, longest = np.linalg.norm(step), _LONGEST * np.linalg.norm(F)
    if length > longest:
        step = step * (longest / length)
    if layout.scaled.mu is None:
        limit = max(_MU_STEP * layout.mu_scale, abs(F[-1]))
        step = step * (limit / max(abs(step[-1]), limit))
    vector = V + step
    if not layout.mixes_self_energy:
        part = layout.functions
        given, found = V[part], np.maximum((V + F)[part], 0)
        low, high = np.minimum(given, found) / _TRUST, np.maximum(given, found) * _TRUST
        vector[part] = np.clip(vector[part], low, high)
    return vector
