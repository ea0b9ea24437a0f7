"""The servicer. Everything that reads, writes or computes is handed to a thread."""

import asyncio
import hashlib
import logging
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import aclosing
from functools import partial
from typing import Any, TypeAlias, TypeVar

import grpc
from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import Message
from sqlalchemy.orm import Session

from dmftd_proto import limits, metadata
from dmftd_proto.v1 import jobs_pb2
from dmftd_proto.v1 import service_pb2 as pb

from ..errors import ReadOnly, WrongState
from ..jobs import deleting, external
from ..jobs.cores import Cores
from ..jobs.requests import Receipt, Ticket
from ..jobs.scheduler import Scheduler
from ..jobs.versions import versions
from ..store import search
from ..store.database import Database
from ..store.models import DRIVERS, UNFINISHED, Job
from ..store.tokens import Caller
from . import changing, imports, listing, reading
from .access import admission, explaining
from .convert import refuse_unknown
from .lanes import Lane, Lanes
from .messages import job_message, whole_job_message
from .watching import Watchers

log = logging.getLogger(__name__)

_Request = TypeVar("_Request", bound=Message)
_T = TypeVar("_T")
Context: TypeAlias = grpc.aio.ServicerContext[Any, Any]
Call: TypeAlias = Callable[["Service", _Request, Context], Coroutine[Any, Any, _T]]

_QUESTION_SECONDS = 20.0
_LIMITS = {name.lower(): n for name, n in vars(limits).items() if name.isupper() and type(n) is int}


def _reads(answer: Callable[[Session, _Request], _T]) -> Call[_Request, _T]:
    async def call(self: "Service", request: _Request, context: Context) -> _T:
        async with explaining(context):
            refuse_unknown(request)
            return await self.read(lambda session: answer(session, request))

    return call


def _changes(
    change: Callable[[Ticket, _Request, int], Receipt], lane: Lane = "write"
) -> Call[_Request, jobs_pb2.Job]:
    async def call(self: "Service", request: _Request, context: Context) -> jobs_pb2.Job:
        async with explaining(context):
            memory = self.cores.engine.memory_per_slot
            receipt = await self.write(request, lambda t: change(t, request, memory), lane)
            return await self.acknowledge(change.__name__, receipt)

    return call


class Service:
    """Implements dmftd.v1.Dmftd."""

    def __init__(
        self,
        store: Database,
        cores: Cores,
        scheduler: Scheduler,
        lanes: Lanes,
        watchers: Watchers,
        about: pb.Status,
    ) -> None:
        self.store, self.cores = store, cores
        self._scheduler, self._watchers, self._about = scheduler, watchers, about
        self._lanes = lanes

    GetJob = _reads(reading.job)
    ListJobs = _reads(listing.jobs)
    ListColumns = _reads(listing.run_columns)
    ListTags = _reads(listing.all_tags)
    GetIteration = _reads(reading.iteration)
    ListIterations = _reads(listing.iterations)
    GetMatsubara = _reads(reading.matsubara)
    GetAnswer = _reads(reading.answer)
    FindSeeds = _reads(reading.seeds)

    SubmitRun = _changes(changing.submit_run)
    RestartRun = _changes(changing.restart_run)
    SubmitSweep = _changes(changing.submit_sweep)
    SubmitTrace = _changes(changing.submit_trace)
    SubmitBoundary = _changes(changing.submit_boundary)
    SubmitAnalysis = _changes(changing.submit_analysis)
    CancelJob = _changes(changing.cancel_job, "cancel")
    ResumeJob = _changes(changing.resume_job)

    async def GetLastJob(self, request: pb.GetLastJobRequest, context: Context) -> jobs_pb2.Job:
        answer = partial(reading.last_job, owner=admission.get().caller.name)
        return await _reads(answer)(self, request, context)

    async def UpdateJobs(
        self, request: pb.UpdateJobsRequest, context: Context
    ) -> pb.UpdateJobsResponse:
        async with explaining(context):
            return await self.write(request, lambda ticket: changing.update_jobs(ticket, request))

    async def DeleteJob(self, request: pb.DeleteJobRequest, context: Context) -> Empty:
        async with explaining(context):
            gone = await self.write(
                request, lambda ticket: deleting.remove(ticket, request.id, request.with_runs)
            )
            log.info("job %s: deleted by %s", gone, admission.get().caller.name)
            return Empty()

    async def SendReply(self, request: pb.SendReplyRequest, context: Context) -> Empty:
        async with explaining(context):
            await self.write(request, lambda ticket: changing.send_reply(ticket, request))
            return Empty()

    async def ImportRun(
        self, requests: AsyncIterator[pb.ImportRunRequest], context: Context
    ) -> jobs_pb2.Job:
        async with explaining(context):
            receipt = await admission.get().while_valid(self._import(aiter(requests)))
            return await self.acknowledge("import_run", receipt)

    async def _import(self, parts: AsyncIterator[pb.ImportRunRequest]) -> Receipt:
        first = await anext(parts, pb.ImportRunRequest())
        refuse_unknown(first)
        header = first.header
        run = await self.write(header, lambda ticket: imports.begin_run(ticket, header))
        try:
            async for part in parts:
                await self._lanes.run("write", partial(imports.add_to_run, run, part))
            return await self._lanes.run("write", run.finish)
        finally:
            await asyncio.shield(self._lanes.run("write", run.close))

    async def ImportJob(
        self, requests: AsyncIterator[pb.ImportJobRequest], context: Context
    ) -> jobs_pb2.Job:
        async with explaining(context):
            header, answer = await admission.get().while_valid(imports.gather(requests))
            receipt = await self.write(header, lambda ticket: imports.job(ticket, header, answer))
            return await self.acknowledge("import_job", receipt)

    async def WatchJob(self, request: pb.WatchJobRequest, context: Context) -> None:
        async with explaining(context):
            refuse_unknown(request)
            job = await self.read(lambda session: search.find(session, request.id))
            self._adopt(job)
            await admission.get().while_valid(self._send(job.id, request.after_step, context))

    async def _send(self, job_id: str, after: int, context: Context) -> None:
        given = dict(list(context.invocation_metadata() or ())).get(metadata.ACCEPT, "")
        accepted = [word.strip() for word in str(given).split(",")]
        async with aclosing(self._watchers.watch(job_id, max(after, 0), accepted)) as events:
            async for event in events:
                await context.write(event)

    async def NextQuestion(
        self, request: pb.NextQuestionRequest, context: Context
    ) -> pb.NextQuestionResponse:
        async with explaining(context):
            refuse_unknown(request)
            job = await self.read(lambda session: _external_job(session, request.id))
            admission.get().caller.require_ownership(job.id, job.owner)
            self._adopt(job)
            return await admission.get().while_valid(self._question(job.id, request))

    async def _question(
        self, job_id: str, request: pb.NextQuestionRequest
    ) -> pb.NextQuestionResponse:
        deadline = time.monotonic() + _QUESTION_SECONDS
        with self._watchers.place(job_id) as topic:
            while True:
                changed = topic.changed
                reply = await self.read(lambda session: reading.question(session, request))
                left = deadline - time.monotonic()
                ended = jobs_pb2.Job.State.Name(reply.job.state) not in UNFINISHED
                if reply.HasField("question") or ended or left <= 0:
                    return reply
                await self._watchers.next_change(changed, left)

    def _adopt(self, job: Job) -> None:
        if self.store.read_only and job.state in UNFINISHED:
            raise ReadOnly(
                f"Job {job.id} is {job.state}, and cannot go on in a read-only store. "
                "Make a copy with `dmftd backup`, and wait for it there."
            )
        self._scheduler.adopt(job.id)

    async def GetStatus(self, request: pb.GetStatusRequest, context: Context) -> pb.Status:
        async with explaining(context):
            refuse_unknown(request)
            caller = admission.get().caller
            status = pb.Status(
                versions=await self._lanes.run("read", versions),
                database=self.store.name,
                store_bytes=await self._lanes.run("read", self.store.size),
                workers=self.cores.engine.slots,
                busy_workers=self.cores.busy,
                jobs=await self.read(search.counts_by_state),
                watchers=self._watchers.count,
                caller=caller.name,
                role=caller.role,
                limits=_LIMITS
                | {
                    "memory_per_worker": self.cores.engine.memory_per_slot,
                    "max_priority": caller.max_priority,
                },
            )
            status.MergeFrom(self._about)
            return status

    async def read(self, action: Callable[[Session], _T]) -> _T:
        def in_snapshot() -> _T:
            with self.store.read() as session:
                return action(session)

        return await self._lanes.run("read", in_snapshot)

    async def write(
        self, request: Message, action: Callable[[Ticket], _T], lane: Lane = "write"
    ) -> _T:
        caller = admission.get().caller
        try:
            return await self._lanes.run(lane, lambda: action(_ticket(self.store, caller, request)))
        finally:
            self._scheduler.wake()

    async def acknowledge(self, verb: str, receipt: Receipt) -> jobs_pb2.Job:
        job = receipt.job
        log.info("job %s: %s by %s", job.id, verb.replace("_", " "), admission.get().caller.name)
        if job.kind in DRIVERS:
            message = await self.read(lambda session: whole_job_message(session, job))
        else:
            message = job_message(job)
        message.reused = receipt.reused
        return message


def _ticket(store: Database, caller: Caller, request: Message) -> Ticket:
    refuse_unknown(request)
    content = request.DESCRIPTOR.name.encode() + request.SerializeToString(deterministic=True)
    return Ticket(
        store,
        caller,
        getattr(request, "request_id", ""),
        hashlib.sha256(content).hexdigest(),
        getattr(request, "priority", 0),
    )


def _external_job(session: Session, job_id: str) -> Job:
    job = search.find(session, job_id)
    if not external.is_external(session, job):
        raise WrongState(f'Job {job.id} asks no questions: its solver.method is not "external".')
    return job
