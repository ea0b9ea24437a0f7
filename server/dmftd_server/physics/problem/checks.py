"""Refuses problems that have no meaningful solution, before any work is done.

Each setting has met its own limits by now; these checks need the whole problem.
"""

from math import log

import numpy as np

from dmftd_proto import limits, support
from dmftd_proto.catalogue import Model, Solver

from ..lattices import centre, moments
from ..work import InvalidInput
from . import FINEST, Problem, Scaled, spectral_reach

# Above this solver.mesh_min, over D, the mesh cannot hold even a weakly correlated metal's peak.
_COARSEST = 0.01
# A log-Gaussian of this many mesh steps still sums to its weight within 1e-9.
NARROWEST = 1.5
_RESOLVED_GAP = 10.0  # in units of solver.mesh_min


def check(problem: Problem) -> tuple[str, ...]:
    """Raise `InvalidInput`, or return notes on how the problem was read."""
    scaled, solver = problem.scaled, problem.solver
    support.require(problem.model.order, scaled.facts, "model.order")
    _check_phonons(problem)
    _check_bath_gap(scaled)
    _check_mesh(scaled)
    if solver.method == "nrg" and solver.broadening < NARROWEST * log(solver.mesh_ratio):
        raise InvalidInput(
            "solver.broadening",
            "the mesh cannot hold peaks this narrow; raise it to "
            f"{NARROWEST * log(solver.mesh_ratio):.3g}, or lower solver.mesh_ratio",
        )
    return (*_table_notes(problem.model), *_solver_notes(solver))


def level_spacing(solver: Solver) -> float:
    """Of the bath, in ln(omega). A log-Gaussian below half as wide shows the single levels."""
    return log(solver.discretization) / solver.z_values


def _check_phonons(problem: Problem) -> None:
    if (problem.solver.phonons or 0) > limits.PHONONS:
        raise InvalidInput(
            "model.omega0",
            f"is so low, beside g and T, that a site needs more phonons than the "
            f"limit of {limits.PHONONS}. Raise it, or lower model.g or model.T.",
        )


def _check_bath_gap(scaled: Scaled) -> None:
    if not (gap := scaled.model.bath_gap):
        return
    support.require("bath_gap", scaled.facts, "model.bath_gap")
    if gap < (least := _RESOLVED_GAP * max(scaled.solver.mesh_min, FINEST * scaled.D)):
        raise InvalidInput(
            "model.bath_gap", f"the mesh resolves none below {least:.3g}. Lower solver.mesh_min."
        )


def _check_mesh(scaled: Scaled) -> None:
    solver, D = scaled.solver, scaled.D
    if solver.mesh_min >= solver.mesh_max:
        raise InvalidInput(
            "solver.mesh_min",
            f"is {solver.mesh_min:g}, not below solver.mesh_max = {solver.mesh_max:g}. Set both.",
        )
    if scaled.mesh.size > limits.MESH_POINTS:
        raise InvalidInput(
            "solver.mesh_ratio",
            f"gives {scaled.mesh.size} mesh points; the limit is {limits.MESH_POINTS}. "
            "Raise it, or raise solver.mesh_min.",
        )
    band = 0.0 if scaled.lattice is None else float(np.abs(scaled.lattice.edges).max()) * D
    needed = max(spectral_reach(scaled.model), band)
    if solver.mesh_max < needed:
        raise InvalidInput(
            "solver.mesh_max", f"the spectrum may reach {needed:.3g}; raise it to that"
        )
    if solver.mesh_min > _COARSEST * D:
        raise InvalidInput("solver.mesh_min", f"it must be at most D/100, {_COARSEST * D:.3g}")
    if solver.mesh_min < 0.99 * FINEST * D:  # so that the figure in the message will do
        raise InvalidInput("solver.mesh_min", f"rounding takes over below {FINEST * D:.3g}")


def _table_notes(model: Model) -> list[str]:
    if model.hoppings is not None:
        return [
            f"The band has D = {model.D:.6g}, twice its standard deviation, and is centred at "
            f"{centre(model):.6g}. mu is in the energy scale of the hoppings."
        ]
    if model.dos is None:
        return []
    weight, mean, deviation = moments(model.dos)
    notes = [f"The DOS has D = {2 * deviation:.6g}, twice its standard deviation."]
    # Smaller differences are the rounding of the table's own digits.
    if abs(weight - 1) > 1e-9:
        notes.append(f"The DOS had a weight of {weight:.6g}, and was normalised to 1 per spin.")
    if abs(mean) > 1e-9 * deviation:
        notes.append(f"The DOS is centred at {mean:.6g}; mu is given in the file's energy scale.")
    return notes


def _solver_notes(solver: Solver) -> list[str]:
    spacing = level_spacing(solver)
    if solver.method != "nrg" or spacing <= 2 * solver.broadening:
        return []
    return [
        f"The bath's levels lie {spacing:.2g} apart in ln(omega), over twice solver.broadening: "
        "the spectra will ripple. Raise solver.z_values or solver.broadening."
    ]
