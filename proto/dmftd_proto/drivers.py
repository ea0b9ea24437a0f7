"""What the messages of sweeps, traces and boundaries have in common."""

from collections.abc import Sequence

from .v1 import jobs_pb2


def driver_of(job: jobs_pb2.Job) -> jobs_pb2.Sweep | jobs_pb2.Search:
    """The part that holds the spec and the varied settings."""
    if job.HasField("sweep"):
        return job.sweep
    return job.trace.search if job.HasField("trace") else job.boundary.search


def points_of(job: jobs_pb2.Job) -> Sequence[jobs_pb2.SweepPoint | jobs_pb2.Sample]:
    """Each may have a run. Runs and analyses have none."""
    return [*job.sweep.points, *job.trace.search.samples, *job.boundary.search.samples]
