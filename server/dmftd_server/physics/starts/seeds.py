"""Carrying stored solutions to another point: which may be used, and what they predict."""

from collections.abc import Sequence

import numpy as np

from dmftd_proto.models import MODELS, PARAMETERS
from dmftd_proto.results import Phase, Result

from ..dmft.embeddings import embedding_of
from ..dmft.map import WeissField
from ..observables.solution import Solution
from ..observables.warnings import ORDERED, moment
from ..problem import Problem, Scaled
from ..work import InvalidInput, Real
from .guesses import guess_filling, guess_mu
from .inputs import between_orders

# Where a metal and an insulator may coexist, each with a margin. The region begins at 0.7 of the
# estimated end of the metal, ends near T = 0.025 D, and closes within a few per cent of doping.
_COEXISTENCE_COUPLING, _COEXISTENCE_T, _COEXISTENCE_DOPING = 0.65, 0.04, 0.05
_CROSSOVER_T = 0.05  # in units of D; above it the label of a solution marks no branch

_MOST_NEIGHBOURS = 3  # a parabola; higher orders amplify the truncation's noise
# In units of the nearest's distance. Neighbours closer to each other than the first figure amplify
# that noise too, and one beyond the second says little about the target.
_LEAST_SPACING, _FARTHEST = 0.45, 6
_OFF_LINE = 1e-3  # in the same unit: the rounding of values that a user typed
# A prediction keeps within this factor of its sources' Gamma, so that it cannot erase a peak.
_TRUST = 3.0


def require_same_model(problem: Problem, source: Problem, field: str) -> None:
    if problem.model.kind != source.model.kind:
        one, other = (MODELS[each.model.kind].title for each in (problem, source))
        raise InvalidInput(
            field, f"a run of the {other} model cannot start one of the {one} model. Start anew."
        )


def may_seed(problem: Problem, wanted: Phase, source: Problem, source_result: Result) -> bool:
    """Whether a stored solution can start this run without choosing its branch."""
    scaled, before = problem.scaled, source.scaled
    if scaled.lattice is None or before.lattice is None or problem.model.kind != source.model.kind:
        return False
    embedding, theirs = embedding_of(scaled), embedding_of(before)
    if theirs.ordered and type(theirs) is not type(embedding):
        return False
    if scaled.paired:  # a cold start is better than a normal state
        return theirs.ordered and scaled.zeeman * source_result.magnetization >= 0
    if embedding.opens_gap:  # one branch: a start without order is given some
        return True
    if scaled.B * source_result.magnetization < 0:
        return False
    if scaled.site.has_moment:
        # A hybridization gap has no metal beside it, but its bath is a poor start for a doped one.
        return source_result.phase == "metal" or guess_filling(scaled) == round(
            source_result.filling
        )
    if wanted == "insulator":
        doped = problem.model.filling not in (None, 1)
        return source_result.phase == "insulator" or doped
    if scaled.beyond_the_metal:
        return source_result.phase == "insulator" or scaled.T > _CROSSOVER_T
    # A warm, incoherent metal may cool into either phase where both exist.
    coherent = source_result.quasiparticle_weight[0] is not None or before.T <= scaled.T
    coexisting = (
        scaled.mott is not None
        and scaled.site.coupling > _COEXISTENCE_COUPLING * scaled.mott.end_of_metal
        and scaled.T < _COEXISTENCE_T
        and abs(source_result.filling - 1) < _COEXISTENCE_DOPING
    )
    return source_result.phase == "metal" and (coherent or not coexisting)


def predict(scaled: Scaled, neighbours: Sequence[Solution]) -> WeissField:
    """Gamma and mu from the nearest solution, or from a line or parabola through several."""
    sources, weights = _interpolation(scaled, neighbours)
    carried = [_carried(scaled, source) for source in sources]
    gammas = np.array([weiss.gamma for weiss in carried])
    gamma = np.tensordot(weights, gammas, axes=1)
    embedding, low, high = embedding_of(scaled), gammas.min(axis=0), gammas.max(axis=0)
    gamma = embedding.physical(embedding.clipped(gamma, low / _TRUST, high * _TRUST))
    mu = float(weights @ [weiss.mu for weiss in carried])
    return WeissField(gamma, mu if scaled.mu is None else scaled.mu)


def pushed(scaled: Scaled, solution: Solution, mode: Real, amplitude: float) -> WeissField:
    """A solution plus `amplitude` times a mode on its mesh, relative to Gamma's largest value."""
    weiss = predict(scaled, [solution])
    mode = scaled.mesh.resample(solution.scaled.mesh.omega, mode)
    gamma = weiss.gamma + amplitude * weiss.gamma.max() * mode
    return WeissField(embedding_of(scaled).physical(gamma), weiss.mu)


def carried_mu(scaled: Scaled, source: Scaled, mu: float) -> float:
    """A source's mu, moved by as much as a rough estimate of mu moves."""
    if scaled.mu is not None or source.lattice is None or source.canted:
        return guess_mu(scaled)
    return mu + guess_mu(scaled) - guess_mu(source.with_order(scaled.model.order))


def offset(source: Scaled, target: Scaled) -> Real:
    """The source's (U, doping, B, T, t2, and the models' own parameters) less the target's."""
    return _coordinates(source, target) - _coordinates(target, target)


def _carried(scaled: Scaled, solution: Solution) -> WeissField:
    source = solution.scaled
    gamma = between_orders(scaled, source, solution.gamma)
    return WeissField(
        scaled.mesh.resample(solution.spectra.omega / source.D, gamma),
        carried_mu(scaled, source, source.scale_mu(solution.result.mu)),
    )


def _coordinates(source: Scaled, target: Scaled) -> Real:
    """The doping is measured as the target measures it, and is infinite if it cannot be."""
    if source.half_filled or source.canted:
        doping = 0.0
    elif target.model.filling is not None and source.model.filling is not None:
        doping = source.model.filling - source.site.orbitals
    elif target.model.mu is not None and source.mu is not None:
        doping = source.mu - source.site.symmetric_mu
    else:
        doping = np.inf
    own = ((getattr(source.model, name) or 0.0) / source.D for name in PARAMETERS)
    B, T = source.zeeman, source.T
    return np.array([source.model.U / source.D, doping, B, T, source.model.t2, *own])


def _interpolation(scaled: Scaled, neighbours: Sequence[Solution]) -> tuple[list[Solution], Real]:
    """The neighbours on one line and branch with the target, and their Lagrange weights."""
    nearest = neighbours[0]
    direction = offset(nearest.scaled, scaled)
    length = float(np.linalg.norm(direction))
    sources, places = [nearest], [1.0]
    for other in neighbours[1:] if 1e-9 < length < np.inf else ():
        apart = offset(other.scaled, scaled)
        if not (np.isfinite(apart).all() and _same_branch(nearest, other)):
            continue
        place = float(apart @ direction) / length**2
        on_line = np.linalg.norm(apart - place * direction) < _OFF_LINE * length
        spaced = (
            min(abs(place - known) for known in places) > _LEAST_SPACING and abs(place) < _FARTHEST
        )
        if on_line and spaced and len(sources) < _MOST_NEIGHBOURS:
            sources.append(other)
            places.append(place)
    return sources, np.linalg.inv(np.vander(places, increasing=True))[0]


def _same_branch(one: Solution, other: Solution) -> bool:
    def kind(solution: Solution) -> tuple[object, ...]:
        scaled, solver = solution.scaled, solution.problem.solver
        ordered = scaled.B == 0 and moment(solution.result) > ORDERED
        resolution = solver.method, solver.broadening, solver.z_values, solver.discretization
        return solution.result.phase, type(embedding_of(scaled)), ordered, resolution

    return kind(one) == kind(other)
