"""Sharing an engine's slots between jobs.

The engine works first in, first out, so it is given no more tasks than it has slots. A free slot
goes to the job of the highest priority, and among those to the one that has had the least time.
"""

import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..physics.work import Task
from .engines import Engine

# How far, in core-seconds, a job may fall behind and still catch up. Without a bound, a newcomer
# would shut out for an hour a job that has been running for one.
_CREDIT = 10.0


class Stopped(Exception):
    """The job was told to stop working."""


@dataclass(eq=False)
class Share:
    """One job's place at the cores."""

    niceness: int
    used: float = 0.0
    stopped: threading.Event = field(default_factory=threading.Event)
    woken: threading.Event = field(default_factory=threading.Event)


@dataclass(eq=False)
class _Round:
    share: Share
    waiting: deque[tuple[int, Task]]
    started: dict[Future[Any], float] = field(default_factory=dict)  # and when
    results: dict[int, Any] = field(default_factory=dict)
    error: BaseException | None = None

    def standing(self, now: float) -> tuple[int, float, int]:
        running = sum(now - start for start in self.started.values())
        return self.share.niceness, self.share.used + running, len(self.started)


class Cores:
    """Thread-safe. One thread of its own hands out the tasks."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.busy = 0
        self._changed = threading.Condition()
        self._rounds: list[_Round] = []
        self._front = 0.0  # the most that any job had used when it was given a slot
        self._closed = False
        self._thread = threading.Thread(target=self._dispatch, name="dmftd-cores", daemon=True)
        self._thread.start()

    def run(self, share: Share, tasks: Sequence[Task]) -> list[Any]:
        """The tasks' results in their order. The first failure cancels the rest, and is raised."""
        round_ = _Round(share, deque(enumerate(tasks)))
        with self._changed:
            share.used = max(share.used, self._front - _CREDIT)
            self._rounds.append(round_)
            self._changed.notify()
        try:
            while len(round_.results) < len(tasks):
                if share.stopped.is_set():
                    raise Stopped
                if round_.error is not None:
                    raise round_.error
                share.woken.wait()
                share.woken.clear()
        finally:
            with self._changed:
                self._rounds.remove(round_)
                unfinished = list(round_.started)
            for future in unfinished:
                self.engine.cancel(future)
        return [round_.results[index] for index in range(len(tasks))]

    @staticmethod
    def stop(share: Share) -> None:
        """Make the share's `run` raise `Stopped`, now and from now on."""
        share.stopped.set()
        share.woken.set()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()
        self.engine.close()

    def _dispatch(self) -> None:
        with self._changed:
            while not self._closed:
                asking = [round_ for round_ in self._rounds if round_.waiting]
                if asking and self.busy < self.engine.slots:
                    self._start(min(asking, key=partial(_Round.standing, now=time.monotonic())))
                else:
                    self._changed.wait(1.0 if asking else None)  # a cluster may gain slots

    def _start(self, round_: _Round) -> None:
        index, task = round_.waiting.popleft()
        try:
            future = self.engine.submit(task)
        except Exception as error:
            self._fail(round_, error)
            return
        self.busy += 1
        self._front = max(self._front, round_.share.used)
        round_.started[future] = time.monotonic()
        future.add_done_callback(partial(self._finished, round_, index))

    def _finished(self, round_: _Round, index: int, future: Future[Any]) -> None:
        with self._changed:
            self.busy -= 1
            round_.share.used += time.monotonic() - round_.started.pop(future)
            if error := Stopped() if future.cancelled() else future.exception():
                self._fail(round_, error)
            else:
                round_.results[index] = future.result()
                round_.share.woken.set()
            self._changed.notify()

    @staticmethod
    def _fail(round_: _Round, error: BaseException) -> None:
        round_.waiting.clear()
        round_.error = round_.error or error
        round_.share.woken.set()
