"""The servicer. Everything that reads, writes or computes is handed to a thread."""

import asyncio
import hashlib
import logging
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing
from typing import Any, TypeAlias, TypeVar

import grpc
from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import Message
from sqlalchemy.orm import Session

from dmftd_proto import limits
from dmftd_proto.v1 import jobs_pb2
from dmftd_proto.v1 import service_pb2 as pb

from ..errors import BadInput, WrongState
from ..jobs import external, verbs
from ..jobs.cores import Cores
from ..jobs.requests import Receipt, Ticket
from ..jobs.scheduler import Scheduler
from ..jobs.versions import versions
from ..store import search
from ..store.database import Database
from ..store.models import UNFINISHED, Job
from . import changing, listing, reading
from .access import admission, explaining
from .convert import plain, refuse_unknown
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


def _changes(change: Callable[[Ticket, _Request, int], Receipt]) -> Call[_Request, jobs_pb2.Job]:
    async def call(self: "Service", request: _Request, context: Context) -> jobs_pb2.Job:
        async with explaining(context):
            ticket, memory = self.ticket(request), self.cores.engine.memory_per_slot
            receipt = await self.write(lambda: change(ticket, request, memory))
            return await self.acknowledge(change.__name__, ticket, receipt)

    return call


class Service:
    """Implements dmftd.v1.Dmftd."""

    def __init__(
        self,
        store: Database,
        cores: Cores,
        scheduler: Scheduler,
        watchers: Watchers,
        about: pb.Status,
    ) -> None:
        self.store, self.cores = store, cores
        self._scheduler, self._watchers, self._about = scheduler, watchers, about
        # Writers queue for the store, and must not take up the threads that readers need.
        self._writers = ThreadPoolExecutor(4, "dmftd-write")

    def close(self) -> None:
        self._writers.shutdown(cancel_futures=True)

    GetJob = _reads(reading.job)
    ListJobs = _reads(listing.jobs)
    GetIteration = _reads(reading.iteration)
    ListIterations = _reads(listing.iterations)
    GetMatsubara = _reads(reading.matsubara)
    GetAnswer = _reads(reading.answer)
    FindSeeds = _reads(reading.seeds)

    SubmitRun = _changes(changing.submit_run)
    RestartRun = _changes(changing.restart_run)
    SubmitSweep = _changes(changing.submit_sweep)
    SubmitAnalysis = _changes(changing.submit_analysis)
    CancelJob = _changes(changing.cancel_job)
    ResumeJob = _changes(changing.resume_job)

    async def DeleteJob(self, request: pb.DeleteJobRequest, context: Context) -> Empty:
        async with explaining(context):
            ticket = self.ticket(request)
            gone = await self.write(lambda: verbs.remove(ticket, request.id, request.with_runs))
            log.info("job %s: deleted by %s", gone, ticket.caller.name)
            return Empty()

    async def SendReply(self, request: pb.SendReplyRequest, context: Context) -> Empty:
        async with explaining(context):
            ticket = self.ticket(request)
            await self.write(lambda: changing.send_reply(ticket, request))
            return Empty()

    async def ImportRun(
        self, requests: AsyncIterator[pb.ImportRunRequest], context: Context
    ) -> jobs_pb2.Job:
        async with explaining(context):
            parts = aiter(requests)
            first = await anext(parts, pb.ImportRunRequest())
            refuse_unknown(first)
            ticket = self.ticket(first.header)
            run = await asyncio.to_thread(changing.begin_import, ticket, first.header.job)
            async for part in parts:
                refuse_unknown(part)
                if not part.HasField("iteration"):
                    raise BadInput("iteration: only iterations may follow the header.")
                await asyncio.to_thread(run.add, await asyncio.to_thread(plain, part.iteration))
            return await self.acknowledge("import_run", ticket, await self.write(run.finish))

    async def WatchJob(self, request: pb.WatchJobRequest, context: Context) -> None:
        async with explaining(context):
            refuse_unknown(request)
            job = await self.read(lambda session: search.find(session, request.id))
            self._scheduler.adopt(job.id)
            async with aclosing(self._watchers.watch(job.id, max(request.after_step, 0))) as events:
                async for event in events:
                    await context.write(event)

    async def NextQuestion(
        self, request: pb.NextQuestionRequest, context: Context
    ) -> pb.NextQuestionResponse:
        async with explaining(context):
            refuse_unknown(request)
            job = await self.read(lambda session: _external_job(session, request.id))
            admission.get().caller.require_ownership(job)
            self._scheduler.adopt(job.id)
            deadline = time.monotonic() + _QUESTION_SECONDS
            with self._watchers.place(job.id) as topic:
                while True:
                    changed = topic.changed
                    reply = await self.read(lambda session: reading.question(session, request))
                    left = deadline - time.monotonic()
                    ended = jobs_pb2.Job.State.Name(reply.job.state) not in UNFINISHED
                    if reply.HasField("question") or ended or left <= 0:
                        return reply
                    await self._watchers.next_change(changed, left)

    async def GetStatus(self, request: pb.GetStatusRequest, context: Context) -> pb.Status:
        async with explaining(context):
            refuse_unknown(request)
            caller = admission.get().caller
            status = pb.Status(
                versions=await asyncio.to_thread(versions),
                database=self.store.name,
                store_bytes=await asyncio.to_thread(self.store.size),
                workers=self.cores.engine.slots,
                busy_workers=self.cores.busy,
                jobs=await self.read(search.counts_by_state),
                watchers=self._watchers.count,
                caller=caller.name,
                role=caller.role,
                limits=_LIMITS | {"memory_per_worker": self.cores.engine.memory_per_slot},
            )
            status.MergeFrom(self._about)
            return status

    async def read(self, action: Callable[[Session], _T]) -> _T:
        def in_snapshot() -> _T:
            with self.store.read() as session:
                return action(session)

        return await asyncio.to_thread(in_snapshot)

    async def write(self, action: Callable[[], _T]) -> _T:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._writers, action)
        finally:
            self._scheduler.wake()

    def ticket(self, request: Message) -> Ticket:
        refuse_unknown(request)
        content = request.DESCRIPTOR.name.encode() + request.SerializeToString(deterministic=True)
        return Ticket(
            self.store,
            admission.get().caller,
            getattr(request, "request_id", ""),
            hashlib.sha256(content).hexdigest(),
            getattr(request, "priority", 0),
        )

    async def acknowledge(self, verb: str, ticket: Ticket, receipt: Receipt) -> jobs_pb2.Job:
        job = receipt.job
        log.info("job %s: %s by %s", job.id, verb.replace("_", " "), ticket.caller.name)
        if job.kind == "sweep":
            message = await self.read(lambda session: whole_job_message(session, job))
        else:
            message = job_message(job)
        message.reused = receipt.reused
        return message


def _external_job(session: Session, job_id: str) -> Job:
    job = search.find(session, job_id)
    if not external.is_external(session, job):
        raise WrongState(f'Job {job.id} asks no questions: its solver.method is not "external".')
    return job
