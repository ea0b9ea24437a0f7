"""Johnson's modified Broyden method, in the notation of Sec. III of the paper.

    V(m+1) = V(m) + alpha F(m) - sum_nk w_n w_k c_k beta_kn U(n)

with c_k = dF(k).F(m), U(n) = alpha dF(n) + dV(n), beta = (w0^2 + A)^-1 and
A_kn = w_k w_n dF(n).dF(k). dV and dF are differences of successive V and F, over |F(n+1) - F(n)|.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .work import Real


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


def extrapolate(V: Real, F: Real, history: Sequence[Increment], w0: float) -> tuple[Real, Real]:
    """V and F less their sums over dV and dF. The next input is the first plus alpha the second."""
    if not history:
        return V, F
    dV, dF = np.array([step.dV for step in history]), np.array([step.dF for step in history])
    w = np.array([step.weight for step in history])
    A = np.outer(w, w) * (dF @ dF.T)
    c = dF @ F
    # Solved with a unit diagonal, since weights 1/|F| span many decades; by least squares, since
    # w0 = 0 leaves A singular when increments repeat.
    matrix = w0**2 * np.eye(len(history)) + A
    scale = np.sqrt(np.diag(matrix))
    beta_c = np.linalg.lstsq(matrix / np.outer(scale, scale), w * c / scale, rcond=1e-14)[0] / scale
    return V - (w * beta_c) @ dV, F - (w * beta_c) @ dF
