"""A claimed job's way to the store and the cores. One thread works under each lease."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from sqlalchemy.orm import Session

from ..errors import Unavailable
from ..physics.impurity.external import Question
from ..physics.work import Work
from ..store import queue
from ..store.database import Database
from ..store.models import Job
from . import external
from .cores import Cores, Share, Stopped

log = logging.getLogger(__name__)

_T = TypeVar("_T")


class Lease:
    """Reads and writes wait out a full disk or a lost database, so no computed step is dropped."""

    def __init__(self, store: Database, cores: Cores, job: Job) -> None:
        self.store = store
        self.cores = cores
        self.job = job  # as of the claim or the last write
        self.share = Share(job.niceness)

    def patiently(self, action: Callable[[], _T]) -> _T:
        pause, complained = 0.25, False
        while True:
            try:
                return action()
            except Unavailable as error:
                if not complained:
                    log.warning("job %s is paused: %s", self.job.id, error)
                    complained = True
                if self.share.stopped.wait(pause):
                    raise Stopped from error
                pause = min(2 * pause, 2.0)

    def read(self, action: Callable[[Session], _T]) -> _T:
        def attempt() -> _T:
            with self.store.read() as session:
                return action(session)

        return self.patiently(attempt)

    def write(self, change: Callable[[Session, Job], object]) -> None:
        """Change the job in one transaction, or raise `LeaseLost`. `change` may be tried again."""

        def attempt() -> Job:
            with self.store.write_bulk() as session:
                job = queue.held(session, self.job.id, self.job.epoch)
                # An earlier attempt did commit, though its connection broke before it could say so.
                if job.revision != self.job.revision:
                    return job
                queue.touch(job)
                change(session, job)
            return job

        self.job = self.patiently(attempt)
        self.share.niceness = self.job.niceness  # an admin may have capped it

    def solve(self, work: Work[_T]) -> _T:
        """Carry a calculation through. `LeaseLost` also ends one that must wait for a reply."""
        number = self.job.settled
        results: Any = None
        while True:
            try:
                tasks = work.send(results)
            except StopIteration as finished:
                value: _T = finished.value
                return value
            if tasks and isinstance(tasks[0], Question):
                number += 1
                results = [self._reply(number, tasks[0])]
            else:
                results = self.cores.run(self.share, tasks)

    def _reply(self, number: int, question: Question) -> object:
        reply = self.read(lambda session: external.stored_reply(session, self.job, number))
        if reply is None:
            self.write(lambda session, job: external.ask(session, job, number, question))
            raise queue.LeaseLost(self.job.id)
        return reply
