"""The spectra from a solution's own poles and bath, with another width of the log-Gaussian."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmftd_proto import support
from dmftd_proto.analyses import BroadeningQuery, Rebroadened

from ..dmft.map import close_loop
from ..impurity import self_energy
from ..impurity.solver import ImpuritySolution, symmetry_of
from ..observables.scalars import spectra_of
from ..observables.solution import Solution
from ..problem import checks
from ..work import InvalidInput, Record, Work
from . import adaptive
from .base import Progress


def check(solution: Solution, query: BroadeningQuery) -> None:
    if query.adaptive:
        support.require("adaptive", solution.scaled.facts)
    if not (solution.poles or query.adaptive):
        raise InvalidInput("run", "it has no stored poles; restart it to compute them")
    if query.broadening is not None:
        solver = replace(solution.problem.solver, broadening=query.broadening)
        checks.check(replace(solution.problem, solver=solver))


def step(
    solution: Solution, query: BroadeningQuery, records: Sequence[Record]
) -> Work[Progress | Rebroadened]:
    if query.adaptive or query.broadening is None:
        return (yield from adaptive.step(solution, query.broadening, records))
    scaled, weiss = solution.scaled, solution.weiss_field()
    sigma = self_energy.from_poles(scaled, solution.unbroadened(), query.broadening)
    symmetry = symmetry_of(scaled, weiss.gamma, weiss.mu)
    evaluation = close_loop(scaled, weiss, ImpuritySolution(sigma, symmetry, solution.occupancy))
    warnings = [
        "The bath is that of the run's own broadening; `restart` makes another self-consistent."
    ]
    if checks.level_spacing(scaled.solver) > 2 * query.broadening:
        warnings.append(
            "This broadening is below the spacing of the bath's levels: ripples are artefacts."
        )
    return Rebroadened(spectra_of(scaled, evaluation, np.zeros_like(weiss.gamma)), tuple(warnings))
