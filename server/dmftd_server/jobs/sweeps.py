"""What a sweep does: queue one run after another, each seeded from those before it.

A grid has several such chains, its rows, whose points take their positions in turn. A sweep's
`steps` counts the positions that it has passed. The runs at the next positions, one for each row,
go side by side. It is WAITING while the first of them runs, and while `trials` test the step to it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_proto.settings import changed

from ..physics.work import InvalidInput, NumericalFailure
from ..store import bulk, queue, search
from ..store.models import UNFINISHED, Blob, Job, State
from . import seeding, specs, stored, trials
from .grid import Grid
from .lease import Lease


@dataclass(frozen=True)
class SweepPoint:
    index: int
    value: float
    branch: str
    run: Job | None
    jump: bool
    discontinuous: bool | None
    damaged: str | None  # the id of its run, if that is left out for its damage
    along: float | None  # the value of its row, in a grid


def points(
    session: Session, sweep: Job, start: int = 0, stop: int | None = None
) -> list[SweepPoint]:
    grid = Grid.of(sweep)
    stop = grid.size if stop is None else min(stop, grid.size)
    runs, ids = stored.points_of(session, sweep, Job.position.between(start, stop - 1))
    last: dict[int, Job | None] = {}  # by row
    listed = []
    for index in range(start, stop):
        run, jump, (step, row) = runs.get(index), False, divmod(index, grid.rows)
        discontinuous: bool | None = False
        if run is not None and run.state == State.CONVERGED:
            if row not in last:
                last[row] = next(iter(_converged_before(session, sweep, index, 1)), None)
            if before := last[row]:
                jump, discontinuous = before.phase != run.phase, trials.verdict(before, run)
            last[row] = run
        branch = "back" if step > grid.turn else "out"
        place = index, grid.path[step], branch
        listed.append(
            SweepPoint(*place, run, jump, discontinuous, ids.get(index), grid.along(index))
        )
    return listed


def _converged_before(session: Session, sweep: Job, index: int, count: int) -> Sequence[Job]:
    """In the row of that position, latest first."""
    rows = Grid.of(sweep).rows
    in_row = Job.parent_id == sweep.id, Job.position < index, Job.position % rows == index % rows
    earlier = select(Job).where(*in_row, Job.state == State.CONVERGED)
    return search.sift(session, earlier.order_by(Job.position.desc()).limit(count))[0]


def _neighbours(sweep: Job, index: int, session: Session) -> list[str]:
    """The last converged points, as far back as the last jump, discontinuity or turn."""
    runs, grid = _converged_before(session, sweep, index, seeding.NEIGHBOURS), Grid.of(sweep)
    chain = list(runs[:1])
    for run in runs[1:]:
        left = run.phase != runs[0].phase or chain[-1].discontinuous
        if left or (run.position or 0) // grid.rows < grid.turn < index // grid.rows:
            break
        chain.append(run)
    return [run.id for run in chain if run.lattice != "none"]


def work(lease: Lease) -> Iterator[None]:
    _advance(lease)
    while lease.job.state == State.RUNNING:
        if lacking := lease.read(partial(_lacking, lease.job)):
            run, rows = lease.patiently(partial(_next_run, lease, lacking[0]))
            lease.write(partial(_add, run, rows))
        elif runs := lease.read(partial(_untested, lease.job)):
            row = Grid.of(lease.job).settings_at(lease.job.steps)
            trials.test(lease, changed(lease.read(partial(stored.given_to, lease.job)), row), runs)
        if lease.job.state == State.RUNNING:
            _advance(lease)
        yield
    yield


def _lacking(sweep: Job, session: Session) -> list[int]:
    """Of the positions that may run now, those without a run."""
    grid = Grid.of(sweep)
    due = range(sweep.steps, min(sweep.steps + min(grid.rows, bulk.JOBS), grid.size))
    there = select(Job.position).where(Job.parent_id == sweep.id, Job.position.in_(due))
    return sorted(set(due) - set(session.scalars(there)))


def _untested(sweep: Job, session: Session) -> Sequence[Job]:
    """The next point and the two before it, if it has converged and its step has no verdict."""
    runs = _converged_before(session, sweep, sweep.steps + Grid.of(sweep).rows, 3)
    stepped = len(runs) > 1 and runs[0].position == sweep.steps
    return runs if stepped and runs[0].stepped_from != runs[1].id else ()


def _advance(lease: Lease) -> None:
    """Leaves the sweep RUNNING only if a next point has no run yet, or no verdict."""
    while True:
        stop = lease.job.steps + bulk.JOBS
        lease.write(partial(_pass_finished_points, stop))
        if lease.job.steps < stop:
            return
        lease.store.make_way()


def _pass_finished_points(stop: int, session: Session, sweep: Job) -> None:
    count = Grid.of(sweep).size
    later = (Job.parent_id == sweep.id, Job.position.between(sweep.steps, stop))
    found = session.execute(select(Job.position, Job.state).where(*later))
    states = {row.position: row.state for row in found}
    sweep.interruptions = 0
    while sweep.steps in states and states[sweep.steps] not in UNFINISHED:
        if _untested(sweep, session):
            return
        sweep.steps += 1
        if sweep.steps == stop:
            return
    trials.drop(session, sweep)  # those of a step whose end was deleted
    if sweep.steps in states and not _lacking(sweep, session):
        queue.move(session, sweep, State.WAITING)
    elif sweep.steps == count:
        queue.end_sweep(session, sweep)


def _next_run(lease: Lease, index: int) -> tuple[Job, list[Blob]]:
    sweep, store = lease.job, lease.store
    spec = specs.resolve(
        changed(lease.read(partial(stored.given_to, lease.job)), Grid.of(sweep).settings_at(index))
    )
    start, failure = None, ""
    try:
        chain = lease.read(partial(_neighbours, sweep, index))
        start = seeding.from_runs(store, spec.problem, chain, spec.settings["seed.break_symmetry"])
        if start is not None:
            spec = seeding.seeded_by(spec, start.sources[0])
        elif sweep.source_id is not None:
            whole = spec.settings | {"seed.from": sweep.source_id}
            spec, start = seeding.named(store, replace(spec, settings=whole))
    except (InvalidInput, NumericalFailure) as error:
        failure = f"This point could not be seeded: {error}"
    run, rows = stored.new_run(spec, sweep.owner, -sweep.niceness)
    run.parent_id, run.position = sweep.id, index
    if failure:
        run.state, run.message = State.FAILED, failure
    return run, [*rows, start.attach(run)] if start else rows


def _add(run: Job, rows: list[Blob], session: Session, sweep: Job) -> None:
    queue.add_again(session, run, rows)
