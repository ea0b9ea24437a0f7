"""The paper's own test of stability: switch Broyden off at a solution, and watch (Sec. VIII)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import checks
from .dmft_map import Point, kept_symmetry, symmetrized
from .freezing import evaluate_freezing
from .qualities import counting_states
from .queries import Progress, Release, ReleaseQuery
from .results import Solution
from .scaled import Scaled
from .state import State, restore, restore_freeze, save
from .stored import point_of
from .work import InvalidInput, Record, Work


def check(solution: Solution, query: ReleaseQuery) -> None:
    if query.steps < 2:
        raise InvalidInput("steps", "a ratio of differences needs at least 2")
    if not 0 < query.alpha <= 1:
        raise InvalidInput("alpha", "it must be above 0 and at most 1")
    if not 0 <= query.push < 1:
        raise InvalidInput("push", "it must be at least 0 and below 1")
    if query.allow_neel:
        checks.check(replace(solution.problem, model=_released(solution, query).model))


def step(
    solution: Solution, query: ReleaseQuery, records: Sequence[Record]
) -> Work[Progress | Release]:
    """One step of linear mixing; after the last, the answer."""
    scaled = _released(solution, query)
    if len(records) == query.steps:
        return _answer(solution, scaled, records)
    state = restore(0, lambda _: records[-1]) if records else _pushed(solution, scaled, query.push)
    outcome = yield from evaluate_freezing(scaled, state.point, state.freeze, state.previous)
    evaluation, given = outcome.evaluation, state.point
    miss = evaluation.found.gamma - given.gamma
    gamma = symmetrized(
        given.gamma + query.alpha * miss, kept_symmetry(scaled, evaluation.impurity.symmetry)
    )
    point = Point(gamma, given.mu + query.alpha * (evaluation.found.mu - given.mu))
    after = State(
        point, spectral=evaluation.spectral, previous=given.gamma, miss=miss, freeze=outcome.freeze
    )
    up, down = evaluation.impurity.occupancy
    figures = up - down, evaluation.residual, outcome.jumped
    record = {**save(after, 0), "figures": np.array(figures)}
    return Progress(
        record, f"step {len(records) + 1}: m = {up - down:.4g}, residual {evaluation.residual:.2e}"
    )


def _released(solution: Solution, query: ReleaseQuery) -> Scaled:
    scaled = Scaled.of(solution.problem)
    if not query.allow_neel:
        return scaled
    solver = scaled.solver
    if scaled.model.order == "paramagnetic":
        solver = counting_states(solver)
    return Scaled(replace(scaled.model, order="neel"), solver)


def _pushed(solution: Solution, scaled: Scaled, push: float) -> State:
    """Move weight as a field would; in a paramagnet, from the Hubbard bands to the peak."""
    point, omega = point_of(solution), scaled.mesh.omega
    if scaled.model.order == "paramagnetic":
        shape = -np.tanh(omega**2)[np.newaxis]
    else:
        shape = np.tanh(omega) * np.array([[1.0], [-1.0]])
    freeze = restore_freeze(solution.checkpoint, "freeze/")
    return State(Point(point.gamma * (1 + push * shape), point.mu), freeze=freeze)


def _answer(solution: Solution, scaled: Scaled, records: Sequence[Record]) -> Release:
    magnetization, residual, jumped = np.array([record["figures"] for record in records]).T
    # The product is an integral over omega: a plain one would see only the lowest decades.
    misses = np.array([record["miss"] for record in records]) * np.sqrt(scaled.mesh.weights)
    misses = misses.reshape(len(records), -1)
    sizes = np.maximum((misses[:-1] ** 2).sum(axis=1), np.finfo(float).tiny)
    ratio = (misses[1:] * misses[:-1]).sum(axis=1) / sizes
    spectral = np.array([record["spectral"] for record in records]) / scaled.D
    warnings = []
    if residual.min() < 1e-11:
        warnings.append("The residual reached rounding, where the ratio is noise.")
    if jumped.any():
        steps = ", ".join(str(step + 1) for step in np.flatnonzero(jumped))
        warnings.append(f"A renewed truncation disturbs the residual and ratio at step {steps}.")
    return Release(
        solution.spectra.omega, magnetization, residual, ratio, spectral, tuple(warnings)
    )
