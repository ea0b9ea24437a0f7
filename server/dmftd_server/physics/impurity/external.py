"""What passes between the loop and an impurity solver on the user's machine.

With `solver.method = "external"` every list of tasks that a calculation yields is one `Question`.
The caller does not run it: it sends back `[Reply]`, at once or when it replays the calculation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dmftd_proto import results

from ..work import Complex, InvalidInput, NumericalFailure, Real

# Solvers overshoot a little where Im Sigma is near zero, and that is clipped. A wrong sign shows as
# a peak above this share of the problem's energy scale, or as this share of Sigma's whole weight.
_OVERSHOOT_HEIGHT, _OVERSHOOT_WEIGHT = 0.1, 0.02
_NOISE = 1e-4  # of the bath's weight: what may be wrong where Sigma has next to none
# An occupancy may miss its range by rounding, and d by the error of a sum rule.
_OCCUPANCY_SLACK, _DOUBLE_SLACK = 1e-6, 1e-3
# What an approximate solver may miss, each beyond a least difference in n. Broadening moves the
# weight of G: by the first figure, or in a nearly empty band by that share of n. Perturbation
# theory takes its Hartree term from a free G, whose n is off by up to 60% when it is doped.
_FILLED, _FILLED_SHARE, _HARTREE_SHARE, _LEAST = 0.05, 0.4, 0.75, 0.01
_SHIFT = 1e-4  # of the mesh's reach: a constant in Sigma that is harmless even at U = 0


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


def contradiction(question: results.Question, reply: Reply) -> str | None:
    """How a reply's Sigma contradicts its occupancies, with the likely cause; None if it does not.

    Two identities tie them together: n is the filled weight of G, and Sigma tends to U times the
    other spin's n at high frequencies.
    """
    omega, sigma, U = question.omega, reply.self_energy, question.U
    given, cells = np.array(reply.occupancy), np.gradient(omega)
    potentials = question.mu + np.array([[0.5], [-0.5]]) * question.B
    inverse = omega + potentials - question.hybridization - sigma
    weights = -np.divide(1, inverse, out=np.zeros_like(inverse), where=inverse != 0).imag
    weights *= cells / np.pi
    filled = weights @ (expit(-omega / question.T) if question.T else omega < 0)
    # The weight that the mesh misses or overcounts, as of a bound state, may be filled or empty.
    missed = 1 - weights.sum(axis=1)
    found = np.clip(given, filled + np.minimum(missed, 0), filled + np.maximum(missed, 0))
    # The tail in 1/omega cancels between the mesh's ends, and bounds the next order.
    limit, tail = (sigma.real[:, -1] + np.array([[1], [-1]]) * sigma.real[:, 0]) / 2
    slack = np.abs(tail) / 2 + _SHIFT * omega[-1]

    def fits(n: Real, limit: Real) -> bool:
        allowed = abs(U) * (_LEAST + _HARTREE_SHARE * n[::-1]) + slack
        return bool((np.abs(limit - U * n[::-1]) <= allowed).all())

    # m along the reply's own, from G and from the Hartree term. Neither may point the other way.
    m = given[0] - given[1]
    splitting = np.sign(m * U) * (limit[1] - limit[0]) + slack.min()
    against = np.sign(m) * (found[0] - found[1]) < -_LEAST or splitting < -_LEAST * abs(U)
    swapped = abs(m) > _LEAST and against
    agrees = (np.abs(found - given) <= np.minimum(_FILLED, _LEAST + _FILLED_SHARE * found)).all()
    if agrees and fits(given, limit) and not swapped:
        return None
    if swapped:
        cause = "The spins seem to be swapped in one of them."
    elif np.abs(limit).max() < abs(U) * given.max() / 4:
        cause = "The Hartree term seems to be left out."
    elif np.abs(given / 2 - found).max() < np.abs(given - found).max() / 3 and fits(found, limit):
        cause = "Give the occupancy of each spin, not their sum."
    elif np.abs(limit - 2 * U * given[::-1]).max() < abs(U) * given.max() / 4:
        cause = "The Hartree term seems to be counted twice."
    else:
        cause = "Check the Hartree term, the order of the spins, and the convention for mu."

    def shown(pair: Real) -> str:
        return f"({pair[0]:.3g}, {pair[1]:.3g})"

    return (
        f"The external solver's self-energy contradicts its occupancies {shown(given)}: its G "
        f"holds {shown(found)}, and it tends to {shown(limit)} at high frequencies, where "
        f"they give a Hartree term of {shown(U * given[::-1])}. {cause}"
    )
