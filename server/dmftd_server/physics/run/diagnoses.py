"""What to tell the user when a run does not converge."""

import numpy as np

from dmftd_proto.results import Ending

from ..dmft.embeddings import embedding_of
from ..dmft.map import Evaluation
from ..impurity import external
from ..problem import Problem, Scaled
from .trend import LENGTH, Trend

_FREE = 0.8  # a free spin's moment is 1, less its charge fluctuations


def contradicted(scaled: Scaled, evaluation: Evaluation) -> Ending | None:
    """The ending of a run whose external solver's last reply contradicts itself."""
    if scaled.solver.method != "external":
        return None
    D, model, impurity = scaled.D, scaled.model, evaluation.impurity
    bath = D * scaled.mesh.omega, D * evaluation.delta, D * evaluation.input.mu
    question = external.Question(*bath, model.U, model.B, model.T)
    reply = external.Reply(D * impurity.self_energy, tuple(impurity.occupancy))
    cause = external.contradiction(question, reply)
    return Ending("inconsistent", f"{cause} Mend the solver, and resume.") if cause else None


def free_spins(problem: Problem, trend: Trend, last: bool) -> Ending | None:
    """The ending of a Mott insulator at T = 0 whose moment keeps flipping."""
    scaled = problem.scaled
    if scaled.T > 0 or not embedding_of(scaled).free_spins or scaled.mott is None:
        return None
    moments = trend.magnetization[trend.insulating == 1]
    saturated = moments[np.abs(moments) > _FREE]
    flips = int((saturated[1:] * saturated[:-1] < 0).sum())
    surely = scaled.beyond_the_metal
    # Higher orders in D/U and the spread of the z values raise saturation by up to 12%.
    unsaturated = abs(scaled.B) < 1.15 * scaled.mott.saturation_field
    if (surely or last) and unsaturated and trend.error.size == LENGTH:
        # Near saturation the z values flip one at a time, so m jumps without changing sign.
        jumps = np.diff(moments[-10:])
        # After a jump, m may creep back up through metals, and saturate before their gap opens.
        if last and moments.size and np.abs(trend.magnetization).max() > _FREE:
            jumps = np.diff(trend.magnetization)
        flips = max(flips, int((np.abs(jumps) > 0.2).sum()))
    # Two whole cycles are no transient. A metal that direct iteration cannot hold flips likewise.
    if flips < 4 or not (surely or (problem.mixing.method == "auto" and (last or flips > 6))):
        return None
    saturation = scaled.mott.saturation_field * scaled.D
    message = (
        "There is no fixed point in this insulator: at T = 0 the Mott insulator has free spins, "
        f"and in a field up to saturation (near {saturation:.2g}) m flips between +1 and -1. "
        "Set model.T above 0, or raise model.B."
    )
    if not surely:
        message += " If you expect a metal here, reach it by a sweep from B = 0."
    return Ending("no_fixed_point", message)


def free_pairs(problem: Problem, trend: Trend, last: bool) -> Ending | None:
    """The image of `free_spins` under attraction, where mu is the field and n - 1 the moment."""
    scaled = problem.scaled
    if scaled.T > 0 or scaled.mott is None or scaled.site.coupling >= 0:
        return None
    surely = -scaled.site.coupling > scaled.mott.end_of_metal
    if trend.filling.size < LENGTH or not (surely or last):
        return None
    # The z values may flip one at a time, so n need not go all the way.
    jumps = np.diff(trend.filling[trend.insulating == 1])
    if min((jumps > 0.2).sum(), (jumps < -0.2).sum()) < 2:
        return None
    message = (
        "There is no fixed point in this insulator: at T = 0 its electrons are bound in local "
        "pairs that are free, and n flips between 0 and 2 as mu passes U/2. Set model.T above 0."
    )
    if not surely:
        message += " If you expect a metal here, reach it by a sweep from a weaker attraction."
    return Ending("no_fixed_point", message)


def flipping(problem: Problem, trend: Trend, last: bool) -> Ending | None:
    """The same two for any other model, which has no estimate of where its metal ends."""
    scaled = problem.scaled
    if scaled.T > 0 or scaled.mott is not None or trend.filling.size < LENGTH:
        return None
    if scaled.site.free_in_a_gap == "pairs":
        jumps = np.diff(trend.filling[trend.insulating == 1])
        cause = "its electrons are bound in local pairs that are free, and n flips back and forth"
    else:
        jumps = np.diff(trend.magnetization) * embedding_of(scaled).free_spins * (scaled.B != 0)
        cause = "its local moments are free, and in a field up to saturation m flips back and forth"
    # Before the last iteration, only a swing counts that has lasted most of the trend.
    if min((jumps > 0.2).sum(), (jumps < -0.2).sum()) < (2 if last else 5):
        return None
    return Ending(
        "no_fixed_point",
        f"No fixed point was found: at T = 0 {cause}. Set model.T above 0. If you expect a Fermi "
        "liquid here, reach it by a sweep.",
    )


def out_of_iterations(problem: Problem, trend: Trend) -> Ending:
    """Say how the last iterations went, and what to try."""
    ending, advice = _diagnosis(problem, trend), embedding_of(problem.scaled).doped_advice
    far = trend.error.min() > 1e-3  # nearer to a solution, only the truncation holds a run up
    if advice and far and not problem.scaled.half_filled:
        return Ending(ending.outcome, f"{ending.message} {advice}")
    return ending


def _diagnosis(problem: Problem, trend: Trend) -> Ending:
    errors, cosines = trend.error, trend.cosine[1:]
    half = max(len(errors) // 2, 1)
    early, late = errors[:half], errors[-half:]
    auto = problem.mixing.method == "auto"
    other = "a lower mixing.alpha" if auto else 'mixing.method = "auto", or a lower mixing.alpha'
    count = problem.convergence.max_iterations
    after = f"after {count} iterations, with a residual of {errors[-1]:.1e}"
    # The error of a stalled run wanders by tens of per cent, so each verdict needs more than that.
    lower = late.max() < 0.7 * early.max() and late.min() < 0.7 * early.min()
    if len(errors) < 4 or (lower and errors[-1] < np.median(early)):
        return Ending(
            "slow",
            f"It was still converging {after}. Resume it with a larger convergence.max_iterations.",
        )
    if np.mean(cosines[-half:]) < -0.5:
        return Ending("oscillated", f"It oscillated {after}. Try {other}.")
    if late.min() > 2 * early.min() and errors[-1] > 5 * errors.min():
        return Ending("diverged", f"It diverged {after}. Try {other}, or another seed.from.")
    advice = "a larger solver.broadening, a higher solver.quality, or a seed from a point nearby"
    if not auto:
        advice = f'mixing.method = "auto", {advice}'
    return Ending("stalled", f"It stalled {after}. Try {advice}.")
