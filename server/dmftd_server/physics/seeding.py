"""Carrying stored solutions to another point: which may be used, and what they predict."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import free_band
from .dmft_map import Point
from .problem import Phase, Problem
from .results import Result, Solution
from .scaled import Scaled
from .work import Real

_MOST_NEIGHBOURS = 3  # a parabola; higher orders amplify the truncation's noise
# A prediction keeps within this factor of its sources' Gamma, so that it cannot erase a peak.
_TRUST = 3.0
# Beyond this distance in (U, filling or mu, B, T)/D a Broyden history misleads more than it helps.
_SAME_JACOBIAN = 0.21


def may_seed(problem: Problem, wanted: Phase, source: Problem, source_result: Result) -> bool:
    """Whether a stored solution can start this run without choosing its branch."""
    scaled, before = Scaled.of(problem), Scaled.of(source)
    if scaled.lattice is None or before.lattice is None:
        return False
    order = problem.model.order
    if source.model.order not in (order, "paramagnetic"):
        return False
    if order == "neel":  # one branch: a start without order is given some
        return True
    if order == "uniform" and scaled.B * source_result.magnetization < 0:
        return False
    if wanted == "insulator":
        doped = problem.model.filling not in (None, 1)
        return source_result.phase == "insulator" or doped
    if free_band.beyond_the_metal(scaled):
        return source_result.phase == "insulator" or scaled.T > 0.05
    # A warm, incoherent metal may cool into either phase where both exist.
    assert before.lattice is not None
    coherent = source_result.quasiparticle_weight[0] is not None or before.T <= scaled.T
    coexisting = scaled.U > 0.65 * free_band.mott_scale(scaled) and scaled.T < 0.04
    near_half = abs(source_result.filling - 1) < 0.05
    return source_result.phase == "metal" and (coherent or not (coexisting and near_half))


def predict(scaled: Scaled, neighbours: Sequence[Solution]) -> Point:
    """Gamma and mu from the nearest solution, or from a line or parabola through several."""
    sources, weights = _interpolation(scaled, neighbours)
    points = [_carried(scaled, source) for source in sources]
    gammas = np.array([point.gamma for point in points])
    gamma = np.tensordot(weights, gammas, axes=1)
    gamma = np.clip(gamma, gammas.min(axis=0) / _TRUST, gammas.max(axis=0) * _TRUST)
    mu = float(weights @ [point.mu for point in points])
    return Point(gamma, mu if scaled.mu is None else scaled.mu)


def carried_mu(scaled: Scaled, source: Scaled, mu: float) -> float:
    """A source's mu, moved by as much as a rough estimate of mu moves."""
    if scaled.mu is not None:
        return scaled.mu
    if source.lattice is None:
        return free_band.guess_mu(scaled)
    return mu + free_band.guess_mu(scaled) - free_band.guess_mu(source)


def history_obstacle(problem: Problem, source: Problem) -> str | None:
    """The change that gives two runs different Broyden vectors, if there is one."""
    scaled, before = Scaled.of(problem), Scaled.of(source)
    if scaled.mesh != before.mesh:
        return "a change of mesh"
    if problem.model.order != source.model.order:
        return "a change of model.order"
    if problem.mixing.variable != source.mixing.variable:
        return "a change of mixing.variable"
    if (scaled.mu is None) != (before.mu is None):
        return "a change between a known and an unknown mu"
    return None


def shares_jacobian(problem: Problem, source: Problem) -> bool:
    """Whether a source's Broyden history is likely to help."""
    if problem.mixing.method == "linear" or history_obstacle(problem, source):
        return False
    scaled, before = Scaled.of(problem), Scaled.of(source)
    apart = np.linalg.norm(_coordinates(scaled, scaled) - _coordinates(before, scaled))
    return bool(apart < _SAME_JACOBIAN) and scaled.half_filled == before.half_filled


def same_map(problem: Problem, source: Problem) -> bool:
    """Whether two runs iterate the very same map."""
    one, other = problem.model.dos, source.model.dos
    tables = (one is None) == (other is None)
    if one is not None and other is not None:
        tables = np.array_equal(one.energy, other.energy) and np.array_equal(
            one.values, other.values
        )
    models = replace(problem.model, dos=None) == replace(source.model, dos=None)
    return tables and models and problem.solver == source.solver


def _carried(scaled: Scaled, solution: Solution) -> Point:
    source, spectra = Scaled.of(solution.problem), solution.spectra
    gamma = np.maximum(-spectra.hybridization.imag, 0.0) / source.D
    return Point(
        scaled.mesh.resample(spectra.omega / source.D, gamma),
        carried_mu(scaled, source, source.scale_mu(solution.result.mu)),
    )


def _coordinates(point: Scaled, target: Scaled) -> Real:
    """(U, doping, B, T), with the doping measured as the target measures it."""
    if point.half_filled:
        doping = 0.0
    elif target.model.filling is not None and point.model.filling is not None:
        doping = point.model.filling - 1
    elif target.model.mu is not None and point.mu is not None:
        doping = point.mu - point.U / 2
    else:
        doping = np.inf
    return np.array([point.U, doping, point.B, point.T])


def _interpolation(scaled: Scaled, neighbours: Sequence[Solution]) -> tuple[list[Solution], Real]:
    """The neighbours on one line and branch with the target, and their Lagrange weights."""
    nearest, here = neighbours[0], _coordinates(scaled, scaled)
    direction = _coordinates(Scaled.of(nearest.problem), scaled) - here
    length = float(np.linalg.norm(direction))
    sources, places = [nearest], [1.0]
    for other in neighbours[1:] if 1e-9 < length < np.inf else ():
        offset = _coordinates(Scaled.of(other.problem), scaled) - here
        if not (np.isfinite(offset).all() and _same_branch(nearest, other)):
            continue
        place = float(offset @ direction) / length**2
        on_line = np.linalg.norm(offset - place * direction) < 1e-3 * length
        spaced = min(abs(place - known) for known in places) > 0.45 and abs(place) < 6
        if on_line and spaced and len(sources) < _MOST_NEIGHBOURS:
            sources.append(other)
            places.append(place)
    return sources, np.linalg.inv(np.vander(places, increasing=True))[0]


def _same_branch(one: Solution, other: Solution) -> bool:
    def kind(solution: Solution) -> tuple[object, ...]:
        model, solver = solution.problem.model, solution.problem.solver
        ordered = model.B == 0 and abs(solution.result.magnetization) > 0.01
        resolution = solver.method, solver.broadening, solver.z_values, solver.discretization
        return solution.result.phase, model.order, ordered, resolution

    return kind(one) == kind(other)
