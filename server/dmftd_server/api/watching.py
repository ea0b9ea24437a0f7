"""Following jobs.

Watchers read SQL by step number, so any server can serve them. One poll tells all of them which
jobs have changed, and those who are at the same step share one read.
"""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncGenerator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_proto import limits
from dmftd_proto.v1.service_pb2 import WatchJobResponse

from ..errors import OverLimit, Unavailable
from ..jobs import sweeps
from ..store import search
from ..store.database import Database
from ..store.models import UNFINISHED, Job
from .access import admission
from .messages import iteration_message, point_message, whole_job_message

log = logging.getLogger(__name__)

_PAGE = 200
_TOKEN_SECONDS = 10.0  # how long a watcher goes on after its token is revoked


@dataclass(frozen=True)
class _News:
    revision: int
    state: str
    job: WatchJobResponse
    steps: list[WatchJobResponse]


@dataclass
class _Topic:
    """One watched job."""

    revision: int | None = None  # None once it is deleted
    changed: asyncio.Event = field(default_factory=asyncio.Event)
    reads: dict[int, "asyncio.Future[_News]"] = field(default_factory=dict)  # by step


class Watchers:
    """Lives on the event loop; only `poke` is for other threads."""

    def __init__(self, store: Database, poll: float) -> None:
        self._store, self._poll = store, poll
        self._loop = asyncio.get_running_loop()
        # A thread of their own, so that a crowd of watchers never delays other calls.
        self._reader = ThreadPoolExecutor(1, "dmftd-watch")
        self._topics: dict[str, _Topic] = {}
        self._counts: Counter[str] = Counter()
        self._poked = asyncio.Event()
        self._closed = False
        self._task = asyncio.create_task(self._follow())

    @property
    def count(self) -> int:
        return self._counts.total()

    def poke(self) -> None:
        """Something may have changed."""
        if self._topics and not self._closed:
            self._loop.call_soon_threadsafe(self._poked.set)

    def close(self) -> None:
        """End all watches with UNAVAILABLE, which tells their clients to come back."""
        self._closed = True
        self._task.cancel()
        for topic in self._topics.values():
            topic.changed.set()
        self._reader.shutdown(wait=False)

    @contextmanager
    def place(self, job_id: str) -> Iterator[_Topic]:
        if self.count >= limits.WATCHERS:
            raise OverLimit(
                f"The server is at its limit of {limits.WATCHERS} watchers. Use `show`."
            )
        self._counts[job_id] += 1
        try:
            yield self._topics.setdefault(job_id, _Topic(revision=-1))
        finally:
            self._counts[job_id] -= 1
            if not self._counts[job_id]:
                del self._counts[job_id], self._topics[job_id]

    async def next_change(self, changed: asyncio.Event, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await changed.wait()
        self._check_open()

    def _check_open(self) -> None:
        if self._closed:
            raise Unavailable("The server is stopping. The job is safe; watch it again.")

    async def watch(self, job_id: str, after: int) -> AsyncGenerator[WatchJobResponse, None]:
        state, admitted = None, time.monotonic()
        with self.place(job_id) as topic:
            if after in topic.reads:  # it may have begun before this caller's own `resume`
                await asyncio.wait([topic.reads[after]])
            while True:
                news = await self._news(topic, job_id, after)
                ended = news.state not in UNFINISHED
                if state is None:
                    yield news.job
                    state = news.state
                for step in news.steps:
                    yield step
                    after = step.step
                if len(news.steps) == _PAGE:
                    continue
                if ended or news.state != state:
                    yield news.job
                    state = news.state
                if ended:
                    return
                while topic.revision is not None and topic.revision <= news.revision:
                    await self.next_change(topic.changed, 3600.0)
                if time.monotonic() - admitted > _TOKEN_SECONDS:
                    await admission.get().check_again()
                    admitted = time.monotonic()

    async def _news(self, topic: _Topic, job_id: str, after: int) -> _News:
        self._check_open()
        if after not in topic.reads:
            read = self._loop.run_in_executor(self._reader, self._read, job_id, after)
            topic.reads[after] = read
            read.add_done_callback(lambda _: topic.reads.pop(after).exception())
        return await asyncio.shield(topic.reads[after])

    def _read(self, job_id: str, after: int) -> _News:
        with self._store.read() as session:
            job = search.find(session, job_id)
            message = WatchJobResponse(job=whole_job_message(session, job))
            return _News(job.revision, job.state, message, _steps(session, job, after))

    async def _follow(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._poll):
                    await self._poked.wait()
            self._poked.clear()
            topics = dict(self._topics)
            if not topics:
                continue
            try:
                found = await self._loop.run_in_executor(self._reader, self._revisions, [*topics])
            except Exception as error:
                log.debug("watchers wait for the store: %s", error)
                continue
            for job_id, topic in topics.items():
                if found.get(job_id) != topic.revision:
                    topic.revision = found.get(job_id)
                    topic.changed.set()
                    topic.changed = asyncio.Event()
            await asyncio.sleep(0.01)  # a burst of commits is looked at once

    def _revisions(self, ids: list[str]) -> dict[str, int]:
        with self._store.read() as session:
            rows = session.execute(select(Job.id, Job.revision).where(Job.id.in_(ids)))
            return {row.id: row.revision for row in rows}


def _steps(session: Session, job: Job, after: int) -> list[WatchJobResponse]:
    if after >= job.steps:
        return []
    if job.kind == "run":
        rows = search.iterations(session, job.id, after, _PAGE)
        return [WatchJobResponse(step=row.number, iteration=iteration_message(row)) for row in rows]
    if job.kind == "sweep":
        points = sweeps.points(session, job, after, min(job.steps, after + _PAGE))
        return [WatchJobResponse(step=p.index + 1, point=point_message(p)) for p in points]
    steps = search.progress(session, job.id, after, _PAGE)
    return [WatchJobResponse(step=step.number, progress=step.message) for step in steps]
