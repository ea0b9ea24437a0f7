"""Refuses problems and replies that have no meaningful solution, before any work is done."""

from math import ceil, log

import numpy as np

from .external import Question, Reply
from .lattices import moments
from .mesh import point_count
from .problem import Model, Problem, Solver
from .qualities import spectral_reach
from .scaled import Scaled
from .work import InvalidInput


def check(problem: Problem) -> tuple[str, ...]:
    """Raise `InvalidInput`, or return notes on how the problem was read."""
    scaled = Scaled.of(problem)
    _check_model(scaled)
    _check_solver(problem.model, problem.solver)
    return (*_table_notes(problem.model), *_solver_notes(problem.solver))


def memory_per_task(problem: Problem) -> int:
    """An estimate, in bytes, of one worker's peak memory.

    Eigenvectors dominate it: a shell with K kept states stores about 1.5 K^2 numbers.
    """
    solver, model = problem.solver, problem.model
    base = 100_000_000 + 4000 * point_count(solver)
    if solver.method != "nrg":
        return base
    # Few-particle excitations below the cutoff, counted as for a free chain.
    per_multiplet = 1.0 if model.order == "paramagnetic" else 2.5
    by_energy = 2.5 * np.exp(
        min(
            1.45 * np.sqrt(solver.energy_cutoff) * np.log(2) / log(solver.discretization) * 1.25, 30
        )
    )
    kept = float(np.clip(per_multiplet * by_energy, solver.min_states, solver.max_states))
    lowest = max(solver.mesh_min / 3, model.T / 20)
    shells = max(ceil(2 * log(spectral_reach(model) / lowest) / log(solver.discretization)), 6)
    return base + int(8 * 1.5 * kept**2 * (shells + 4))


def check_reply(question: Question, reply: Reply) -> None:
    """Raise `InvalidInput` unless `reply` could be a solution of `question`."""
    sigma, shape = reply.self_energy, question.hybridization.shape
    if sigma.shape != shape:
        raise InvalidInput("self_energy", f"its shape is {sigma.shape}; the question needs {shape}")
    if not np.isfinite(sigma).all():
        where = question.omega[np.nonzero(~np.isfinite(sigma))[1][0]]
        raise InvalidInput("self_energy", f"it is not finite at omega = {where:g}")
    # Solvers overshoot a little where Im Sigma is near zero; that is clipped. A wrong sign is not.
    cells = np.gradient(question.omega)
    wrong, right = (np.maximum(sign * sigma.imag, 0.0) @ cells for sign in (1, -1))
    bath = float((-question.hybridization.imag @ cells).max())
    peak = sigma.imag.max() > 0.1 * (np.sqrt(bath) + abs(question.U))
    if peak or (wrong > 0.02 * right + 1e-4 * bath).any():
        where = question.omega[np.argmax(sigma.imag.max(axis=0))]
        raise InvalidInput(
            "self_energy",
            f"it is not causal: Im Sigma is {sigma.imag.max():+.3g} at omega = {where:g}. "
            "Send the retarded self-energy, with Im Sigma <= 0",
        )
    if len(reply.occupancy) != 2 or not all(-1e-6 <= n <= 1 + 1e-6 for n in reply.occupancy):
        raise InvalidInput("occupancy", f"{reply.occupancy} is not a pair of numbers from 0 to 1")
    double = reply.double_occupancy
    if double is not None and not -1e-3 <= double <= min(reply.occupancy) + 1e-3:
        raise InvalidInput(
            "double_occupancy", f"{double} is not between 0 and the smaller occupancy"
        )


def _check_model(scaled: Scaled) -> None:
    model = scaled.model
    if model.filling is not None and not 0 < model.filling < 2:
        raise InvalidInput("model.filling", "it must lie between 0 and 2, both excluded")
    if model.order == "paramagnetic" and model.B != 0:
        raise InvalidInput("model.order", 'a field makes the spins differ; set it to "uniform"')
    if scaled.lattice is None:
        if model.mu is None and model.filling != 1:
            raise InvalidInput("model.filling", "a lone impurity takes model.mu, not a filling")
        if model.order == "neel":
            raise InvalidInput("model.order", "Neel order needs a lattice")
    elif model.order == "neel":
        if model.B != 0:
            raise InvalidInput(
                "model.B",
                "Neel order cants in a field, which a collinear solver cannot describe; "
                'set B = 0, or model.order = "uniform"',
            )
        if not scaled.lattice.symmetric:
            raise InvalidInput(
                "model.order",
                "Neel order needs a bipartite lattice, and this DOS is not symmetric about its "
                "centre",
            )


def _check_solver(model: Model, solver: Solver) -> None:
    if solver.min_states > solver.max_states:
        raise InvalidInput(
            "solver.min_states", f"it exceeds solver.max_states, {solver.max_states}"
        )
    scaled = Scaled(model, solver)
    band = 0.0 if scaled.lattice is None else float(np.abs(scaled.lattice.edges).max()) * model.D
    needed = max(spectral_reach(model), band)
    if solver.mesh_max < needed:
        raise InvalidInput(
            "solver.mesh_max", f"the spectrum may reach {needed:.3g}; raise it to that"
        )
    if solver.mesh_min > 0.01 * model.D:
        raise InvalidInput("solver.mesh_min", f"it must be at most D/100, {0.01 * model.D:.3g}")
    if solver.mesh_min < 0.99e-12 * model.D:
        raise InvalidInput("solver.mesh_min", f"rounding takes over below {1e-12 * model.D:.3g}")
    if solver.method == "nrg" and solver.broadening < 1.5 * log(solver.mesh_ratio):
        raise InvalidInput(
            "solver.broadening",
            "the mesh cannot hold peaks this narrow; raise it to "
            f"{1.5 * log(solver.mesh_ratio):.3g}, or lower solver.mesh_ratio",
        )


def _table_notes(model: Model) -> list[str]:
    if model.dos is None:
        return []
    weight, mean, deviation = moments(model.dos)
    notes = [f"The DOS has D = {2 * deviation:.6g}, twice its standard deviation."]
    if abs(weight - 1) > 1e-9:
        notes.append(f"The DOS had a weight of {weight:.6g}, and was normalised to 1 per spin.")
    if abs(mean) > 1e-9 * deviation:
        notes.append(f"The DOS is centred at {mean:.6g}; mu is given in the file's energy scale.")
    return notes


def _solver_notes(solver: Solver) -> list[str]:
    spacing = log(solver.discretization) / solver.z_values
    if solver.method != "nrg" or spacing <= 2 * solver.broadening:
        return []
    return [
        f"The bath's levels lie {spacing:.2g} apart in ln(omega), over twice solver.broadening: "
        "the spectra will ripple. Raise solver.z_values or solver.broadening."
    ]
