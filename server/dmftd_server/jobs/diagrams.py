"""What a trace or a boundary does: step through its script, and queue a run at each solution.

The job finds the solutions itself, since its parameter is an unknown. A run then confirms each in
one iteration, estimates its errors and holds it in the archive, while the job goes on. The job's
`result` is the diagram so far, and a sample's index there is its run's position.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_proto.settings import Settings, changed

from ..physics import diagrams
from ..physics.analyses.base import Progress
from ..physics.diagrams.script import Call, Diagram, Outcome, Script, step
from ..physics.work import Record
from ..store import blobs, queue, search
from ..store.models import UNFINISHED, Blob, Job, State
from . import analyses, outlines, seeding, specs, stored
from .lease import Lease
from .outlines import Outline
from .plain import build, from_record, plain, to_record

_UNSTABLE = "This solution is not stable, and seeds another run only where seed.from names it."


@dataclass(frozen=True)
class _Step:
    outcomes: tuple[Outcome, ...]


def work(lease: Lease) -> Iterator[None]:
    """Yields between steps."""
    if not (lease.job.result or {}).get("complete"):
        yield from _search(lease)
    lease.write(_await_runs)
    yield


def _search(lease: Lease) -> Iterator[None]:
    outline, diagram = Outline.of(lease.job), Diagram()
    given = lease.read(partial(stored.given_to, lease.job)) | outline.pinned
    first = specs.resolve(changed(given, outline.corners()[0]))
    memory = lease.cores.engine.memory_per_slot
    specs.check_memory(outlines.largest_problem(outline, first), memory)
    seeding.ensure_start(lease, first.problem, first.settings, first.tables)
    start = lease.read(lambda session: blobs.load(session, lease.job.id, "checkpoint", 0))
    script = diagrams.script_for(outline.plan(first), start, diagram)
    calls: list[Call] | None = next(script)
    for record in analyses.records_of(lease, go_back):
        calls = _after(script, record)
        diagram.starts, diagram.news = [], []
    while calls is not None:
        record = blobs.as_loaded(to_record(plain(_Step(tuple(lease.solve(step(calls)))))))
        calls = _after(script, record)
        progress = Progress(record, "\n".join(diagram.news) or "solved")
        new = range(len(diagram.samples) - len(diagram.starts), len(diagram.samples))
        runs = [
            _run(lease.job, given, diagram, *each) for each in zip(new, diagram.starts, strict=True)
        ]
        diagram.starts, diagram.news = [], []
        lease.write(partial(_store, progress, plain(diagram) | {"complete": calls is None}, runs))
        if calls is not None:
            yield


def _after(script: Script[None], record: Record) -> list[Call] | None:
    """The calls that follow a step, or None if that was the last."""
    try:
        return script.send(list(build(_Step, from_record(record)).outcomes))
    except StopIteration:
        return None


def _run(
    job: Job, given: Settings, diagram: Diagram, position: int, start: Record
) -> tuple[Job, list[Blob]]:
    sample = diagram.samples[position]
    spec = specs.resolve(changed(given, Outline.of(job).settings_at(sample.value, sample.along)))
    run, rows = stored.new_run(seeding.seeded_by(spec, job.id), job.owner, -job.niceness)
    run.parent_id, run.position = job.id, position
    # A paramagnet that would order is still the solution of its own problem.
    if job.kind == "trace" and not sample.stable:
        start = {**start, seeding.UNSTABLE: np.array(True)}
        queue.note(run, _UNSTABLE)
    arrays = {name: np.asarray(value) for name, value in start.items()}
    return run, [*rows, seeding.Start(arrays).attach(run)]


def _store(
    progress: Progress,
    found: dict[str, Any],
    runs: list[tuple[Job, list[Blob]]],
    session: Session,
    job: Job,
) -> None:
    analyses.store_progress(progress, session, job)
    counts = [*(job.result or {}).get("samples_after", ()), len(found["samples"])]
    job.result = found | {"samples_after": counts}  # each step
    for run, rows in runs:
        queue.add_again(session, run, rows)
    if found["complete"]:
        session.flush()
        blobs.drop(session, job.id, "record")


def _await_runs(session: Session, job: Job) -> None:
    unfinished = select(Job.id).where(Job.parent_id == job.id, Job.state.in_(UNFINISHED))
    if session.scalar(unfinished.limit(1)):
        queue.move(session, job, State.WAITING)
    else:
        queue.end_sweep(session, job)


def go_back(good: int, reason: str, session: Session, job: Job) -> None:
    """Drop the steps after `good`. Their runs stay in the archive, but are no longer its points."""
    if (job.result or {}).get("complete"):
        return
    kept = job.result["samples_after"][good - 1] if job.result and good else 0
    for run in search.sound(session, Job.parent_id == job.id, Job.position >= kept):
        if run.state in UNFINISHED:
            queue.move(session, run, State.CANCELLED, f"Its {job.kind} went back to before it.")
        run.parent_id = run.position = None
    if job.result:
        counts = job.result["samples_after"][:good]
        job.result = {"samples": job.result["samples"][:kept], "samples_after": counts}
    analyses.go_back(good, reason, session, job)


def samples_of(job: Job) -> list[tuple[int, dict[str, Any]]]:
    """With their positions, by row; a trace's along its curve, and a boundary's by value."""
    rows = job.settings["along_values"] or [None]

    def place(item: tuple[int, dict[str, Any]]) -> tuple[float, ...]:
        position, sample = item
        onwards = -position if sample["piece"] else position
        within = onwards if job.kind == "trace" else sample["value"]
        return rows.index(sample["along"]), sample["piece"], within

    return sorted(enumerate((job.result or {}).get("samples", ())), key=place)
