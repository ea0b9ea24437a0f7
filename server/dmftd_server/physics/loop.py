"""One iteration of the DMFT loop, as a function from stored state to stored state."""

from dataclasses import replace

import numpy as np

from . import collapse, corrector, endings, mixing, observables, sharp_bands
from .bins import bins_for
from .dmft_map import Evaluation, kept_symmetry
from .freezing import evaluate_freezing, expired
from .problem import Problem
from .results import Ending, Iteration
from .safeguards import guarded
from .scaled import Scaled
from .state import Load, State, restore, save
from .uncertainty import truncation_uncertainty
from .vectors import Layout
from .work import Real, Record, Work

_MOST_GAIN = 100.0  # beyond this the estimate is noise


def iterate(problem: Problem, number: int, load: Load) -> Work[Iteration]:
    """Iteration `number`, from 1. `load` gives earlier checkpoints."""
    scaled, state = Scaled.of(problem), restore(number - 1, load)
    coarse = _corrector_for(problem, scaled, state)
    auxiliary, actions = 0, list[str]()
    if coarse is not None and state.cold:
        state, auxiliary = yield from corrector.warm_up(coarse, problem.mixing, state)
        actions.append("improved the start with a coarse solver")

    outcome = yield from evaluate_freezing(scaled, state.point, state.freeze, state.previous)
    evaluation = outcome.evaluation
    if outcome.jumped:
        actions.append("renewed the truncation")
        state = replace(
            state, mixer=replace(state.mixer, last=None), outer=replace(state.outer, last=None)
        )
    result = observables.measure(scaled, evaluation, state.clipped)
    change = None
    if state.spectral is not None:
        change = float(scaled.mesh.integrate(np.abs(evaluation.spectral - state.spectral)).max())

    turn, doomed = _turn(state, evaluation), collapse.doomed(scaled, evaluation)
    trail = endings.extend_trail(state.trail, evaluation, result, turn, doomed)
    state = replace(state, trail=trail, freeze=outcome.freeze)
    ending = _ending(problem, scaled, number, evaluation, change, trail)
    # A run that can be resumed needs its next input whether or not it stops here.
    converged = ending is not None and ending.outcome == "converged"
    after, solves, taken = yield from _mix(
        problem, scaled, None if converged else coarse, state, evaluation
    )
    after = replace(
        after,
        cold=False,
        spectral=evaluation.spectral,
        previous=evaluation.given.gamma,
        miss=evaluation.found.gamma - evaluation.given.gamma,
        gain=_gain(state, evaluation, outcome.frozen),
    )
    if coarse is not None and outcome.frozen:
        after = replace(after, gain=max(after.gain, min(corrector.gain(after), _MOST_GAIN)))
    if ending is not None and evaluation.impurity.outputs:
        uncertainty = yield from truncation_uncertainty(scaled, evaluation, result, after.gain)
        result = replace(result, truncation_uncertainty=uncertainty)

    assert after.miss is not None
    linear = evaluation.given.gamma + problem.mixing.alpha * after.miss
    return Iteration(
        number=number,
        residual=evaluation.residual,
        spectrum_change=change,
        filling_error=evaluation.filling_error,
        frozen=outcome.frozen,
        auxiliary_solves=auxiliary + solves,
        actions=(*actions, *taken),
        result=result,
        spectra=observables.spectra(scaled, evaluation, after.point.gamma - linear),
        checkpoint=save(after, number),
        poles=_poles(scaled, evaluation),
        ending=ending,
    )


def _corrector_for(problem: Problem, scaled: Scaled, state: State) -> Scaled | None:
    wanted = problem.mixing.method == "auto" and problem.mixing.variable == "hybridization"
    # An outer loop that had to restart shows that the coarse solver does not describe this point.
    if not wanted or scaled.lattice is None or state.outer.restarts:
        return None
    return corrector.coarse_version(scaled)


def _ending(
    problem: Problem,
    scaled: Scaled,
    number: int,
    evaluation: Evaluation,
    change: float | None,
    trail: Real,
) -> Ending | None:
    tolerance, last = problem.convergence.tolerance, number >= problem.convergence.max_iterations
    if scaled.lattice is None or endings.has_converged(scaled, evaluation, change, tolerance):
        return Ending("converged", "")
    ending = endings.free_spins(problem, scaled, trail, last)
    return endings.out_of_iterations(problem, trail) if ending is None and last else ending


def _mix(
    problem: Problem, scaled: Scaled, coarse: Scaled | None, state: State, evaluation: Evaluation
) -> Work[tuple[State, int, tuple[str, ...]]]:
    """The state with the next input, the coarse solves spent on it, and the actions taken."""
    settings = problem.mixing
    layout = Layout(scaled, settings.variable == "self_energy")
    if scaled.lattice is None or (layout.mixes_self_energy and state.point.self_energy is None):
        # A start gives only Gamma, so there is no Sigma to mix with yet.
        return replace(state, point=evaluation.found, clipped=0.0), 0, ()
    symmetry = kept_symmetry(scaled, evaluation.impurity.symmetry)
    if settings.method == "auto" and collapse.certain(state.trail[:, 4]):
        fresh = State(collapse.without_peak(scaled, evaluation.found), trail=state.trail)
        return fresh, 0, ("removed a quasiparticle peak that was bound to vanish",)
    solves = 0
    if coarse is not None:
        corrected = yield from corrector.correct(coarse, settings, state, evaluation)
        step, solves = corrected.step, corrected.solves
        state = replace(state, mixer=corrected.inner, outer=step.memory, coarse=corrected.coarse)
    elif settings.method == "auto" and sharp_bands.applies(layout, state.mixer):
        step = sharp_bands.step(layout, settings, state.mixer, evaluation)
        state = replace(state, mixer=step.memory)
    else:
        V = layout.pack(evaluation.given)
        F = layout.pack(evaluation.found) - V
        if settings.method == "auto":
            step = guarded(layout, settings, state.mixer, V, F)
        else:
            mixer = mixing.linear if settings.method == "linear" else mixing.broyden
            step = mixer(settings, state.mixer, V, F)
        stuck = step.memory.restarts > max(state.mixer.restarts, 1)
        if stuck and evaluation.residual > problem.convergence.tolerance and state.freeze:
            # Two levels that nearly meet at a frozen cut make the map too steep to learn.
            state = replace(state, freeze=expired(state.freeze))
        state = replace(state, mixer=step.memory)
    point, clipped = layout.unpack(step.vector, symmetry)
    return replace(state, point=point, clipped=clipped), solves, step.actions


def _turn(state: State, evaluation: Evaluation) -> float:
    """The cosine between this residual and the last."""
    if state.miss is None:
        return 0.0
    miss = evaluation.found.gamma - evaluation.given.gamma
    size = np.linalg.norm(miss) * np.linalg.norm(state.miss)
    return float(np.vdot(miss, state.miss) / size) if size > 0 else 0.0


def _gain(state: State, evaluation: Evaluation, smooth: bool) -> float:
    """The largest ratio of a step to the change of residual that it made, near the solution."""
    if state.previous is None or state.miss is None:
        return state.gain
    step = np.linalg.norm(evaluation.given.gamma - state.previous)
    change = np.linalg.norm(evaluation.found.gamma - evaluation.given.gamma - state.miss)
    if change < 1e-12:
        return state.gain
    ratio = min(max(float(step / change), 1.0), _MOST_GAIN)
    return max(state.gain, ratio) if smooth else ratio


def _poles(scaled: Scaled, evaluation: Evaluation) -> Record:
    weights = evaluation.impurity.weights
    if weights is None:
        return {}
    return {"energies": scaled.D * bins_for(scaled.mesh).omega, "weights": weights}
