"""What a sweep does: queue one run after another, each seeded from those before it.

A sweep's `steps` counts the points that it has passed. It is WAITING while the next one runs,
and while `trials` test the step to it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from sqlalchemy import select
from sqlalchemy.orm import Session, make_transient

from dmftd_proto.settings import Settings

from ..physics.run.settings import GAMMA
from ..physics.work import InvalidInput, NumericalFailure
from ..store import bulk, queue, search
from ..store.models import UNFINISHED, Blob, Job, State
from . import seeding, specs, stored, trials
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


def path(sweep: Job) -> list[float]:
    values: list[float] = sweep.settings["values"]
    return values + values[-2::-1] if sweep.settings["both_ways"] else values


def at(given: Settings, parameter: str, value: float) -> specs.Resolved:
    """The spec of one point."""
    return specs.resolve(specs.changed(given, {parameter: value}))


def points(
    session: Session, sweep: Job, start: int = 0, stop: int | None = None
) -> list[SweepPoint]:
    values = path(sweep)
    stop = len(values) if stop is None else min(stop, len(values))
    wanted = select(Job).where(Job.parent_id == sweep.id, Job.position.between(start, stop - 1))
    found, damaged = search.sift(session, wanted)
    runs = {run.position: run for run in found}
    lost = session.execute(select(Job.position, Job.serial).where(Job.serial.in_(damaged))).all()
    ids = {position: search.ids_of(session, [serial])[0] for position, serial in lost}
    before = next(iter(_converged_before(session, sweep, start, 1)), None)
    listed = []
    for index in range(start, stop):
        run, jump = runs.get(index), False
        discontinuous: bool | None = False
        if run is not None and run.state == State.CONVERGED:
            if before is not None:
                jump, discontinuous = before.phase != run.phase, trials.verdict(before, run)
            before = run
        branch = "out" if index < len(sweep.settings["values"]) else "back"
        point = SweepPoint(index, values[index], branch, run, jump, discontinuous, ids.get(index))
        listed.append(point)
    return listed


def _converged_before(session: Session, sweep: Job, index: int, count: int) -> Sequence[Job]:
    earlier = select(Job).where(
        Job.parent_id == sweep.id, Job.position < index, Job.state == State.CONVERGED
    )
    return search.sift(session, earlier.order_by(Job.position.desc()).limit(count))[0]


def _neighbours(sweep: Job, session: Session) -> list[str]:
    """The last converged points, as far back as the last jump, discontinuity or turn."""
    runs = _converged_before(session, sweep, sweep.steps, seeding.NEIGHBOURS)
    turn = len(sweep.settings["values"]) - 1
    chain = list(runs[:1])
    for run in runs[1:]:
        left = run.phase != runs[0].phase or chain[-1].discontinuous
        if left or (run.position or 0) < turn < sweep.steps:
            break
        chain.append(run)
    return [run.id for run in chain if run.lattice != "none"]


def work(lease: Lease) -> Iterator[None]:
    _advance(lease)
    while lease.job.state == State.RUNNING and (runs := lease.read(partial(_untested, lease.job))):
        trials.test(lease, _given(lease), runs)
        if lease.job.state == State.RUNNING:
            _advance(lease)
        yield
    if lease.job.state == State.RUNNING:
        run, rows = lease.patiently(partial(_next_run, lease))
        lease.write(partial(_add, run, rows))
    yield


def _untested(sweep: Job, session: Session) -> Sequence[Job]:
    """The next point and the two before it, if it has converged and its step has no verdict."""
    runs = _converged_before(session, sweep, sweep.steps + 1, 3)
    stepped = len(runs) > 1 and runs[0].position == sweep.steps
    return runs if stepped and runs[0].stepped_from != runs[1].id else ()


def _advance(lease: Lease) -> None:
    """Leaves the sweep RUNNING only if its next point has no run yet, or no verdict."""
    while True:
        stop = lease.job.steps + bulk.JOBS
        lease.write(partial(_pass_finished_points, stop))
        if lease.job.steps < stop:
            return
        lease.store.make_way()


def _pass_finished_points(stop: int, session: Session, sweep: Job) -> None:
    count = len(path(sweep))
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
    if sweep.steps in states:
        queue.move(session, sweep, State.WAITING)
    elif sweep.steps == count:
        queue.end_sweep(session, sweep)


def _given(lease: Lease) -> Settings:
    return specs.joined(lease.job.requested, lease.read(partial(stored.tables_of, job=lease.job)))


def _next_run(lease: Lease) -> tuple[Job, list[Blob]]:
    sweep, store = lease.job, lease.store
    spec = at(_given(lease), sweep.settings["parameter"], path(sweep)[sweep.steps])
    start, failure = None, ""
    try:
        chain = lease.read(partial(_neighbours, sweep))
        start = seeding.from_runs(store, spec.problem, chain, spec.settings["seed.break_symmetry"])
        if start is not None:
            spec = _seeded_by(spec, start.sources[0])
        elif sweep.source_id is not None:
            whole = spec.settings | {"seed.from": sweep.source_id}
            spec, start = seeding.named(store, replace(spec, settings=whole))
    except (InvalidInput, NumericalFailure) as error:
        failure = f"This point could not be seeded: {error}"
    run, rows = stored.new_run(spec, sweep.owner, -sweep.niceness)
    run.parent_id, run.position = sweep.id, sweep.steps
    if failure:
        run.state, run.message = State.FAILED, failure
    return run, [*rows, start.attach(run)] if start else rows


def _seeded_by(spec: specs.Resolved, source: str) -> specs.Resolved:
    def replaced(settings: Settings) -> Settings:
        kept = {k: v for k, v in settings.items() if k not in ("seed.mode", "seed.push")}
        return kept | {"seed.from": source}

    tables = {key: table for key, table in spec.tables.items() if key != GAMMA}
    return replace(
        spec, requested=replaced(spec.requested), settings=replaced(spec.settings), tables=tables
    )


def _add(run: Job, rows: list[Blob], session: Session, sweep: Job) -> None:
    make_transient(run)  # a failed attempt may have left it looking stored
    run.serial = None  # type: ignore[assignment]
    queue.add(session, run, rows)
    queue.move(session, sweep, State.WAITING if run.state == State.QUEUED else State.QUEUED)
