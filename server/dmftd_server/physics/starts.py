"""Where a run begins. Each function gives checkpoint 0."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import free_band, guesses, seeding
from .dmft_map import Point, symmetrized
from .mixing import Memory
from .nrg.symmetry import Symmetry
from .problem import Problem, Table
from .queries import Eigenvalue
from .results import Solution
from .scaled import Scaled
from .seeding import may_seed
from .state import Load, State, restore, save
from .work import InvalidInput, Real, Record

__all__ = ["cold", "from_iteration", "from_solutions", "from_table", "may_seed", "pushed"]

# A start without order gets this share of the saturated state. A small push would not do:
# Broyden's method would return to the unstable paramagnet.
_ORDERED_SHARE = 0.8
_CARRIED_INCREMENTS = 8


def cold(problem: Problem, kind: str, break_symmetry: bool) -> Record:
    """From a guess: "free", "insulator", "polarized", or "auto" for the one that suits."""
    scaled = Scaled.of(problem)
    if scaled.lattice is None:
        raise InvalidInput("seed.file", "an impurity without a lattice needs a file with its Gamma")
    if kind == "polarized" and problem.model.order == "paramagnetic":
        raise InvalidInput("seed.from", 'a polarized start needs model.order "uniform" or "neel"')
    if kind == "auto":
        kind = "insulator" if free_band.beyond_the_metal(scaled) else "free"
        if kind == "insulator" and abs(scaled.B) > max(
            free_band.saturation_field(scaled), 2 * scaled.T
        ):
            kind = "polarized"
    if kind == "free" and break_symmetry and _may_order(scaled):
        kind = "polarized"
    guess = {"free": guesses.free, "insulator": guesses.insulator, "polarized": guesses.polarized}
    return _begin(scaled, State(guess[kind](scaled), cold=True), break_symmetry)


def from_table(problem: Problem, table: Table, break_symmetry: bool) -> Record:
    """From Gamma as a user's file gives it."""
    scaled = Scaled.of(problem)
    scaled_table = Table(table.energy / scaled.D, table.values / scaled.D)
    gamma = scaled.mesh.average(scaled_table)[[0, -1]]
    widths = np.diff(scaled_table.energy)
    whole = (scaled_table.values[:, 1:] + scaled_table.values[:, :-1]).mean(axis=0) @ widths / 2
    if not whole > 0:
        raise InvalidInput("seed.file", "its Gamma is zero everywhere; choose another column")
    if scaled.mesh.integrate(gamma).mean() < 0.999 * whole:
        raise InvalidInput(
            "seed.file",
            f"its Gamma reaches beyond the mesh's end at {problem.solver.mesh_max:g}. Measure its "
            "energies from the Fermi level, in the model's unit, or raise solver.mesh_max",
        )
    if scaled.lattice is None:
        if problem.model.order == "paramagnetic" and not np.array_equal(*gamma):
            raise InvalidInput(
                "model.order", 'Gamma differs between the spins; set it to "uniform"'
            )
        assert scaled.mu is not None
        return save(State(Point(gamma, scaled.mu)), 0)
    return _begin(scaled, State(Point(gamma, free_band.guess_mu(scaled))), break_symmetry)


def from_solutions(
    problem: Problem, neighbours: Sequence[Solution], break_symmetry: bool, load: Load | None = None
) -> Record:
    """From stored solutions, nearest first. `load` gives the nearest one's checkpoints."""
    scaled, nearest = Scaled.of(problem), neighbours[0]
    state = State(seeding.predict(scaled, neighbours))
    if (
        load is not None
        and nearest.checkpoint
        and seeding.shares_jacobian(problem, nearest.problem)
    ):
        source = restore(-1, lambda number: nearest.checkpoint if number < 0 else load(number))
        history = [
            replace(step, weight=1.0) for step in source.mixer.history[-_CARRIED_INCREMENTS:]
        ]
        state = replace(state, mixer=Memory(tuple(history)), gain=source.gain)
    return _begin(scaled, state, break_symmetry)


def from_iteration(
    problem: Problem,
    parent: Problem,
    number: int,
    load: Load,
    keep_history: bool,
    break_symmetry: bool,
) -> Record:
    """From the input that followed iteration `number` of another run."""
    scaled, before, state = Scaled.of(problem), Scaled.of(parent), restore(number, load)
    if scaled.lattice is None and before.lattice is not None:
        raise InvalidInput("model.lattice", "a lattice run cannot restart as a lone impurity")
    if keep_history and (obstacle := seeding.history_obstacle(problem, parent)):
        raise InvalidInput(
            "keep_history", f"the Broyden history cannot be kept across {obstacle}; drop it"
        )
    same_map = (
        seeding.same_map(problem, parent) and problem.mixing.variable == parent.mixing.variable
    )
    if same_map and keep_history and problem.mixing.method == parent.mixing.method:
        return save(state, 0)
    gamma = scaled.mesh.resample(before.mesh.omega, state.point.gamma)
    point = Point(gamma, seeding.carried_mu(scaled, before, state.point.mu))
    history = state.mixer.history if keep_history else ()
    state = State(point, mixer=Memory(history), freeze=state.freeze if same_map else None)
    if scaled.lattice is None:
        return save(state, 0)
    return _begin(scaled, state, break_symmetry)


def pushed(
    problem: Problem, solution: Solution, eigenvalue: Eigenvalue, amplitude: float
) -> Record:
    """From a solution plus `amplitude` times a mode, relative to Gamma's largest value."""
    needed = {"uniform": "uniform", "staggered": "neel"}.get(eigenvalue.sector, problem.model.order)
    if problem.model.order != needed:
        raise InvalidInput("model.order", f'a {eigenvalue.sector} mode needs it to be "{needed}"')
    scaled, source = Scaled.of(problem), Scaled.of(solution.problem)
    point = seeding.predict(scaled, [solution])
    mode = scaled.mesh.resample(source.mesh.omega, eigenvalue.mode.real)
    gamma = np.maximum(point.gamma + amplitude * point.gamma.max() * mode, 0.0)
    return _begin(scaled, State(Point(gamma, point.mu)), break_symmetry=False)


def _may_order(scaled: Scaled) -> bool:
    """Whether the spins may differ although nothing tells them apart."""
    return scaled.model.order != "paramagnetic" and scaled.B == 0


def _begin(scaled: Scaled, state: State, break_symmetry: bool) -> Record:
    """Give a start the symmetry of its model, and take away what the user wants broken."""
    gamma: Real = state.point.gamma
    unordered = scaled.mesh.integrate(np.abs(gamma[0] - gamma[1])) < 0.02 * scaled.mesh.integrate(
        gamma[0]
    )
    if break_symmetry and _may_order(scaled) and unordered:
        gamma = gamma + _ORDERED_SHARE * (guesses.polarized(scaled).gamma - gamma)
        state = replace(state, mixer=Memory(), freeze=None)
    symmetry = Symmetry(scaled.half_filled, scaled.model.order == "paramagnetic")
    return save(replace(state, point=Point(symmetrized(gamma, symmetry), state.point.mu)), 0)
