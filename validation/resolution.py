"""The peak at the upper Hubbard band's inner edge, by adaptive broadening at `standard` quality."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from dmftd_proto.analyses import BroadeningQuery
from dmftd_server.physics.library import analyse, make_problem, solve
from dmftd_server.physics.observables.solution import Solution

from .rows import Row, at_least, at_most, near


def _peak(solution: Solution, width: float | None = None) -> tuple[float | None, float, float]:
    """Its place from 0.3 to 1 and its share above the dip behind it; and the weight of A."""
    spectra = analyse(solution, BroadeningQuery(width, adaptive=True)).spectra
    inner = (spectra.omega > 0.3) & (spectra.omega < 1)
    omega, spectral = spectra.omega[inner], spectra.spectral[0, inner]
    weight = float(solution.scaled.mesh.integrate(spectra.spectral[0]))
    places, found = find_peaks(spectral, height=0.1, prominence=0)
    if not places.size:
        return None, 0.0, weight
    best = np.argmax(found["prominences"])
    return omega[places[best]], found["prominences"][best] / spectral[places[best]], weight


def inner_edge() -> Iterator[Row]:
    solution = solve(make_problem(2.6)).solution
    place, rise, weight = _peak(solution)
    yield at_least("U = 2.6: the peak's rise", rise, 0.02)
    yield near("U = 2.6: weight of A", weight, 1, 0.005, "exact")
    solver = replace(solution.problem.solver, discretization=1.7, min_states=500, max_states=600)
    finer = replace(solution.problem, solver=solver)
    for name, (other, rise, _) in (
        ("18 z values for 12", _peak(solution, 0.06)),
        ("Lambda = 1.7", _peak(replace(solution, problem=finer))),
    ):
        yield at_least(f"U = 2.6, {name}: the peak's rise", rise, 0.02)
        yield near(f"U = 2.6, {name}: its place", other, place or 0, 0.03, "by default")


def no_inner_edge() -> Iterator[Row]:
    for U, start in (0.0, "free"), (3.2, "insulator"):
        _, rise, weight = _peak(solve(make_problem(U), start).solution)
        yield at_most(f"U = {U:g}: the rise of any peak", rise, 0.002)
        yield near(f"U = {U:g}: weight of A", weight, 1, 0.005, "exact")


CHECKS = inner_edge, no_inner_edge
