"""New jobs. Each is checked in full before anything is stored.

`memory` is the bytes that one task may use.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_proto import limits
from dmftd_proto.catalogue import SWEEP_PARAMETERS
from dmftd_proto.fields import shown
from dmftd_proto.settings import Settings, changed, upgraded
from dmftd_proto.spec import checked

from ..errors import WrongState
from ..physics.analyses import largest_problem
from ..physics.analyses import resolve as resolve_query
from ..physics.run import beginning
from ..physics.run.settings import GAMMA, Tables, problem_for
from ..physics.work import InvalidInput
from ..store import search
from ..store.database import Database
from ..store.models import FINAL, UNFINISHED, Job, State
from . import analyses, audit, outlines, seeding, specs, stored
from .grid import Grid
from .outlines import Outline
from .plain import plain
from .requests import Receipt, Ticket

_ALIVE_OR_DONE = (*UNFINISHED, *FINAL)


def _twins(store: Database, job: Job, *conditions: Any) -> Callable[[Session], Receipt | None]:
    """How to find an undamaged job that computes the same, a finished one if possible.

    Their arrays are read here and now, and not in the transaction, where others would wait.
    """
    same = (
        select(Job)
        .where(Job.fingerprint == job.fingerprint, Job.state.in_(_ALIVE_OR_DONE), *conditions)
        .order_by(Job.state.in_(FINAL).desc(), Job.serial)
    )
    with store.read() as session:
        ids = list(map(str, session.scalars(same.with_only_columns(Job.id))))
    damaged = list(takewhile(lambda each: audit.problems(store, each)[0], ids))

    def twin(session: Session) -> Receipt | None:
        found = search.sift(session, same.where(Job.id.not_in(damaged)).limit(1))[0]
        return Receipt(found[0], reused=True) if found else None

    return twin


def run(ticket: Ticket, given: Settings, memory: int, reuse: bool) -> Receipt:
    spec = specs.resolve(given)
    if reuse and spec.problem.solver.method == "external":
        raise InvalidInput("reuse", "cannot tell one external solver from another. Leave it out.")
    start = None
    if seeding.is_named(spec.settings):
        spec, start = seeding.named(ticket.store, spec)
    elif spec.settings["seed.from"] != "auto":
        seeding.unnamed(ticket.store, spec.problem, spec.settings, spec.tables)  # refuses a bad one
    job, rows = stored.new_run(spec, ticket.caller.name, ticket.priority)
    job.fingerprint = specs.fingerprint(spec.settings, spec.tables)
    if start is not None:
        rows.append(start.attach(job))
    twin = _twins(ticket.store, job) if reuse else None

    def change(session: Session) -> Receipt:
        if twin and (found := twin(session)):
            return found
        specs.check_memory(spec.problem.scaled, memory)
        return ticket.add(session, job, rows)

    return ticket.once(change)


def restart(
    ticket: Ticket,
    run_id: str,
    iteration: int | None,
    changes: Settings,
    keep_history: bool,
    memory: int,
) -> Receipt:
    changes = checked(changes, partial=True)
    for key in changes:
        if key.startswith("seed.") and key != "seed.break_symmetry":
            raise InvalidInput(key, "cannot be set: a restart starts from its parent. Use `run`.")
    with ticket.store.read() as session:
        parent = search.find(session, run_id, "run")
        tables = stored.tables_of(session, parent)
    if parent.imported_from is not None:
        raise WrongState(
            f"Run {parent.id} was imported without its mixer's state, and cannot be restarted. "
            f"Start a run with seed.from={parent.id}."
        )
    stored.result_of(parent)
    number = parent.steps if iteration is None else iteration
    if not 0 <= number <= parent.steps:
        raise InvalidInput("iteration", f"cannot be {number}. Give 0 to {parent.steps}.")
    spec = _branched(parent, tables, changes)
    specs.check_memory(spec.problem.scaled, memory)
    checkpoint = beginning.from_iteration(
        spec.problem,
        problem_for(parent.settings, tables),
        number,
        stored.checkpoints_of(ticket.store, parent.id),
        keep_history,
        spec.settings["seed.break_symmetry"],
    )
    job, rows = stored.new_run(spec, ticket.caller.name, ticket.priority)
    job.restart_iteration = number
    rows.append(seeding.Start(checkpoint, [parent.id]).attach(job))
    return ticket.once(lambda session: ticket.add(session, job, rows))


def _branched(parent: Job, tables: Tables, changes: Settings) -> specs.Resolved:
    """The parent's spec with changes. Its resolved defaults stay, unless they depend on those."""
    inherited = {k: v for k, v in parent.requested.items() if k not in ("seed.mode", "seed.push")}
    if parent.lattice != "none":
        inherited["seed.from"] = parent.id
        tables = {key: table for key, table in tables.items() if key != GAMMA}
    given = changed(specs.joined(inherited, tables), changes)
    spec = specs.resolve(given, inherited=("seed.phase",))
    pinned = ["mixing.", "convergence."]
    if not any(key.startswith(("model.", "solver.")) for key in changes):
        pinned.append("solver.")
    kept = {k: v for k, v in upgraded(parent.settings).items() if k.startswith(tuple(pinned))}
    settings = spec.settings | kept | {k: v for k, v in changes.items() if k in kept}
    return replace(spec, settings=settings, problem=problem_for(settings, spec.tables))


def sweep(ticket: Ticket, given: Settings, grid: Grid, memory: int) -> Receipt:
    check_parameters(grid.parameter, grid.along_parameter, grid.along_values)
    count = len(grid.values) * grid.rows
    if not 1 <= count <= limits.SWEEP_POINTS:
        raise InvalidInput(
            "values", f"has {count}. Give at least one; the limit is {limits.SWEEP_POINTS}."
        )
    requested, tables = specs.split(checked(given, partial=True))
    points = [grid.settings_at(index) for index in range(count)]
    first, notes = _checked_points(given, points, memory)
    source_id = None
    if seeding.is_named(first.settings):
        source_id = seeding.named(ticket.store, first)[0].settings["seed.from"]
    elif first.settings["seed.from"] != "auto":
        seeding.unnamed(ticket.store, first.problem, first.settings, first.tables)
    job = stored.new_job(
        "sweep",
        ticket.caller.name,
        ticket.priority,
        label=first.settings["label"],
        requested=requested,
        settings=plain(grid) | {"tables": [*tables]},
        notes=notes,
        source_id=source_id,
    )
    rows = stored.table_blobs(job.id, tables)

    def change(session: Session) -> Receipt:
        if source_id is not None:
            search.find(session, source_id)  # it may have been deleted since
        return ticket.add(session, job, rows)

    return ticket.once(change)


def diagram(ticket: Ticket, kind: str, given: Settings, outline: Outline, memory: int) -> Receipt:
    """A trace or a boundary."""
    check_parameters(outline.parameter, outline.along_parameter, outline.along_values)
    requested, tables = specs.split(checked(given, partial=True))
    outline, remarks = outlines.completed(kind, given, outline)
    first, notes = _checked_points(given | outline.pinned, outline.corners(), memory)
    specs.check_memory(outlines.largest_problem(outline, first), memory)
    job = stored.new_job(
        kind,
        ticket.caller.name,
        ticket.priority,
        label=first.settings["label"],
        requested=requested,
        settings=plain(outline) | {"tables": [*tables]},
        notes=[*remarks, *notes],
    )
    rows = stored.table_blobs(job.id, tables)
    if seeding.is_named(first.settings):
        rows.append(seeding.named(ticket.store, first)[1].attach(job))
    elif first.settings["seed.from"] != "auto":
        seeding.unnamed(ticket.store, first.problem, first.settings, first.tables)
    return ticket.once(lambda session: ticket.add(session, job, rows))


def check_parameters(parameter: str, along: str, along_values: Sequence[float]) -> None:
    for field, name in (("parameter", parameter), ("along", along or parameter)):
        if name not in SWEEP_PARAMETERS:
            choices = ", ".join(SWEEP_PARAMETERS)
            raise InvalidInput(field, f"cannot be {shown(name)}. Give one of {choices}.")
    if bool(along) != bool(along_values):
        raise InvalidInput("along", "needs both a setting and at least one value.")
    if along == parameter or {along, parameter} == {"model.mu", "model.filling"}:
        raise InvalidInput(
            "along", f"cannot be {along}, since {parameter} is varied. Give another."
        )
    if len(set(along_values)) < len(along_values):
        raise InvalidInput("along", "has a value twice. Give each once.")


def _checked_points(
    given: Settings, points: Sequence[Settings], memory: int
) -> tuple[specs.Resolved, list[str]]:
    """The first point's spec, and the notes of all."""
    notes: dict[str, None] = {}
    spec = specs.resolve(changed(given, points[-1]))
    for point in reversed(points):
        spec = specs.varied(spec, point)
        specs.check_memory(spec.problem.scaled, memory)
        notes |= dict.fromkeys(spec.notes)
    return spec, list(notes)[:20]


def analysis(ticket: Ticket, run_id: str, kind: str, given: dict[str, Any], memory: int) -> Receipt:
    with ticket.store.read() as session:
        run = search.find(session, run_id, "run")
        if run.state != State.CONVERGED:
            mend = "Wait for it" if run.state in UNFINISHED else "Resume or restart it"
            raise WrongState(
                f"Run {run.id} is {run.state}. An analysis is about a fixed point, so it needs a "
                f"converged run. {mend} first."
            )
        solution = stored.solution_of(session, run)
    query = resolve_query(solution, kind, given)
    job = stored.new_job(
        "analysis",
        ticket.caller.name,
        ticket.priority,
        label=run.label,
        parent_id=run.id,
        settings=analyses.settings_of(query),
        fingerprint=analyses.fingerprint(query, run.id),
    )
    # An external solver is its owner's, so its answer says nothing of another user's solver.
    usable = [Job.owner == job.owner] if solution.problem.solver.method != "nrg" else []
    twin = _twins(ticket.store, job, *usable)

    def change(session: Session) -> Receipt:
        search.find(session, run.id)  # it may have been deleted since
        if found := twin(session):
            return found
        specs.check_memory(largest_problem(solution, query), memory)
        return ticket.add(session, job)

    return ticket.once(change)
