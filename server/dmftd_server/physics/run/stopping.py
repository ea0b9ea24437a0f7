"""The stop rule."""

import numpy as np

from dmftd_proto.results import Ending

from ..dmft.map import Evaluation, distance
from ..problem import Problem, Scaled
from . import diagnoses
from .trend import Previous, Trend


def spectrum_change(scaled: Scaled, now: Evaluation, previous: Previous | None) -> float | None:
    """The left side of Eq. (27), for the spin where it is the larger."""
    if previous is None:
        return None
    return float(scaled.mesh.integrate(np.abs(now.spectral - previous.spectral)).max())


def ending_of(
    problem: Problem, number: int, evaluation: Evaluation, change: float | None, trend: Trend
) -> Ending | None:
    """Why the run stops at this iteration, if it does."""
    lone, last = problem.scaled.lattice is None, number >= problem.convergence.max_iterations
    if lone or (change is not None and has_converged(problem, evaluation, change)):
        ending: Ending | None = Ending("converged", "")
    else:
        ending = diagnoses.free_spins(problem, trend, last)
        ending = ending or diagnoses.free_pairs(problem, trend, last)
        ending = ending or diagnoses.flipping(problem, trend, last)
        if ending is None and last:
            ending = diagnoses.out_of_iterations(problem, trend)
    # An approximate solver may contradict itself on the way, but not where the run ends.
    return ending and (diagnoses.contradicted(problem.scaled, evaluation) or ending)


def has_converged(problem: Problem, evaluation: Evaluation, change: float) -> bool:
    """Eq. (27), which a stalled mixer would meet too, with the residual and the filling error.

    A quasiparticle peak on its way to vanishing has too little weight to fail those, so the
    residual must also be small with every decade counting alike.
    """
    tolerance = problem.convergence.tolerance
    by_decade = distance(problem.scaled, evaluation.input.gamma, evaluation.output.gamma)
    errors = change, evaluation.residual, evaluation.filling_error or 0.0
    return max(errors) < tolerance and by_decade < min(1e3 * tolerance, 1e-2)
