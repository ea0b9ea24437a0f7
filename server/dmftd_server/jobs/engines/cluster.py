"""Tasks on a Dask cluster.

The queue stays here, and Dask is given only as many tasks as its accepted workers have threads.
Whatever a lost worker or scheduler held goes back to the head of the queue. All state lives on one
private event loop.
"""

import asyncio
import contextlib
import heapq
import itertools
import logging
import threading
import uuid
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, KilledWorker
from distributed.comm.addressing import parse_address, parse_host_port
from distributed.comm.registry import get_backend

from ... import physics
from ...physics.work import Cancelled, Task
from . import remote
from .base import WorkerLost, pack, unpack
from .memory import usable_memory

log = logging.getLogger(__name__)

_SURVEY_SECONDS = 1.0
_PATIENCE_SECONDS = 20.0  # a scheduler that is silent for longer counts as lost
# Workers also end with their batch jobs, so only many losses in a row are the task's fault.
_LOSSES = 10


@dataclass(order=True)
class _Job:
    number: int
    payload: bytes = field(compare=False)
    future: Future[Any] = field(compare=False, default_factory=Future)
    losses: int = field(compare=False, default=0)
    allowed: frozenset[str] = field(compare=False, default=frozenset())


class Cluster:
    """An `Engine`. It connects in the background, and again whenever the scheduler is lost."""

    def __init__(self, address: str) -> None:
        _check(address)
        self.slots = 1
        self.memory_per_slot = usable_memory()  # a guess, until a worker has been seen
        self._address = address
        self._numbers = itertools.count()
        self._client: Client | None = None
        self._memory: dict[str, int | None] = {}  # per thread of each worker; None if refused
        self._threads: dict[str, int] = {}  # of the accepted workers
        self._queue: list[_Job] = []
        self._started: dict[asyncio.Task[bytes | None], _Job] = {}
        self._complaint = ""
        self._closing = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._main, daemon=True)
        self._thread.start()

    def submit(self, task: Task) -> Future[Any]:
        job = _Job(next(self._numbers), pack(task))
        if self._loop.is_closed():
            raise RuntimeError("the engine is closed")
        self._loop.call_soon_threadsafe(self._enqueue, job)
        return job.future

    def cancel(self, future: Future[Any]) -> None:
        if not future.cancel():
            with contextlib.suppress(RuntimeError):  # closed already
                self._loop.call_soon_threadsafe(self._abandon, future)

    def close(self) -> None:
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    def _main(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())
        for job in self._queue:
            if job.future.running():
                job.future.set_exception(Cancelled())
            elif not job.future.done() or job.future.cancelled():
                job.future.cancel()
                job.future.set_running_or_notify_cancel()

    async def _serve(self) -> None:
        connection = asyncio.create_task(self._stay_connected())
        await self._closing.wait()
        while not connection.done():  # Dask swallows a cancellation that comes while it connects
            connection.cancel()
            await asyncio.wait([connection], timeout=_SURVEY_SECONDS)

    async def _stay_connected(self) -> None:
        while not self._closing.is_set():
            client = None
            try:
                client = Client(
                    self._address, asynchronous=True, set_as_default=False, timeout=5, name="dmftd"
                )
                self._client = await client
                while client.status == "running":
                    await asyncio.wait_for(self._survey(client), _PATIENCE_SECONDS)
                    await asyncio.sleep(_SURVEY_SECONDS)
            except Exception as error:
                self._complain(f"the Dask scheduler at {self._address} does not answer", error)
            finally:
                self._client, self._threads, self._memory = None, {}, {}
                for attempt in self._started:
                    attempt.cancel()
                if client is not None:
                    with contextlib.suppress(Exception):
                        await asyncio.wait_for(client.close(), 2 * _SURVEY_SECONDS)
            if not self._closing.is_set():
                await asyncio.sleep(_SURVEY_SECONDS)

    async def _survey(self, client: Client) -> None:
        """Learn which workers there are, and take back the tasks that have none left."""
        threads: dict[str, int] = await client.nthreads()
        self._memory = {name: self._memory[name] for name in threads if name in self._memory}
        if new := [name for name in threads if name not in self._memory]:
            answers = await client.run(remote.describe, workers=new, on_error="return")
            for name, answer in answers.items():
                self._judge(name, answer)
        memory = {name: size for name, size in self._memory.items() if size}
        self._threads = {name: threads[name] for name in memory}
        if memory:
            self.slots = sum(self._threads.values())
            self.memory_per_slot = min(memory.values())
            self._complaint = ""
        else:
            self._complain(f"the Dask scheduler at {self._address} has no usable worker")
        for attempt, job in self._started.items():
            if job.allowed.isdisjoint(memory) and attempt.cancel():
                job.losses += 1
        self._dispatch()

    def _judge(self, name: str, answer: tuple[int, int] | BaseException) -> None:
        if isinstance(answer, OSError):  # out of reach just now: ask again
            return
        if isinstance(answer, BaseException):
            reason = f"it cannot load dmftd ({answer!r})"
        elif answer[0] != physics.TASK_VERSION:
            reason = f"its tasks have version {answer[0]}, and ours {physics.TASK_VERSION}"
        else:
            self._memory[name] = answer[1]
            return
        self._memory[name] = None
        log.warning("refused the Dask worker %s: %s. Install this dmftd there.", name, reason)

    def _complain(self, text: str, cause: Exception | None = None) -> None:
        if text != self._complaint:
            log.warning("%s; work waits for it%s", text, f" ({cause!r})" if cause else "")
        self._complaint = text

    def _enqueue(self, job: _Job) -> None:
        heapq.heappush(self._queue, job)
        self._dispatch()

    def _dispatch(self) -> None:
        while self._client and self._queue and len(self._started) < sum(self._threads.values()):
            job = heapq.heappop(self._queue)
            if job.future.done() and not job.future.cancelled():
                continue
            if job.future.running() or job.future.set_running_or_notify_cancel():
                job.allowed = frozenset(self._threads)
                attempt = self._loop.create_task(_attempt(self._client, job))
                self._started[attempt] = job
                attempt.add_done_callback(self._settle)

    def _abandon(self, future: Future[Any]) -> None:
        if not future.done():
            future.set_exception(Cancelled())
        for attempt, job in self._started.items():
            if job.future is future:
                attempt.cancel()

    def _settle(self, attempt: asyncio.Task[bytes | None]) -> None:
        job = self._started.pop(attempt)
        if not job.future.done():
            try:
                if not attempt.cancelled() and (reply := attempt.result()) is not None:
                    job.future.set_result(unpack(reply))
                elif job.losses >= _LOSSES:
                    raise WorkerLost(
                        f"Dask workers died {_LOSSES} times under one task. "
                        "Give them more memory or a longer wall time."
                    )
                else:
                    heapq.heappush(self._queue, job)
                    if not attempt.cancelled():  # something changed: wait for the next survey
                        self._threads, self._memory = {}, {}
            except Exception as error:
                job.future.set_exception(error)
        self._dispatch()


async def _attempt(client: Client, job: _Job) -> bytes | None:
    """The reply to a job, or None if the cluster failed it."""
    if client.status != "running":
        return None
    key = f"dmftd-{uuid.uuid4().hex}"
    arguments = job.payload, key, physics.TASK_VERSION
    future = None
    try:
        future = client.submit(
            remote.execute, *arguments, key=key, workers=list(job.allowed), priority=-job.number
        )
        reply: bytes | None = await future
    except KilledWorker:
        job.losses += 1
        return None
    except Exception as error:
        # A dead scheduler looks like a cancelled future, or like any broken connection.
        if isinstance(error, OSError | CancelledError) or client.status != "running":
            return None
        raise
    finally:
        if future is not None:
            future.release()
    return reply


def _check(address: str) -> None:
    try:
        scheme, location = parse_address(address)
        get_backend(scheme)
        host, port = parse_host_port(location)
        if not host or not 0 < port < 2**16:
            raise ValueError
    except ValueError:
        raise ValueError(f"--dask: {address!r} is not an address like tcp://HOST:8786") from None
