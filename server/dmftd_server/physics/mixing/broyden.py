"""Johnson's modified Broyden method, in the notation of Sec. III of the paper.

    V(m+1) = V(m) + alpha F(m) - sum_nk w_n w_k c_k beta_kn U(n)                    (21)
    c_k = dF(k).F(m),    U(n) = alpha dF(n) + dV(n)                             (22, 23)
    beta = (w0^2 + A)^-1,    A_kn = w_k w_n dF(n).dF(k)                         (24, 25)

It is the quasi-Newton step of Eq. (16) from the first Jacobian -1/alpha of Eq. (17). In place of
Broyden's own update, Eq. (18), every increment so far enters, and no matrix of V's size is stored.
"""

from collections.abc import Callable

import numpy as np

from dmftd_proto.catalogue import Mixing

from ..work import Real
from .memory import History, Memory, Update, stacked

Features = Callable[[Real], Real]  # linear, along the last axis


def broyden(mixing: Mixing, memory: Memory, V: Real, F: Real) -> Update[Memory]:
    """Eq. (21), with a finite history and periodic restarts if asked."""
    actions: tuple[str, ...] = ()
    if mixing.restart_every and memory.steps >= mixing.restart_every:
        memory, actions = Memory(), ("restarted Broyden on schedule",)
    weight = 1.0
    if mixing.weights == "inverse_residual":
        weight = 1 / max(float(np.linalg.norm(F)), 1e-100)
    memory = memory.learn(V, F, weight, mixing.history)
    V, F = extrapolate(V, F, memory.history, mixing.w0)
    return Update(V + mixing.alpha * F, memory, actions)


def extrapolate(
    V: Real, F: Real, history: History, w0: float, features: Features | None = None
) -> tuple[Real, Real]:
    """V and F less their parts of the sum over U(n), Eq. (23). Eq. (21) is then V + alpha F.

    With `features`, dot products are taken between those of the vectors, and every w_n is 1.
    """
    if not history:
        return V, F
    dV, dF = stacked(history)
    if features is None:
        shares = _shares(dF, F, np.array([step.weight for step in history]), w0)
    else:
        sizes = np.linalg.norm(seen := features(dF), axis=1)
        shares = _shares(seen / sizes[:, np.newaxis], features(F), np.ones(len(dF)), w0) / sizes
    return V - shares @ dV, F - shares @ dF


def _shares(dF: Real, F: Real, w: Real, w0: float) -> Real:
    """For each n, the sum over k of w_n w_k c_k beta_kn."""
    A = np.outer(w, w) * (dF @ dF.T)  # Eq. (25)
    c = dF @ F  # Eq. (22)
    # Eq. (24) is solved with a unit diagonal, since weights 1/|F| span many decades, and by least
    # squares, since w0 = 0 leaves A singular when increments repeat.
    matrix = w0**2 * np.eye(len(w)) + A
    scale = np.sqrt(np.diag(matrix))
    beta_c = np.linalg.lstsq(matrix / np.outer(scale, scale), w * c / scale, rcond=1e-14)[0] / scale
    shares: Real = w * beta_c
    return shares
