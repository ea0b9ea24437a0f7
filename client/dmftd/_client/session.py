"""Getting a job and following it to its end."""

from __future__ import annotations

import dataclasses
import os
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar, overload

from dmftd_proto.v1 import jobs_pb2
from dmftd_proto.v1 import service_pb2 as rpc
from dmftd_proto.v1.spec_pb2 import Spec

from .. import _requests
from .._connection import Connection
from .._decoding import decode, decode_job, decode_point
from .._errors import InvalidInput, Refused
from .._jobs import Job, Run, Status
from .._results import Iteration
from .._sweeps import Sweep, SweepPoint

if TYPE_CHECKING:
    from .._functions import Question, Reply

J = TypeVar("J", bound=Job)
Event: TypeAlias = Job | Iteration | SweepPoint | str
Progress: TypeAlias = Callable[[Event], object]
Solver: TypeAlias = "Callable[[Question], Reply]"
LAST = "last"


class Session:
    def __init__(
        self,
        server: str | None = None,
        *,
        data: str | os.PathLike[str] | None = None,
        token: str | None = None,
        tls: bool | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        database: str | None = None,
        patience: float = 600.0,
        proxy: str | None = None,
    ) -> None:
        self._connection = Connection(
            server=server,
            data=data,
            token=token,
            tls=tls,
            ca_file=ca_file,
            proxy=proxy,
            workers=None if workers is None else _requests.integer("workers", workers, 1),
            database=database,
            patience=patience,
        )
        self._call = self._connection.call
        self._file_notes: dict[str, tuple[str, ...]] = {}
        weakref.finalize(self, self._connection.close)  # when it is dropped, or at exit

    def close(self) -> None:
        """Let go of the server. A private one stops, and its jobs await the next `wait`."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def __repr__(self) -> str:
        server, data = self._connection.server, str(self._connection.data)
        return f"Client({server!r})" if server else f"Client(data={data!r})"

    def status(self) -> Status:
        """The server, its queue and its limits."""
        return decode(Status, self._call("GetStatus", rpc.GetStatusRequest()))

    @overload
    def get(self, job: J, *, tables: bool = False) -> J: ...
    @overload
    def get(self, job: str, *, tables: bool = False) -> Job: ...
    def get(self, job: Job | str, *, tables: bool = False) -> Job:
        """A job of any kind as it stands. `tables` adds a run's to its spec."""
        request = rpc.GetJobRequest(id=self._id(job), include_tables=tables)
        found: Job = self._job(self._call("GetJob", request))
        return found

    def watch(self, job: Job | str, *, after: int = 0) -> Iterator[Event]:
        """Yield the job whenever its state changes, and each step after the first `after`.

        A step is a run's `Iteration`, a sweep's `SweepPoint` or words from another job. The
        last event is the finished job. None is lost when the server restarts.
        """
        return (event for _, event in self._steps(self._id(job), _requests.integer("after", after)))

    @overload
    def wait(
        self, job: J, *, solver: Solver | None = None, progress: Progress | None = None
    ) -> J: ...
    @overload
    def wait(
        self, job: str, *, solver: Solver | None = None, progress: Progress | None = None
    ) -> Job: ...
    def wait(
        self, job: Job | str, *, solver: Solver | None = None, progress: Progress | None = None
    ) -> Job:
        """Return the job once it has stopped, converged or not.

        `progress` is given each event of `watch` that is newer than `job`. `solver` answers the
        questions of a job with solver.method = "external".
        """
        if solver is not None:
            return self._answer_questions(job, solver, progress)
        for event in self.watch(job, after=_steps_done(job)):
            if progress is not None:
                progress(event)
        assert isinstance(event, Job)
        return event

    def _id(self, job: Job | str, *, subject: bool = False) -> str:
        """An id or its prefix. For the `subject` of a question or a tag, `last` is no analysis.

        It is looked up once, so that a call which is repeated does not go on to another job.
        """
        given = str(_requests.text("id", job.id if isinstance(job, Job) else job))
        if given.lower() != LAST:
            return given
        return str(self._call("GetLastJob", rpc.GetLastJobRequest(without_analyses=subject)).id)

    def _spec(self, spec: _requests.SpecLike, **options: bool) -> tuple[Spec, tuple[str, ...]]:
        """As `spec_message`, with the id that seed.from = "last" stands for."""
        settings = _requests.settings_of(spec)
        if str(settings.get("seed.from")).lower() == LAST:
            job = self.get(LAST)  # of the analyses, only stability can seed
            seeds = getattr(job, "kind", None) == "stability"
            settings["seed.from"] = job.id if seeds else self._id(LAST, subject=True)
        return _requests.spec_message(settings, **options)

    def _job(self, message: jobs_pb2.Job, file_notes: tuple[str, ...] = (), **known: Any) -> Any:
        """The job, with the notes that this client took when it read the job's files."""
        if file_notes:
            self._file_notes[message.id] = file_notes
        job = decode_job(message, **known)
        return dataclasses.replace(job, notes=self._file_notes.get(job.id, ()) + job.notes)

    def _get_run(self, run: Job | str, tables: bool = False) -> Run:
        job = self.get(self._id(run, subject=True), tables=tables)
        if not isinstance(job, Run):
            raise InvalidInput(f"id: {job.id} is a {job._kind}. Name a run.")
        return job

    def _finish(self, job: J, wait: bool, solver: Solver | None, progress: Progress | None) -> J:
        if not wait:
            return job
        ended = self.wait(job, solver=solver, progress=progress)
        return dataclasses.replace(ended, reused=job.reused)

    def _steps(self, job_id: str, after: int) -> Iterator[tuple[int, Event]]:
        def request() -> rpc.WatchJobRequest:
            return rpc.WatchJobRequest(id=job_id, after_step=after)

        # In the middle of a watch, a sweep comes with only its current point.
        points: dict[int, SweepPoint] = {}
        known: dict[str, Any] = {}
        finished, told = False, None
        while not finished:
            for reply in self._connection.stream("WatchJob", request):
                kind, after = reply.WhichOneof("event"), max(after, reply.step)
                if kind == "job":
                    points |= {point.index: decode_point(point) for point in reply.job.sweep.points}
                    job = self._job(reply.job, points=tuple(points.values()), **known)
                    job_id, finished = job.id, job.finished
                    known = {"values": job.values} if isinstance(job, Sweep) else {}
                    # A watch that is taken up again begins with the job, changed or not.
                    if finished or told != (job.state, job.message, job.notes):
                        told = job.state, job.message, job.notes
                        yield after, job
                elif kind == "iteration":
                    yield after, decode(Iteration, reply.iteration)
                elif kind == "point":
                    point = points[reply.point.index] = decode_point(reply.point)
                    yield after, point
                elif kind == "progress":
                    yield after, reply.progress

    def _answer_questions(self, job: Job | str, solver: Solver, progress: Progress | None) -> Job:
        from .external import ask

        job_id, seen = self._id(job), _steps_done(job)
        refused: tuple[tuple[str, int], Refused] | None = None
        while True:
            reply = self._call("NextQuestion", rpc.NextQuestionRequest(id=job_id))
            now: Job = self._job(reply.job, points=())  # a sweep's are decoded only as they end
            job_id = now.id
            if progress is not None:
                seen = self._catch_up(now, reply.job.sweep.points, seen, progress)
            if now.finished:
                ended: Job = self._job(reply.job)
                if progress is not None:
                    progress(ended)
                return ended
            if reply.HasField("question"):
                key = (reply.question.job_id, reply.question.number)
                if refused and refused[0] == key:
                    raise refused[1]
                request = ask(solver, reply.question)
                try:
                    self._call("SendReply", request)
                except Refused as error:
                    refused = key, error  # it had arrived already, or another client was first

    def _catch_up(
        self, job: Job, points: Sequence[jobs_pb2.SweepPoint], seen: int, progress: Progress
    ) -> int:
        """Report the steps that the job has stored, without waiting for the next."""
        if isinstance(job, Sweep):
            for index in range(seen, len(points)):
                if points[index].HasField("job"):
                    point = decode_point(points[index])
                    if point.run and point.run.finished:
                        progress(point)
                        seen = index + 1
        elif seen < _steps_done(job):
            for seen, event in self._steps(job.id, seen):  # noqa: B020
                if not isinstance(event, Job):
                    progress(event)
                if seen >= _steps_done(job):
                    break
        return seen


def _steps_done(job: Job | str) -> int:
    return job.iterations if isinstance(job, Run) else getattr(job, "steps", 0)
