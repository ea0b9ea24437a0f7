"""Where a run begins. Each function gives checkpoint 0."""

from collections.abc import Sequence
from dataclasses import replace

from dmftd_proto.analyses import Sector
from dmftd_proto.catalogue import AUTO_HISTORY, Table

from ..dmft.embeddings import BY_SECTOR, embedding_of
from ..dmft.freezing import Freeze
from ..dmft.map import WeissField
from ..mixing import mixer_for
from ..mixing.memory import History
from ..observables.solution import Solution
from ..problem import Problem
from ..starts import histories, inputs, seeds
from ..work import InvalidInput, Real, Record
from . import extension
from .checkpoint import Checkpoint, Load, restore, save
from .trend import Previous


def cold(problem: Problem, kind: str, break_symmetry: bool) -> Record:
    """From a guess: "free", "insulator", "polarized", or "auto" for the one that suits."""
    weiss = inputs.cold(problem.scaled, kind, break_symmetry)
    return _begin(problem, weiss, break_symmetry, cold=True)


def from_table(problem: Problem, table: Table, break_symmetry: bool) -> Record:
    """From Gamma as a user's file gives it."""
    weiss = inputs.from_table(problem.scaled, table)
    bath = None if problem.scaled.lattice else extension.whole_bath(problem, table)
    return _begin(problem, weiss, break_symmetry, bath=bath)


def from_solutions(
    problem: Problem, neighbours: Sequence[Solution], break_symmetry: bool, load: Load | None = None
) -> Record:
    """From stored solutions, nearest first. `load` gives the nearest one's checkpoints."""
    seeds.require_same_model(problem, neighbours[0].problem, "seed.from")
    weiss, nearest = seeds.predict(problem.scaled, neighbours), neighbours[0]
    if not (load and nearest.checkpoint and histories.shares_jacobian(problem, nearest.problem)):
        return _begin(problem, weiss, break_symmetry)
    source = restore(nearest.problem, nearest.checkpoint, load)
    # Weights 1/|F| would be those of the source's tiny last residuals.
    latest = mixer_for(nearest.problem).history(source.mixer)[-AUTO_HISTORY:]
    history = tuple(replace(increment, weight=1.0) for increment in latest)
    return _begin(problem, weiss, break_symmetry, history)


def from_input(problem: Problem, weiss: WeissField, break_symmetry: bool) -> Record:
    """From the input of a nearby problem on the same mesh."""
    mu = weiss.mu if problem.scaled.mu is None else problem.scaled.mu
    return _begin(problem, WeissField(weiss.gamma, mu), break_symmetry)


def at_solution(problem: Problem, weiss: WeissField, freeze: Freeze, previous: Previous) -> Record:
    """At a solution that was found under this truncation, so that one iteration confirms it."""
    record = from_input(problem, weiss, False)
    start = restore(problem, record, [record].__getitem__)
    return save(replace(start, freeze=replace(freeze, gamma=weiss.gamma), previous=previous), 0)


def from_iteration(
    problem: Problem,
    parent: Problem,
    number: int,
    load: Load,
    keep_history: bool,
    break_symmetry: bool,
) -> Record:
    """From the input that followed iteration `number` of another run."""
    seeds.require_same_model(problem, parent, "model.kind")
    source = restore(parent, load(number), load)
    same_map = histories.same_map(problem, parent)
    same_map &= problem.mixing.variable == parent.mixing.variable
    size = source.input.gamma.shape[1]
    if (same_map or keep_history) and problem.scaled.mesh == parent.scaled.mesh:
        problem = problem.on_mesh_of(size)
    parent = parent.on_mesh_of(size)
    scaled, before = problem.scaled, parent.scaled
    if scaled.lattice is None and before.lattice is not None:
        raise InvalidInput("model.lattice", "a lattice run cannot restart as a lone impurity")
    if keep_history and (obstacle := histories.obstacle(problem, parent)):
        raise InvalidInput(
            "keep_history", f"the Broyden history cannot be kept across {obstacle}; drop it"
        )
    if same_map and keep_history and problem.mixing.method == parent.mixing.method:
        return save(source, 0)
    gamma = inputs.between_orders(scaled, before, source.input.gamma)
    gamma = extension.carried(scaled, before, gamma, source.bath)
    weiss = WeissField(gamma, seeds.carried_mu(scaled, before, source.input.mu))
    history = mixer_for(parent).history(source.mixer) if keep_history else ()
    freeze, bath = source.freeze if same_map else None, None if scaled.lattice else source.bath
    return _begin(problem, weiss, break_symmetry, history, freeze, bath=bath)


def pushed(
    problem: Problem, solution: Solution, sector: Sector, mode: Real, amplitude: float
) -> Record:
    """From a solution plus `amplitude` times a mode of its stability analysis."""
    seeds.require_same_model(problem, solution.problem, "seed.from")
    scaled, needed = problem.scaled, BY_SECTOR[sector]
    if needed.ordered and type(embedding_of(scaled)) is not needed:
        raise InvalidInput("model.order", f'a {sector} mode needs it to be "{needed.order}"')
    return _begin(problem, seeds.pushed(scaled, solution, mode, amplitude), break_symmetry=False)


def _begin(
    problem: Problem,
    weiss: WeissField,
    break_symmetry: bool,
    history: History = (),
    freeze: Freeze | None = None,
    *,
    cold: bool = False,
    bath: Real | None = None,
) -> Record:
    """Give a start the symmetry of its model, and take away what the user wants broken."""
    scaled = problem.scaled
    if scaled.lattice is not None:  # a lone impurity's bath is the user's own
        if break_symmetry and inputs.lacks_order(scaled, weiss):
            weiss, history, freeze = inputs.with_order(scaled, weiss), (), None
        weiss = WeissField(embedding_of(scaled).symmetrized(weiss.gamma), weiss.mu)
    state = mixer_for(problem).begin(history, cold)
    return save(Checkpoint(weiss, state, freeze=freeze, bath=bath), 0)
