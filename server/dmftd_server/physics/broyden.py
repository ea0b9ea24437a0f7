"""Johnson's modified Broyden method, in the notation of Sec. III of the paper.

    V(m+1) = V(m) + alpha F(m) - sum_nk w_n w_k c_k beta_kn U(n)

with c_k = dF(k).F(m), U(n) = alpha dF(n) + dV(n), beta = (w0^2 + A)^-1 and
A_kn = w_k w_n dF(n).dF(k). dV and dF are differences of successive V and F, over |F(n+1) - F(n)|.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .work import Real

Features = Callable[[Real], Real]  # linear, along the last axis


@dataclass(frozen=True, eq=False)
class Increment:
    """What one step taught about the Jacobian."""

    dV: Real
    dF: Real
    weight: float
    stored_at: tuple[int, int] | None = None  # checkpoint and row; None until it is stored


def increment(
    before: tuple[Real, Real], after: tuple[Real, Real], weight: float
) -> Increment | None:
    """The increment between two pairs (V, F); None if F changed by no more than rounding."""
    dV, dF = after[0] - before[0], after[1] - before[1]
    norm = np.linalg.norm(dF)
    if norm <= 1e-14 * np.linalg.norm(after[0]):
        return None
    return Increment(dV / norm, dF / norm, weight)


def stacked(history: Sequence[Increment]) -> tuple[Real, Real]:
    """dV and dF, with a row for each increment."""
    return np.array([step.dV for step in history]), np.array([step.dF for step in history])


def extrapolate(V: Real, F: Real, history: Sequence[Increment], w0: float) -> tuple[Real, Real]:
    """V and F less their sums over dV and dF. The next input is the first plus alpha the second."""
    if not history:
        return V, F
    dV, dF = stacked(history)
    shares = _shares(dF, F, np.array([step.weight for step in history]), w0)
    return V - shares @ dV, F - shares @ dF


def extrapolate_by(
    features: Features, V: Real, F: Real, history: Sequence[Increment], w0: float
) -> tuple[Real, Real]:
    """The same with every w_n = 1, and with dot products taken between the vectors' `features`."""
    if not history:
        return V, F
    dV, dF = stacked(history)
    seen = features(dF)
    sizes = np.linalg.norm(seen, axis=1)
    shares = _shares(seen / sizes[:, np.newaxis], features(F), np.ones(len(history)), w0) / sizes
    return V - shares @ dV, F - shares @ dF


def _shares(dF: Real, F: Real, w: Real, w0: float) -> Real:
    """For each n, the sum over k of w_n w_k c_k beta_kn."""
    A = np.outer(w, w) * (dF @ dF.T)
    c = dF @ F
    # Solved with a unit diagonal, since weights 1/|F| span many decades; by least squares, since
    # w0 = 0 leaves A singular when increments repeat.
    matrix = w0**2 * np.eye(len(w)) + A
    scale = np.sqrt(np.diag(matrix))
    beta_c = np.linalg.lstsq(matrix / np.outer(scale, scale), w * c / scale, rcond=1e-14)[0] / scale
    shares: Real = w * beta_c
    return shares
