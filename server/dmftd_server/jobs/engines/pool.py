"""Worker processes on this machine, each tended by a thread that feeds and replaces it."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from ...physics.work import Cancelled, Task
from .base import WorkerLost, pack, unpack
from .memory import usable_memory
from .process import Process, obtain

log = logging.getLogger(__name__)

_ATTEMPTS = 3  # chance may kill a task's worker once or twice


@dataclass(eq=False)
class _Job:
    payload: bytes
    decode: Callable[[bytes], Any]
    future: Future[Any] = field(default_factory=Future)
    cancelled: threading.Event = field(default_factory=threading.Event)


@dataclass(eq=False)
class _Slot:
    process: Process | None = None
    job: _Job | None = None


class Pool:
    """An `Engine`. A process starts only when a task finds all others busy."""

    def __init__(self, workers: int) -> None:
        if workers < 1:
            raise ValueError(f"--workers must be at least 1, not {workers}")
        self.slots = workers
        self.memory_per_slot = usable_memory() // workers
        self._changed = threading.Condition()  # guards everything below, and the slots' fields
        self._queue: deque[_Job] = deque()
        self._threads: dict[_Slot, threading.Thread] = {}
        self._closed = False

    def submit(self, task: Task) -> Future[Any]:
        return self._enqueue(_Job(pack(task), unpack))

    def relay(self, payload: bytes) -> Future[bytes]:
        """As `submit`, for a task and a reply that stay packed."""
        return self._enqueue(_Job(payload, bytes))

    def cancel(self, future: Future[Any]) -> None:
        if future.cancel():
            return
        with self._changed:
            for slot in self._threads:
                if slot.job and slot.job.future is future:
                    slot.job.cancelled.set()
                    if slot.process:
                        slot.process.cancel(slot.job.cancelled)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            waiting, self._queue = self._queue, deque()
            for slot in self._threads:
                if slot.process:
                    slot.process.kill()
            self._changed.notify_all()
        for job in waiting:
            job.future.cancel()
            job.future.set_running_or_notify_cancel()
        for thread in self._threads.values():
            thread.join()

    def _enqueue(self, job: _Job) -> Future[Any]:
        with self._changed:
            if self._closed:
                raise RuntimeError("the engine is closed")
            self._queue.append(job)
            idle = sum(slot.job is None for slot in self._threads)
            if len(self._queue) > idle and len(self._threads) < self.slots:
                slot = _Slot()
                self._threads[slot] = threading.Thread(target=self._tend, args=(slot,), daemon=True)
                self._threads[slot].start()
            self._changed.notify()
        return job.future

    def _tend(self, slot: _Slot) -> None:
        while job := self._take(slot):
            try:
                try:
                    value = job.decode(self._run(slot, job))
                finally:
                    with self._changed:
                        slot.job = None
            except Exception as error:
                job.future.set_exception(error)
            else:
                job.future.set_result(value)
            job = value = None  # an idle thread holds no arrays
        if slot.process:
            slot.process.close()

    def _take(self, slot: _Slot) -> _Job | None:
        with self._changed:
            while not self._closed:
                if not self._queue:
                    self._changed.wait()
                elif (job := self._queue.popleft()).future.set_running_or_notify_cancel():
                    slot.job = job
                    return job
        return None

    def _run(self, slot: _Slot, job: _Job) -> bytes:
        for _ in range(_ATTEMPTS):
            process = self._living_process(slot)
            try:
                return process.run(job.payload, job.cancelled)
            except (EOFError, OSError):
                ending = process.close()
            if self._closed or job.cancelled.is_set():
                raise Cancelled
            log.warning("a worker died with %s", ending)
        raise WorkerLost(
            f"a task killed its worker {_ATTEMPTS} times, last with {ending}. If memory ran out, "
            "lower solver.max_states or serve with fewer workers."
        )

    def _living_process(self, slot: _Slot) -> Process:
        if slot.process and slot.process.alive:
            return slot.process
        if slot.process:
            slot.process.close()
        try:
            process = obtain()
        except OSError as error:
            raise WorkerLost(f"no worker process could be started: {error}") from error
        with self._changed:
            slot.process = process
            if self._closed:
                raise Cancelled
        return process
