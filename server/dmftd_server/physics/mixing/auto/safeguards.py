"""Broyden's method with the safeguards of `mixing.method = "auto"`."""

from dataclasses import dataclass, replace

import numpy as np

from dmftd_proto.catalogue import AUTO_HISTORY, Mixing

from ...dmft.vectors import Layout
from ...work import Real
from ..broyden import extrapolate
from ..memory import Memory, Update

_PATIENCE = 5  # iterations without a tenth less |F|, before a restart
# A step stays within this multiple of |F|, and Gamma within this factor of its input and output.
_LONGEST, _TRUST = 20.0, 3.0
# The uniform spin mode has an eigenvalue of -1 to -4 in a correlated metal: 1/(1 - lambda).
_SPIN_DAMPING = 0.35
# Linear steps away from an unstable solution grow by this factor, up to this multiple of alpha F.
_STRIDE_GROWTH, _LONGEST_STRIDE = 1.5, 8.0
# In units of D: a step of mu that stays well inside a band, and where a quasiparticle peak ends.
_MU_STEP, _LOW_FREQUENCY = 0.3, 0.3


@dataclass(frozen=True, eq=False)
class Guarded(Memory):
    """The state of Broyden's method, with what the safeguards watch."""

    best: float = np.inf  # the least |F| since the last restart
    since_best: int = 0
    restarts: int = 0
    stride: float = 1.0  # the multiple of a linear step to take away from an unstable solution


def guarded(
    layout: Layout, mixing: Mixing, memory: Guarded, V: Real, F: Real, damp_spin: bool = True
) -> Update[Guarded]:
    """The next input."""
    memory, actions = _learn(layout, mixing, memory, V, F)
    # Damping slows a mode that does not overshoot, so where that is rare it waits for a restart.
    overshoots = layout.embedding.overshoots
    damped = damp_spin and (overshoots == "often" or (overshoots == "seldom" and memory.restarts))

    def linear_step(residual: Real) -> Real:
        return mixing.alpha * (_spin_damped(layout, V + F, residual) if damped else residual)

    w = _metric(layout, memory.restarts)
    best_V, best_F = extrapolate(V, F, memory.history, mixing.w0, lambda X: w * X)
    step = best_V + linear_step(best_F) - V
    if (w * step) @ (w * F) < 0:
        # A step that opposes the residual heads for an unstable fixed point. Follow the residual
        # instead, with a longer step each time.
        stride = min(memory.stride * _STRIDE_GROWTH, _LONGEST_STRIDE)
        memory = replace(memory, history=memory.history[-1:], stride=stride)
        step = stride / _STRIDE_GROWTH * linear_step(F)
        actions += ("took a linear step: Broyden headed for an unstable solution",)
    else:
        memory = replace(memory, stride=1.0)
    return Update(_trusted(layout, V, F, step), memory, actions)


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
    weights = np.tile(weights, layout.rows * (1 + layout.mixes_self_energy))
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
    layout: Layout, mixing: Mixing, memory: Guarded, V: Real, F: Real
) -> tuple[Guarded, tuple[str, ...]]:
    """The memory with this step added, or restarted from it."""
    size = float(np.linalg.norm(_metric(layout, memory.restarts) * F))
    memory = memory.learn(V, F, 1.0, mixing.history or AUTO_HISTORY)
    if size < 0.9 * memory.best:
        return replace(memory, best=size, since_best=0), ()
    if memory.since_best + 1 < _PATIENCE:
        return replace(memory, since_best=memory.since_best + 1), ()
    history, restarts = memory.history[-1:], memory.restarts + 1
    size = float(np.linalg.norm(_metric(layout, restarts) * F))
    restarted = Guarded(history, memory.last, best=size, restarts=restarts, stride=memory.stride)
    return restarted, ("restarted Broyden: no progress",)


def _trusted(layout: Layout, V: Real, F: Real, step: Real) -> Real:
    """V plus the step, cut back to where a linear model of the map can hold."""
    length, longest = np.linalg.norm(step), _LONGEST * np.linalg.norm(F)
    if length > longest:
        step = step * (longest / length)
    if layout.scaled.mu is None:
        limit = max(_MU_STEP * layout.mu_scale, abs(F[-1]))
        step = step * (limit / max(abs(step[-1]), limit))
    vector = V + step
    if not layout.mixes_self_energy:
        part = layout.functions
        given, new = V[part], np.maximum((V + F)[part], 0)
        low, high = np.minimum(given, new) / _TRUST, np.maximum(given, new) * _TRUST
        rows = (each.reshape(layout.rows, -1) for each in (vector[part], low, high))
        vector[part] = layout.embedding.clipped(*rows).ravel()
    return vector
