"""Broyden's method with the safeguards of `mixing.method = "auto"`."""

from dataclasses import replace

import numpy as np

from .broyden import extrapolate_by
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
_MU_STEP, _LOW_FREQUENCY = 0.3, 0.3  # in units of D


def guarded(
    layout: Layout, mixing: Mixing, memory: Memory, V: Real, F: Real, damp_spin: bool = True
) -> Step:
    """The next input."""
    memory, actions = _learn(layout, mixing, memory, V, F)
    # Doping can give the staggered mode a large negative eigenvalue too, but seldom does.
    order = layout.scaled.model.order
    damped = damp_spin and (order == "uniform" or (order == "neel" and memory.restarts > 0))

    def linear_step(residual: Real) -> Real:
        return mixing.alpha * (_spin_damped(layout, V + F, residual) if damped else residual)

    w = _metric(layout, memory.restarts)
    best_V, best_F = extrapolate_by(lambda X: w * X, V, F, memory.history, mixing.w0)
    step = best_V + linear_step(best_F) - V
    if (w * step) @ (w * F) < 0:
        # Against the flow lies a solution that repels it. Follow the flow, faster each time.
        stride = min(memory.stride * _STRIDE_GROWTH, _LONGEST_STRIDE)
        memory = replace(memory, history=memory.history[-1:], stride=stride)
        step = stride / _STRIDE_GROWTH * linear_step(F)
        actions += ("took a linear step: Broyden headed for an unstable solution",)
    else:
        memory = replace(memory, stride=1.0)
    return Step(_trusted(layout, V, F, step), memory, actions)


def by_interval(omega: Real) -> Real:
    """Weights under which the low frequencies of a logarithmic mesh count by d omega."""
    weights: Real = np.sqrt(np.abs(omega) / (np.abs(omega) + _LOW_FREQUENCY))
    return weights


def _metric(layout: Layout, restarts: int) -> Real:
    """Weights in the dot product. The paper's are all 1, which is quickest for a Fermi liquid.

    They give the lowest decades most of the say, and those jump when a band edge crosses the Fermi
    level. So a run that has had to restart weighs low frequencies by d omega.
    """
    omega = layout.scaled.mesh.omega
    weights = by_interval(omega) if restarts else np.ones_like(omega)
    weights = np.tile(weights, layout.spins * (1 + layout.mixes_self_energy))
    return np.append(weights, [1.0] * (layout.scaled.mu is None))


def _spin_damped(layout: Layout, output: Real, residual: Real) -> Real:
    """The residual with less of the part that changes sign with the spins.

    The spins are coupled only where they are alike, so that a gap in one of them stays empty.
    """
    up, down = np.abs(output[layout.functions]).reshape(2, -1)
    alike = (4 * up * down / ((up + down) ** 2 + np.finfo(float).tiny)) ** 2
    pair, damped = residual[layout.functions].reshape(2, -1), residual.copy()
    damped[layout.functions] -= (1 - _SPIN_DAMPING) / 2 * (pair - alike * pair[::-1]).ravel()
    return damped


def _learn(
    layout: Layout, mixing: Mixing, memory: Memory, V: Real, F: Real
) -> tuple[Memory, tuple[str, ...]]:
    """The memory with this step added, or restarted from it."""
    size = float(np.linalg.norm(_metric(layout, memory.restarts) * F))
    memory = memory.learn(V, F, 1.0, mixing.history or _HISTORY)
    if size < 0.9 * memory.best:
        return replace(memory, best=size, since_best=0), ()
    if memory.since_best + 1 < _PATIENCE:
        return replace(memory, since_best=memory.since_best + 1), ()
    history, restarts = memory.history[-1:], memory.restarts + 1
    size = float(np.linalg.norm(_metric(layout, restarts) * F))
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
