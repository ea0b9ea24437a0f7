"""A stored solution on the Matsubara axis. It is quick, so it is answered without a job."""

import numpy as np

from dmftd_proto.results import Matsubara

from ..frequency.matsubara import SelfEnergy
from ..frequency.nambu import IMAGINARY
from ..observables import imaginary_axis
from ..observables.scalars import shown
from ..observables.solution import Solution
from ..work import InvalidInput


def matsubara(solution: Solution, beta: float | None, count: int) -> Matsubara:
    """G, Sigma and Delta at the first `count` frequencies. At T = 0, `beta` only sets them."""
    scaled, T = solution.scaled, solution.problem.model.T
    if T == 0 and beta is None:
        raise InvalidInput("beta", "at T = 0 there are no Matsubara frequencies; give a beta")
    if beta is not None and not 0 < beta < np.inf:
        raise InvalidInput("beta", "it must be a positive number")
    if T > 0 and beta is not None and abs(beta * T - 1) > 1e-6:
        raise InvalidInput("beta", f"this run has beta = {1 / T:.9g}; leave it out")
    beta = beta if T == 0 and beta is not None else 1 / T
    D, weiss = scaled.D, solution.weiss_field()
    frequencies = (2 * np.arange(count) + 1) * np.pi / (beta * D)
    sigma = self_energy_of(solution)(frequencies)
    green, delta = imaginary_axis.green_and_bath(scaled, sigma, weiss, frequencies)
    return Matsubara(beta, D * frequencies, **shown(scaled, green, sigma, delta, IMAGINARY))


def self_energy_of(solution: Solution) -> SelfEnergy:
    """Of the band orbital on the imaginary axis, in units of D."""
    scaled, mu = solution.scaled, solution.weiss_field().mu
    if solution.poles:
        own = imaginary_axis.from_poles(scaled, solution.unbroadened())
        return imaginary_axis.of_band(scaled, own, mu)
    sigma, delta, green = map(solution.rows, ("self_energy", "hybridization", "green"))
    return imaginary_axis.from_real_axis(scaled, sigma, mu, delta, green)
