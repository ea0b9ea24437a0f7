"""What a run does: iterate, and store each iteration in one transaction."""

import logging
import time
from collections.abc import Iterator
from dataclasses import fields
from functools import partial

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from dmftd_proto.results import IterationFigures
from dmftd_proto.settings import upgraded

from ..errors import DamagedJob
from ..physics.problem import Problem
from ..physics.run import loop
from ..physics.run.loop import Iteration
from ..physics.run.settings import problem_for
from ..physics.work import NumericalFailure, Record
from ..store import blobs, models, queue
from ..store.blobs import CorruptBlob
from ..store.hdf5 import Places
from ..store.models import Job, State
from . import archive, external, seeding, specs, stored
from .lease import Lease
from .plain import all_finite, plain

log = logging.getLogger(__name__)


class _Checkpoints:
    """A run's checkpoints, the latest of them in memory."""

    def __init__(self, lease: Lease) -> None:
        self._lease = lease
        self._cached: dict[int, Record] = {}
        self.places: Places = {}  # of the arrays that were stored since it was made

    def __call__(self, number: int) -> Record:
        if number in self._cached:
            return self._cached[number]
        run_id = self._lease.job.id
        record = self._lease.read(lambda session: blobs.load(session, run_id, "checkpoint", number))
        self.keep(number, record)
        return record

    def keep(self, number: int, record: Record) -> None:
        self._cached[number] = record
        if len(self._cached) > stored.CACHED_CHECKPOINTS:
            del self._cached[min(self._cached)]


def work(lease: Lease) -> Iterator[None]:
    """Yields between iterations."""
    tables = lease.read(lambda session: stored.tables_of(session, lease.job))
    problem = problem_for(lease.job.settings, tables)
    specs.check_memory(problem.scaled, lease.cores.engine.memory_per_slot)
    damaged: set[tuple[str, int]] = set()
    while lease.job.state == State.RUNNING:
        try:
            if lease.job.steps:
                lease.read(partial(_check_last, lease.job))
            else:
                seeding.ensure_start(lease, problem, upgraded(lease.job.settings), tables)
            checkpoints = _Checkpoints(lease)
            while lease.job.state == State.RUNNING:
                _iterate(lease, problem, checkpoints)
                yield
        except CorruptBlob as error:
            again = (error.kind, error.number) in damaged
            start_lost = error.number == 0 and seeding.is_named(lease.job.settings)
            if again or start_lost:
                raise
            damaged.add((error.kind, error.number))
            log.error(
                "job %s goes back: its %s %d is corrupt", error.job_id, error.kind, error.number
            )
            lease.write(partial(_go_back, error))


def _check_last(run: Job, session: Session) -> None:
    try:
        last = session.get(models.Iteration, (run.id, run.steps))
    except DamagedJob:
        last = None
    if last is None:
        raise CorruptBlob(run.id, "row", run.steps)
    if last.has_spectra:  # checkpoints are checked as they are loaded
        blobs.load(session, run.id, "spectra", run.steps)


def _iterate(lease: Lease, problem: Problem, checkpoints: _Checkpoints) -> None:
    run_id, number = lease.job.id, lease.job.steps + 1
    began = time.monotonic()
    iteration = lease.solve(loop.iterate(problem, number, checkpoints))
    scalars = {f.name: plain(getattr(iteration, f.name)) for f in fields(IterationFigures)}
    if not all_finite(scalars):
        raise NumericalFailure(f"Iteration {number} gave a result that is not finite.")
    row = models.Iteration(
        job_id=run_id, seconds=time.monotonic() - began, has_spectra=True, **scalars
    )
    rows: list[models.Base] = [
        *stored.spectra_blobs(run_id, number, iteration.spectra, checkpoints.places),
        blobs.encode(run_id, "checkpoint", number, iteration.checkpoint, checkpoints.places),
    ]
    if iteration.poles:
        rows.append(blobs.encode(run_id, "poles", number, iteration.poles))
    seeds = lease.job.kind == "run" and _converged(iteration)
    unstable = seeds and seeding.UNSTABLE in checkpoints(0)
    if seeds and (seed := archive.entry(run_id, problem, iteration.result, unstable)):
        rows.append(seed)
    lease.write(partial(_store, iteration, row, rows))
    checkpoints.keep(number, blobs.as_loaded(iteration.checkpoint))
    log.debug("job %s stored iteration %d", run_id, number)


def _converged(iteration: Iteration) -> bool:
    return iteration.ending is not None and iteration.ending.outcome == "converged"


def _store(
    iteration: Iteration, row: models.Iteration, rows: list[models.Base], session: Session, run: Job
) -> None:
    blobs.drop(session, run.id, "poles")
    external.settle(session, run)
    queue.insert_all(session, [row, *rows])
    stored.show_last(run, row, has_poles=bool(iteration.poles))
    run.seconds += row.seconds
    run.auxiliary_solves += row.auxiliary_solves
    run.interruptions = 0
    if iteration.ending is not None:
        run.ending = row.ending
        state = State.CONVERGED if _converged(iteration) else State.NOT_CONVERGED
        queue.move(session, run, state, iteration.ending.message)


def _go_back(damage: CorruptBlob, session: Session, run: Job) -> None:
    """Drop the iteration that a corrupt blob belongs to, and all later ones."""
    external.settle(session, run)
    if damage.kind == "reply":
        queue.note(run, "A stored reply was corrupt, and its question was asked again.")
        return
    good = damage.number - 1
    blobs.drop(session, run.id, "checkpoint", "mesh", "spectra", "poles", after=good)
    table = models.Iteration
    session.execute(delete(table).where(table.job_id == run.id, table.number > good))
    if (last := session.get(table, (run.id, good))) is None and good > 0:
        raise DamagedJob(run.id, f"iteration {good} is missing")
    stored.show_last(run, last)
    solves = select(func.sum(table.auxiliary_solves)).where(table.job_id == run.id)
    run.auxiliary_solves = session.scalar(solves) or 0
    where = f"iteration {good}" if good > 0 else "its start"
    what = f"The {damage.kind} of iteration {damage.number}"
    queue.note(run, f"{what} was corrupt; the run went on from {where}.")
