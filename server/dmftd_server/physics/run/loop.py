"""One iteration of the DMFT loop, Fig. 1 of the paper, from stored state to stored state."""

from dataclasses import dataclass, replace

from dmftd_proto.results import IterationFigures, Spectra

from ..dmft import freezing
from ..dmft.map import WeissField, close_loop
from ..impurity import solver
from ..mixing import mixer_for
from ..observables.errors import with_errors
from ..observables.phonon import phonon_green
from ..observables.scalars import measure, spectra_of
from ..observables.solution import Displacement, poles_record
from ..observables.subgap import with_subgap_levels
from ..problem import Problem
from ..work import Record, Work
from . import extension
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
    before = restore(problem, load(number - 1), load)
    return (yield from _iterate(problem.on_mesh_of(before.input.gamma.shape[1]), number, before))


def _iterate(problem: Problem, number: int, before: Checkpoint) -> Work[Iteration]:
    scaled, mixer = problem.scaled, mixer_for(problem)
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
    converged = ending is not None and ending.outcome == "converged"

    # A solution with a scale below the mesh is only the start for a lower one.
    lacking = extension.decades_lacking(scaled, evaluation, before.bath) if ending else 0
    if converged and (lower := extension.lowered(problem, lacking)) is not problem:
        gamma = extension.carried(lower.scaled, scaled, weiss.gamma, before.bath)
        fresh = Checkpoint(WeissField(gamma, weiss.mu), mixer.begin(), bath=before.bath)
        again = yield from _iterate(lower, number, fresh)
        action = f"lowered the mesh to {lower.solver.mesh_min:.2g}"
        solves = start.solves + 1 + again.auxiliary_solves
        return replace(again, actions=(action, *again.actions), auxiliary_solves=solves)

    # Mix. A run can be resumed, so it needs its next input whether or not it stops here.
    step = yield from mixer.step(start.state, evaluation, converged)

    after = Checkpoint(
        step.input,
        step.state,
        step.clipped,
        freezing.after(freeze, step.truncation),
        Previous(evaluation.spectral, weiss.gamma, evaluation.difference),
        trend,
        before.bath,
    )
    displacements: dict[str, Displacement] = {}
    if ending is not None and solution.poles is not None and scaled.solver.errors:
        result, displacements = yield from with_errors(scaled, evaluation, result)
    if scaled.model.bath_gap:
        result = yield from with_subgap_levels(scaled, weiss, result)
    if lacking:
        result = replace(result, warnings=(extension.warning(problem), *result.warnings))
    linear = weiss.gamma + problem.mixing.alpha * evaluation.difference
    spectra = spectra_of(scaled, evaluation, step.input.gamma - linear)
    if ending is not None:
        spectra = replace(spectra, phonon_green=(yield from phonon_green(scaled, weiss)))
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
        spectra=spectra,
        checkpoint=save(after, number),
        poles=poles_record(scaled, solution.poles, displacements),
        ending=ending,
    )
