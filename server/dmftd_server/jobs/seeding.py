"""A run's start, which is copied into the run as its checkpoint 0.

A start that names another job is made when the run is submitted, so that a bad one is refused at
once and the source may be deleted afterwards. The others are made at the first claim, so that
`auto` sees all that has converged by then.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from dmftd_proto.analyses import Stability
from dmftd_proto.catalogue import FIELDS, SEED_WORDS, Table
from dmftd_proto.settings import Settings

from ..errors import BadInput, Corrupt, NotFound
from ..physics.problem import Problem
from ..physics.run import beginning
from ..physics.run.settings import GAMMA, Tables
from ..physics.work import InvalidInput, Record
from ..store import blobs, search
from ..store.database import Database
from ..store.models import Blob, Job, State
from . import archive, audit, stored
from .lease import Lease
from .plain import build, from_record
from .specs import Resolved

log = logging.getLogger(__name__)

NEIGHBOURS = 4
UNSTABLE = "unstable"  # a key in the start of a run whose solution is known to be that


@dataclass(frozen=True, eq=False)
class Start:
    checkpoint: Record
    sources: Sequence[str] = ()

    def attach(self, run: Job) -> Blob:
        """Record the sources in a new run's row, and give the blob to store with it."""
        run.seed_sources = list(self.sources)
        return blobs.encode(run.id, "checkpoint", 0, self.checkpoint)


def is_named(settings: Settings) -> bool:
    return settings["seed.from"] not in SEED_WORDS


def ensure_start(lease: Lease, problem: Problem, settings: Settings, tables: Tables) -> None:
    """Store the job's checkpoint 0, unless it is there."""
    job_id = lease.job.id
    if lease.read(lambda session: session.get(Blob, (job_id, "checkpoint", 0))):
        return
    if is_named(settings):
        raise blobs.CorruptBlob(job_id, "checkpoint", 0)
    start = lease.patiently(lambda: unnamed(lease.store, problem, settings, tables))
    lease.write(lambda session, job: session.add(start.attach(job)))


def unnamed(store: Database, problem: Problem, settings: Settings, tables: Tables) -> Start:
    """A start from the archive, from a table, or cold."""
    source, phase = settings["seed.from"], settings["seed.phase"]
    break_symmetry = settings["seed.break_symmetry"]
    if source == "table":
        return Start(beginning.from_table(problem, cast(Table, tables[GAMMA]), break_symmetry))
    if source != "auto":
        return Start(beginning.cold(problem, source, break_symmetry))
    with store.read() as session:
        near = [run.id for run, _ in archive.nearest(session, problem, phase, NEIGHBOURS)]
    cold = "auto" if phase == "metal" else "insulator"
    return from_runs(store, problem, near, break_symmetry) or Start(
        beginning.cold(problem, cold, break_symmetry)
    )


def from_runs(
    store: Database, problem: Problem, ids: Sequence[str], break_symmetry: bool
) -> Start | None:
    """A start from those of these runs that are there and undamaged; None if none is."""
    solutions = {}
    for run_id in ids:
        try:
            audit.require_sound(store, run_id)
            with store.read() as session:
                solutions[run_id] = stored.solution_of(session, search.find(session, run_id))
        except (Corrupt, NotFound) as error:
            log.warning("job %s cannot seed: %s", run_id, error)
    if not solutions:
        return None
    neighbours = list(solutions.values())
    load = stored.checkpoints_of(store, next(iter(solutions))) if neighbours[0].checkpoint else None
    try:
        checkpoint = beginning.from_solutions(problem, neighbours, break_symmetry, load)
    except Corrupt as error:  # the run was deleted meanwhile
        log.warning("seeding without the mixer's history: %s", error)
        checkpoint = beginning.from_solutions(problem, neighbours, break_symmetry)
    return Start(checkpoint, list(solutions))


def named(store: Database, spec: Resolved) -> tuple[Resolved, Start]:
    """A start from the job that seed.from names, and the spec with that job's whole id."""
    with store.read() as session:
        try:
            source = search.find(session, spec.settings["seed.from"])
        except (NotFound, BadInput) as error:
            raise InvalidInput("seed.from", error.message.removeprefix("id: ")) from error
    spec = replace(spec, settings=spec.settings | {"seed.from": source.id})
    if source.kind == "analysis" and "stability" in source.settings:
        return _pushed(store, spec, source)
    if source.kind != "run":
        raise InvalidInput("seed.from", f"{source.id} is neither a run nor a stability analysis.")
    for key in ("seed.mode", "seed.push"):
        if key in spec.requested:
            raise InvalidInput(key, f"needs a stability analysis, but {source.id} is a run.")
    if source.result is None:
        raise InvalidInput("seed.from", f"run {source.id} has no iteration yet. Wait for it.")
    if (source.ending or {}).get("outcome") == "inconsistent":
        raise InvalidInput("seed.from", f"run {source.id} is no solution. {source.message}")
    if source.lattice == "none":
        raise InvalidInput("seed.from", f"run {source.id} has no lattice. Use its Gamma as a file.")
    start = from_runs(store, spec.problem, [source.id], spec.settings["seed.break_symmetry"])
    if start is None:
        raise Corrupt(f"seed.from: run {source.id} cannot be read. Run `dmftd verify`.")
    if source.state != State.CONVERGED:
        note = f"The seed is iteration {source.steps} of run {source.id}, which had not converged."
        spec = replace(spec, notes=(*spec.notes, note))
    return spec, start


def seeded_by(spec: Resolved, source: str) -> Resolved:
    """The spec of a point whose start its driver has made from this job."""

    def replaced(settings: Settings) -> Settings:
        kept = {k: v for k, v in settings.items() if k not in ("seed.mode", "seed.push")}
        return kept | {"seed.from": source}

    tables = {key: table for key, table in spec.tables.items() if key != GAMMA}
    return replace(
        spec, requested=replaced(spec.requested), settings=replaced(spec.settings), tables=tables
    )


def _pushed(store: Database, spec: Resolved, analysis: Job) -> tuple[Resolved, Start]:
    if analysis.state != State.SUCCEEDED:
        raise InvalidInput("seed.from", f"analysis {analysis.id} has no answer yet. Wait for it.")
    defaults: Settings = {key: FIELDS[key].default for key in ("seed.mode", "seed.push")}
    settings = defaults | spec.settings
    for job_id in (analysis.id, str(analysis.parent_id)):
        audit.require_sound(store, job_id)
    with store.read() as session:
        answer = build(Stability, from_record(blobs.load(session, analysis.id, "answer", 0)))
        run = search.find(session, str(analysis.parent_id))
        solution = stored.solution_of(session, run)
    mode, push = settings["seed.mode"], settings["seed.push"]
    if mode >= len(answer.eigenvalues):
        last = len(answer.eigenvalues) - 1
        raise InvalidInput("seed.mode", f"cannot be {mode}: the analysis has modes 0 to {last}.")
    chosen = answer.eigenvalues[mode]
    checkpoint = beginning.pushed(spec.problem, solution, chosen.sector, chosen.mode.real, push)
    return replace(spec, settings=settings), Start(checkpoint, [run.id])
