"""What passes between the loop and an impurity solver on the user's machine.

With `solver.method = "external"` every list of tasks that a calculation yields is one `Question`.
The caller does not run it: it sends back `[Reply]`, at once or when it replays the calculation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmftd_proto import results

from ..work import Complex, InvalidInput, NumericalFailure

# Solvers overshoot a little where Im Sigma is near zero, and that is clipped. A wrong sign shows as
# a peak above this share of the problem's energy scale, or as this share of Sigma's whole weight.
_OVERSHOOT_HEIGHT, _OVERSHOOT_WEIGHT = 0.1, 0.02
_NOISE = 1e-4  # of the bath's weight: what may be wrong where Sigma has next to none
# An occupancy may miss its range by rounding, and d by the error of a sum rule.
_OCCUPANCY_SLACK, _DOUBLE_SLACK = 1e-6, 1e-3


class Question(results.Question):
    def __call__(self, cancelled: Callable[[], bool]) -> None:
        raise NumericalFailure("This run needs an external solver to answer its questions.")


@dataclass(frozen=True, eq=False)
class Reply:
    """The user's solution of a `Question`."""

    self_energy: Complex  # (2, N) on the question's mesh, Hartree term included
    occupancy: tuple[float, float]
    double_occupancy: float | None = None  # else taken from the integral of Sigma G


def check_reply(question: Question, reply: Reply) -> None:
    """Raise `InvalidInput` unless `reply` could be a solution of `question`."""
    sigma, shape = reply.self_energy, question.hybridization.shape
    if sigma.shape != shape:
        raise InvalidInput("self_energy", f"its shape is {sigma.shape}; the question needs {shape}")
    if not np.isfinite(sigma).all():
        where = question.omega[np.nonzero(~np.isfinite(sigma))[1][0]]
        raise InvalidInput("self_energy", f"it is not finite at omega = {where:g}")
    cells = np.gradient(question.omega)
    wrong, right = (np.maximum(sign * sigma.imag, 0.0) @ cells for sign in (1, -1))
    bath = float((-question.hybridization.imag @ cells).max())
    peak = sigma.imag.max() > _OVERSHOOT_HEIGHT * (np.sqrt(bath) + abs(question.U))
    if peak or (wrong > _OVERSHOOT_WEIGHT * right + _NOISE * bath).any():
        where = question.omega[np.argmax(sigma.imag.max(axis=0))]
        raise InvalidInput(
            "self_energy",
            f"it is not causal: Im Sigma is {sigma.imag.max():+.3g} at omega = {where:g}. "
            "Send the retarded self-energy, with Im Sigma <= 0",
        )
    if len(reply.occupancy) != 2 or not all(
        -_OCCUPANCY_SLACK <= n <= 1 + _OCCUPANCY_SLACK for n in reply.occupancy
    ):
        raise InvalidInput("occupancy", f"{reply.occupancy} is not a pair of numbers from 0 to 1")
    double = reply.double_occupancy
    if double is not None and not -_DOUBLE_SLACK <= double <= min(reply.occupancy) + _DOUBLE_SLACK:
        raise InvalidInput(
            "double_occupancy", f"{double} is not between 0 and the smaller occupancy"
        )
