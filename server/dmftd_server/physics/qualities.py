"""The solver's settings at each quality."""

from dataclasses import replace
from typing import Any, NamedTuple

from .lattices import centre
from .nrg.truncation import STATES_PER_MULTIPLET
from .problem import Model, Solver
from .work import InvalidInput

# Mesh ends are in units of D here. `paper` has the parameters of Sec. IV of the paper.
_QUALITIES = {
    "draft": Solver("nrg", 4.0, 4, 6.0, 40, 100, 0.35, "symmetric", 1.03, 1e-5, 20.0),
    "standard": Solver("nrg", 3.0, 6, 8.0, 100, 400, 0.18, "symmetric", 1.015, 1e-6, 20.0),
    "paper": Solver("nrg", 2.0, 8, 10.0, 500, 10_000, 0.1, "symmetric", 1.01, 5.03e-8, 20.0),
}


class _Coarse(NamedTuple):
    discretization: float
    z_values: int
    energy_cutoff: float
    min_multiplets: int
    max_multiplets: int
    broadening: float


# Near the Mott transition a corrector misleads if it has fewer states, by false modes at the peak's
# width, or less broadening, by its own ripples in the Hubbard bands.
# Each pair has the usual corrector, and one for a sharp solver, which costs enough to be worth it.
_FOR_PARAMAGNETS = _Coarse(3.0, 3, 7.0, 50, 90, 0.2), _Coarse(3.0, 4, 7.0, 60, 120, 0.2)
# The edges of a Neel gap need more z values.
_FOR_MAGNETS = _Coarse(4.0, 4, 6.0, 30, 60, 0.25), _Coarse(3.0, 8, 7.0, 60, 120, 0.2)


def solver_for(model: Model, quality: str, **overrides: Any) -> Solver:
    """A quality's settings for this model, with those that the user set in their place."""
    if quality not in _QUALITIES:
        raise InvalidInput("solver.quality", f"choose one of {', '.join(_QUALITIES)}")
    solver = _QUALITIES[quality]
    if model.order != "paramagnetic" and quality != "paper":
        solver = counting_states(solver)
    least, most = solver.min_states, solver.max_states
    solver = replace(
        solver,
        min_states=min(least, overrides.get("max_states", least)),
        max_states=max(most, overrides.get("min_states", most)),
        # Nothing varies far below T.
        mesh_min=max(solver.mesh_min * model.D, min(model.T / 100, 1e-3 * model.D)),
        mesh_max=max(solver.mesh_max * model.D, 2.5 * spectral_reach(model)),
    )
    return replace(solver, **overrides)


def coarse_solver(model: Model, fine: Solver) -> Solver | None:
    """A much cheaper solver on the same mesh; None if this one is cheap already."""
    magnet = model.order != "paramagnetic"
    size = STATES_PER_MULTIPLET if magnet else 1.0
    if fine.method != "nrg" or fine.z_values < 3 or fine.max_states < 250 * size:
        return None
    sharp = fine.broadening < 0.15 and fine.z_values >= 6 and fine.min_states >= 400
    coarse = (_FOR_MAGNETS if magnet else _FOR_PARAMAGNETS)[sharp]
    solver = replace(
        fine,
        discretization=max(fine.discretization, coarse.discretization),
        z_values=coarse.z_values,
        energy_cutoff=coarse.energy_cutoff,
        min_states=coarse.min_multiplets,
        max_states=coarse.max_multiplets,
        broadening=max(fine.broadening, coarse.broadening),
    )
    return counting_states(solver) if magnet else solver


def counting_states(solver: Solver) -> Solver:
    """The same accuracy for a solver that counts states, from one that counts spin multiplets."""
    least, most = (round(STATES_PER_MULTIPLET * n) for n in (solver.min_states, solver.max_states))
    return replace(solver, min_states=least, max_states=most)


def spectral_reach(model: Model) -> float:
    """An estimate, from above, of how far the Hubbard bands lie from the Fermi level."""
    atomic = abs(model.U)
    if model.mu is not None:
        mu = model.mu - (0.0 if model.lattice == "none" else centre(model))
        atomic = max(abs(mu), abs(model.U - mu))
    return atomic + abs(model.B) / 2 + 2 * model.D + 3 * model.T
