"""Following jobs.

Watchers read SQL by step number, so any server can serve them. One poll tells all of them which
jobs have changed, and those of one token who are at the same step share one read. A sweep's points
are all read only when a watch begins and ends, so that following it costs the same at each point.
"""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncGenerator, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_proto import limits, metadata
from dmftd_proto.v1.jobs_pb2 import SweepPoint
from dmftd_proto.v1.service_pb2 import WatchJobResponse

from ..errors import OverLimit, Unavailable
from ..jobs import stored, sweeps
from ..store import search, tokens
from ..store.database import Database
from ..store.models import DRIVERS, UNFINISHED, Job
from .access import admission
from .lanes import Lanes
from .messages import iteration_message, job_message, point_message, whole_job_message

log = logging.getLogger(__name__)

_PAGE = 200
_HEARTBEAT_SECONDS = 10.0  # proxies commonly cut a stream after 30 or 60 quiet ones


@dataclass(frozen=True)
class _News:
    revision: int
    state: str
    job: WatchJobResponse
    whole: bool  # or a driver without its points, but for a sweep's current one
    steps: list[WatchJobResponse]


@dataclass
class _Topic:
    """One watched job."""

    revision: int | None = None  # None once it is deleted
    changed: asyncio.Event = field(default_factory=asyncio.Event)
    # By token, last step seen, and whether a sweep's points are all wanted.
    reads: dict[tuple[str, int, bool], "asyncio.Future[_News]"] = field(default_factory=dict)


class Watchers:
    """Lives on the event loop; only `poke` is for other threads."""

    def __init__(self, store: Database, lanes: Lanes, poll: float) -> None:
        self._store, self._lanes, self._poll = store, lanes, poll
        self._loop = asyncio.get_running_loop()
        self._poller = ThreadPoolExecutor(1, "dmftd-poll")
        self._topics: dict[str, _Topic] = {}
        self._counts: Counter[str] = Counter()  # by job
        self._held: Counter[str] = Counter()  # by token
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
        self._poller.shutdown(wait=False)

    @contextmanager
    def place(self, job_id: str) -> Iterator[_Topic]:
        if self.count >= limits.WATCHERS:
            raise OverLimit(
                f"The server is at its limit of {limits.WATCHERS} watchers. Use `show`."
            )
        caller = admission.get().caller
        if self._held[caller.name] >= limits.WATCHERS_PER_TOKEN and caller != tokens.LOCAL:
            raise OverLimit(
                f"Token {caller.name} is at its limit of {limits.WATCHERS_PER_TOKEN} watchers. "
                "Close some, or use `show`."
            )
        self._held[caller.name] += 1
        self._counts[job_id] += 1
        try:
            yield self._topics.setdefault(job_id, _Topic(revision=-1))
        finally:
            self._held[caller.name] -= 1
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

    async def watch(
        self, job_id: str, after: int, accepted: Collection[str]
    ) -> AsyncGenerator[WatchJobResponse, None]:
        """`accepted` are the words of `dmftd_proto.metadata.ACCEPT`."""
        state, beat = None, time.monotonic() + _HEARTBEAT_SECONDS
        points: list[SweepPoint] | None = None  # for a watcher that wants all of them each time
        with self.place(job_id) as topic:
            # One that is under way may have begun before this caller's own `resume`.
            if earlier := topic.reads.get((admission.get().caller.name, after, True)):
                await asyncio.wait([earlier])
            while True:
                news = await self._news(topic, job_id, after, whole=state is None)
                ended = news.state not in UNFINISHED
                if state is None:
                    yield news.job
                    state = news.state
                    if metadata.CHANGED_POINTS not in accepted:
                        points = list(news.job.job.sweep.points)
                for step in news.steps:
                    yield step
                    after = step.step
                    if points:
                        points[step.point.index] = step.point
                if len(news.steps) == _PAGE:
                    continue
                if ended or news.state != state:
                    yield _among(points, news.job) if points and not news.whole else news.job
                    state = news.state
                if ended:
                    return
                while True:
                    if time.monotonic() >= beat:
                        beat = time.monotonic() + _HEARTBEAT_SECONDS
                        if metadata.HEARTBEATS in accepted:
                            yield WatchJobResponse()
                    if topic.revision is None or topic.revision > news.revision:
                        break
                    await self.next_change(topic.changed, beat - time.monotonic())

    async def _news(self, topic: _Topic, job_id: str, after: int, *, whole: bool) -> _News:
        self._check_open()
        key = admission.get().caller.name, after, whole
        if key not in topic.reads:
            read = self._lanes.run("watch", lambda: self._read(job_id, after, whole))
            topic.reads[key] = read
            read.add_done_callback(lambda _: _forget(topic.reads.pop(key)))
        return await asyncio.shield(topic.reads[key])

    def _read(self, job_id: str, after: int, whole: bool) -> _News:
        with self._store.read() as session:
            job = search.find(session, job_id)
            whole = whole or job.kind not in DRIVERS or job.state not in UNFINISHED
            message = whole_job_message(session, job) if whole else job_message(job)
            if not whole and job.kind == "sweep":
                current = sweeps.points(session, job, job.steps, job.steps + 1)
                message.sweep.points.extend(map(point_message, current))
            steps = _steps(session, job, after)
            return _News(job.revision, job.state, WatchJobResponse(job=message), whole, steps)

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
                found = await self._loop.run_in_executor(self._poller, self._revisions, [*topics])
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


def _forget(read: "asyncio.Future[_News]") -> None:
    """Its watchers may all have left, and asyncio would then log its error."""
    if not read.cancelled():
        read.exception()


def _among(points: list[SweepPoint], reply: WatchJobResponse) -> WatchJobResponse:
    """A sweep that has only its current point, with the others as they were last seen."""
    for point in reply.job.sweep.points:
        points[point.index] = point
    whole = WatchJobResponse(job=reply.job)
    del whole.job.sweep.points[:]
    whole.job.sweep.points.extend(points)
    return whole


def _steps(session: Session, job: Job, after: int) -> list[WatchJobResponse]:
    if after >= job.steps:
        return []
    if job.kind != "sweep":
        stored.require_steps(session, job)
    if job.kind == "run":
        rows = search.iterations(session, job.id, after, _PAGE)
        return [WatchJobResponse(step=row.number, iteration=iteration_message(row)) for row in rows]
    if job.kind == "sweep":
        points = sweeps.points(session, job, after, min(job.steps, after + _PAGE))
        return [WatchJobResponse(step=p.index + 1, point=point_message(p)) for p in points]
    steps = search.progress(session, job.id, after, _PAGE)
    return [WatchJobResponse(step=step.number, progress=step.message) for step in steps]
