"""One iteration of the DMFT loop, Fig. 1 of the paper, from stored state to stored state."""

from dataclasses import dataclass

from dmftd_proto.results import IterationFigures, Spectra

from ..dmft import freezing
from ..dmft.map import close_loop
from ..impurity import solver
from ..mixing import mixer_for
from ..observables.errors import with_errors
from ..observables.scalars import measure, spectra_of
from ..observables.solution import Displacement, poles_record
from ..problem import Problem
from ..work import Record, Work
from .checkpoint import Checkpoint, Load, restore, save
from .stopping import ending_of, spectrum_change
from .trend import Previous


@dataclass(frozen=True, eq=False)
class Iteration(IterationFigures):
    """One pass through the loop, with its arrays."""

    spectra: Spectra
    checkpoint: Record  # all that later iterations need, this one's Broyden increment included
    poles: Record  # unbroadened; empty for an external solver


def iterate(problem: Problem, number: int, load: Load) -> Work[Iteration]:
    """Iteration `number`, from 1. `load` gives earlier checkpoints."""
    scaled, mixer = problem.scaled, mixer_for(problem)
    before = restore(problem, load(number - 1), load)
    start = yield from mixer.prepare(before.mixer, before.input)
    weiss, previous = start.input, before.previous

    # Solve the impurity.
    pattern = freezing.pattern_for(scaled, weiss, before.freeze)
    solution = yield from solver.solve(scaled, weiss.gamma, weiss.mu, pattern)

    # Close the loop.
    evaluation = close_loop(scaled, weiss, solution)
    last_gamma = previous.gamma if previous else None
    evaluation, freeze = freezing.updated(scaled, evaluation, before.freeze, last_gamma)
    result = measure(scaled, evaluation, before.clipped)

    # Test for convergence.
    change = spectrum_change(scaled, evaluation, previous)
    trend = before.trend.extended(evaluation, previous, result)
    ending = ending_of(problem, number, evaluation, change, trend)

    # Mix. A run can be resumed, so it needs its next input whether or not it stops here.
    converged = ending is not None and ending.outcome == "converged"
    step = yield from mixer.step(start.state, evaluation, converged)

    after = Checkpoint(
        step.input,
        step.state,
        step.clipped,
        freezing.after(freeze, step.truncation),
        Previous(evaluation.spectral, weiss.gamma, evaluation.difference),
        trend,
    )
    displacements: dict[str, Displacement] = {}
    if ending is not None and solution.poles is not None and scaled.solver.errors:
        result, displacements = yield from with_errors(scaled, evaluation, result)
    linear = weiss.gamma + problem.mixing.alpha * evaluation.difference
    renewal = ("renewed the truncation",) if evaluation.jumped else ()
    return Iteration(
        number=number,
        residual=evaluation.residual,
        spectrum_change=change,
        filling_error=evaluation.filling_error,
        frozen=evaluation.frozen,
        auxiliary_solves=start.solves + step.solves,
        actions=start.actions + renewal + step.actions,
        result=result,
        spectra=spectra_of(scaled, evaluation, step.input.gamma - linear),
        checkpoint=save(after, number),
        poles=poles_record(scaled, solution.poles, displacements),
        ending=ending,
    )
