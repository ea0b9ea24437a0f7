"""The paper's own test of stability: switch Broyden off at a solution, and watch (Sec. VIII)."""

from collections.abc import Sequence

import numpy as np

from dmftd_proto import support
from dmftd_proto.analyses import Release, ReleaseQuery

from ..dmft.embeddings import embedding_of
from ..dmft.freezing import Freeze, evaluate_freezing
from ..dmft.map import WeissField
from ..impurity.presets import with_spins_apart
from ..observables.solution import Solution
from ..problem import Scaled
from ..work import Record, Work
from .base import Progress, check_size

_DIFFERENCE = "miss"  # the name of F in stored records


def check(solution: Solution, query: ReleaseQuery) -> None:
    check_size(solution, "release.steps", query.steps)
    if query.allow_neel:
        support.require("neel", solution.scaled.facts, "allow_neel")


def largest_problem(solution: Solution, query: ReleaseQuery) -> Scaled:
    return with_spins_apart(solution.scaled, "neel") if query.allow_neel else solution.scaled


def step(
    solution: Solution, query: ReleaseQuery, records: Sequence[Record]
) -> Work[Progress | Release]:
    """One step of linear mixing, Eq. (15); after the last, the answer."""
    if len(records) == query.steps:
        return _answer(solution, records)
    scaled = largest_problem(solution, query)
    embedding, last = embedding_of(scaled), records[-1] if records else solution.checkpoint
    if records:
        weiss, previous = WeissField(last["gamma"], float(last["mu"])), last["previous"]
    else:
        fixed, push = solution.weiss_field(), query.push * embedding.disturbance(scaled.mesh.omega)
        weiss, previous = WeissField(fixed.gamma * (1 + push), fixed.mu), None
    freeze = Freeze.from_record(last, "freeze/")
    evaluation, freeze = yield from evaluate_freezing(scaled, weiss, freeze, previous)
    gamma = weiss.gamma + query.alpha * evaluation.difference
    m = embedding.order_parameter(evaluation.impurity.occupancy)
    record = {
        "gamma": embedding.symmetrized(gamma, evaluation.impurity.symmetry),
        "mu": np.array(weiss.mu + query.alpha * (evaluation.output.mu - weiss.mu)),
        "previous": weiss.gamma,
        "spectral": evaluation.spectral,
        _DIFFERENCE: evaluation.difference,
        "figures": np.array([m, evaluation.residual, evaluation.jumped]),
        **(freeze.to_record("freeze/") if freeze else {}),
    }
    return Progress(
        record, f"step {len(records) + 1}: m = {m:.4g}, residual {evaluation.residual:.2e}"
    )


def _answer(solution: Solution, records: Sequence[Record]) -> Release:
    scaled = solution.scaled
    magnetization, residual, jumped = np.array([record["figures"] for record in records]).T
    # The product is an integral over omega: a plain one would see only the lowest decades.
    F = np.array([record[_DIFFERENCE] for record in records]) * np.sqrt(scaled.mesh.weights)
    F = F.reshape(len(records), -1)
    sizes = np.maximum((F[:-1] ** 2).sum(axis=1), np.finfo(float).tiny)
    ratio = (F[1:] * F[:-1]).sum(axis=1) / sizes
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
