"""Rows as messages."""

from sqlalchemy.orm import Session

from dmftd_proto.drivers import driver_of
from dmftd_proto.settings import upgraded
from dmftd_proto.spec import to_message
from dmftd_proto.v1 import jobs_pb2, results_pb2

from ..jobs import analyses, diagrams, specs, stored, sweeps
from ..store.models import DIAGRAM_KINDS, DRIVERS, RUN_KINDS, Iteration, Job
from .convert import fill


def job_message(job: Job) -> jobs_pb2.Job:
    """Without tables, and a driver without its points."""
    message = jobs_pb2.Job(
        id=job.id,
        state=jobs_pb2.Job.State.Value(job.state),
        message=job.message,
        label=job.label,
        owner=job.owner,
        priority=-job.niceness,
        notes=job.notes,
        versions=job.versions,
        tags=job.tags,
        imported=job.imported_from is not None,
    )
    message.create_time.FromMicroseconds(round(job.created * 1e6))
    message.update_time.FromMicroseconds(round(job.updated * 1e6))
    if job.kind in RUN_KINDS:
        _fill_run(message.run, job)
    elif job.kind == "sweep":
        fill(message.sweep, job.settings).requested_spec.CopyFrom(to_message(job.requested))
    elif job.kind in DIAGRAM_KINDS:
        found = job.result or {}
        search = job.settings | {"steps": job.steps, "warnings": found.get("warnings")}
        parts = found | {"search": search, "sector": job.settings["sector"]}
        part = fill(getattr(message, job.kind), parts | {"points": found.get("crossings")})
        part.search.requested_spec.CopyFrom(to_message(job.requested))
    else:
        query = analyses.settings_of(analyses.query_of(job))
        fill(message.analysis, {"run_id": job.parent_id, "query": query, "steps": job.steps})
    return message


def _fill_run(run: jobs_pb2.Run, job: Job) -> None:
    renamed = {
        "iterations": job.steps,
        "seeded_from": next(iter(job.seed_sources), None),
        "sweep_id": job.parent_id,
    }
    fill(run, vars(job) | renamed)
    run.spec.CopyFrom(to_message(upgraded(job.settings)))
    run.requested_spec.CopyFrom(to_message(job.requested))


def whole_job_message(session: Session, job: Job, *, with_tables: bool = False) -> jobs_pb2.Job:
    message = job_message(job)
    if job.kind == "sweep":
        points = sweeps.points(session, job)
        message.sweep.points.extend(map(point_message, points))
        message.notes.extend(_left_out(p.damaged, p.value) for p in points if p.damaged)
    elif job.kind in DIAGRAM_KINDS:
        runs, damaged = stored.points_of(session, job)
        for position, sample in diagrams.samples_of(job):
            listed = fill(getattr(message, job.kind).search.samples.add(), sample)
            if position in runs:
                listed.job.CopyFrom(job_message(runs[position]))
            elif position in damaged:
                message.notes.append(_left_out(damaged[position], sample["value"]))
    if with_tables and job.kind in ("run", *DRIVERS):
        spec = message.run.spec if job.kind == "run" else driver_of(message).requested_spec
        spec.MergeFrom(to_message(specs.joined({}, stored.tables_of(session, job))))
    return message


def _left_out(run_id: str, value: float) -> str:
    return (
        f"Run {run_id}, at {value:g}, is damaged and is left out. `dmftd verify` lists all damage."
    )


def point_message(point: sweeps.SweepPoint) -> jobs_pb2.SweepPoint:
    return jobs_pb2.SweepPoint(
        index=point.index,
        value=point.value,
        branch=point.branch,
        job=job_message(point.run) if point.run else None,
        jump=point.jump,
        discontinuous=point.discontinuous,
        along=point.along,
    )


def iteration_message(row: Iteration) -> results_pb2.Iteration:
    return fill(results_pb2.Iteration(), vars(row))
