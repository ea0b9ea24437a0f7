"""The stop rule, and what to tell the user when a run does not meet it."""

import numpy as np

from . import free_band
from .dmft_map import Evaluation, distance
from .problem import Problem
from .results import Ending, Result
from .scaled import Scaled
from .work import Real

_TRAIL = 16  # iterations that a diagnosis looks back on


def has_converged(
    scaled: Scaled, evaluation: Evaluation, spectrum_change: float | None, tolerance: float
) -> bool:
    """The paper's rule on A, with the true residual and the filling error.

    A quasiparticle peak on its way to vanishing has too little weight to fail those, so the
    residual must also be small with every decade counting alike.
    """
    if spectrum_change is None:
        return False
    by_decade = distance(scaled, evaluation.given.gamma, evaluation.found.gamma)
    errors = spectrum_change, evaluation.residual, evaluation.filling_error or 0.0
    return max(errors) < tolerance and by_decade < min(1e3 * tolerance, 1e-2)


def extend_trail(
    trail: Real, evaluation: Evaluation, result: Result, turn: float, doomed: bool
) -> Real:
    """Add a row: the error, the cosine between successive F, m, whether it is insulating, and
    whether its quasiparticle peak is doomed."""
    error = max(evaluation.residual, evaluation.filling_error or 0.0)
    row = [error, turn, result.magnetization, result.phase == "insulator", doomed]
    return np.vstack([trail, row])[-_TRAIL:]


def free_spins(problem: Problem, scaled: Scaled, trail: Real, last: bool) -> Ending | None:
    """The ending of a Mott insulator at T = 0 whose moment keeps flipping."""
    if scaled.T > 0 or scaled.model.order != "uniform":
        return None
    moments = trail[trail[:, 3] == 1, 2]
    saturated = moments[np.abs(moments) > 0.8]
    flips = int((saturated[1:] * saturated[:-1] < 0).sum())
    surely = free_band.beyond_the_metal(scaled)
    # Higher orders in D/U and the spread of the z values raise saturation by up to 12%.
    unsaturated = abs(scaled.B) < 1.15 * free_band.saturation_field(scaled)
    if (surely or last) and unsaturated and len(trail) == _TRAIL:
        # Near saturation the z values flip one at a time, so m jumps without changing sign.
        jumps = np.diff(moments[-10:])
        if last and saturated.size:  # after a jump, m may creep back up through metals
            jumps = np.diff(trail[:, 2])
        flips = max(flips, int((np.abs(jumps) > 0.2).sum()))
    # A metal that direct iteration cannot hold flips in the same way.
    if flips < 4 or not (surely or (problem.mixing.method == "auto" and (last or flips > 6))):
        return None
    saturation = free_band.saturation_field(scaled) * scaled.D
    message = (
        "There is no fixed point in this insulator: at T = 0 the Mott insulator has free spins, "
        f"and in a field up to saturation (near {saturation:.2g}) m flips between +1 and -1. "
        "Set model.T above 0, or raise model.B."
    )
    if not surely:
        message += " If you expect a metal here, reach it by a sweep from B = 0."
    return Ending("no_fixed_point", message)


def out_of_iterations(problem: Problem, trail: Real) -> Ending:
    """Say how the last iterations went, and what to try."""
    ending = _diagnosis(problem, trail)
    doped = not Scaled.of(problem).half_filled
    if problem.model.order == "neel" and doped and trail[:, 0].min() > 1e-3:
        hint = (
            " A doped antiferromagnet may have no stable Neel state, since it can separate into "
            "phases or form spirals. Sweep model.mu to look for a jump of the filling, or ask "
            "about the stability of the paramagnet."
        )
        return Ending(ending.outcome, ending.message + hint)
    return ending


def _diagnosis(problem: Problem, trail: Real) -> Ending:
    errors, turns = trail[:, 0], trail[1:, 1]
    half = max(len(errors) // 2, 1)
    early, late = errors[:half], errors[-half:]
    auto = problem.mixing.method == "auto"
    other = "a lower mixing.alpha" if auto else 'mixing.method = "auto", or a lower mixing.alpha'
    count = problem.convergence.max_iterations
    after = f"after {count} iterations, with a residual of {errors[-1]:.1e}"
    lower = late.max() < 0.7 * early.max() and late.min() < 0.7 * early.min()
    if len(errors) < 4 or (lower and errors[-1] < np.median(early)):
        return Ending(
            "slow",
            f"It was still converging {after}. Resume it with a larger convergence.max_iterations.",
        )
    if np.mean(turns[-half:]) < -0.5:
        return Ending("oscillated", f"It oscillated {after}. Try {other}.")
    if late.min() > 2 * early.min() and errors[-1] > 5 * errors.min():
        return Ending("diverged", f"It diverged {after}. Try {other}, or another seed.from.")
    advice = "a larger solver.broadening, a higher solver.quality, or a seed from a point nearby"
    if not auto:
        advice = f'mixing.method = "auto", {advice}'
    return Ending("stalled", f"It stalled {after}. Try {advice}.")
