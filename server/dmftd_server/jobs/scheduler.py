"""The one driver of all jobs: it claims them, keeps their leases, and gives each a thread."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from sqlalchemy.orm import Session

from ..errors import Corrupt, ReadOnly, Refusal, Unavailable
from ..physics.work import Cancelled, InvalidInput, NumericalFailure
from ..store import queue
from ..store.database import Database
from ..store.models import DIAGRAM_KINDS, UNFINISHED, Job, State
from ..store.presence import Holder
from . import analyses, diagrams, runs, sweeps
from .cores import Cores, Stopped
from .engines import WorkerLost
from .lease import Lease
from .versions import versions

log = logging.getLogger(__name__)

_WORK: dict[str, Callable[[Lease], Iterator[None]]] = {
    "run": runs.work,
    "trial": runs.work,
    "sweep": sweeps.work,
    "trace": diagrams.work,
    "boundary": diagrams.work,
    "analysis": analyses.work,
}

# Jobs held beyond one per slot. They fill the cores while others mix and commit.
_SPARE_JOBS = 4


@dataclass(frozen=True)
class Timing:
    """In seconds."""

    lease: float = 30.0
    poll: float = 0.5  # how soon the changes of other processes are seen
    quantum: float = 30.0  # after which a job makes way for a queued one of its priority


class Scheduler:
    """A private scheduler works only on the jobs that it has adopted, and on their sweep points."""

    def __init__(self, store: Database, cores: Cores, timing: Timing, *, private: bool) -> None:
        self._store, self._cores, self._timing = store, cores, timing
        self._scope: frozenset[str] | None = frozenset() if private else None
        self._holder = Holder(store.data)
        self._leases: dict[Lease, threading.Thread] = {}
        self._waiting: int | None = None  # the least niceness left in the queue
        self._woken = threading.Event()
        self._closing = threading.Event()
        self._renewed = self._reclaimed = -float("inf")
        self._keeper = threading.Thread(target=self._keep, name="dmftd-keeper", daemon=True)

    def start(self) -> None:
        if self._store.read_only:
            return
        with suppress(Unavailable, Corrupt, ReadOnly):
            self._reclaim()
        self._keeper.start()

    def adopt(self, job_id: str) -> None:
        if self._scope is not None:
            self._scope |= {job_id}
            self.wake()

    def wake(self) -> None:
        """Look at the queue now."""
        self._woken.set()

    def close(self) -> None:
        """Put the jobs back into the queue. The steps in progress are lost."""
        self._closing.set()
        self.wake()
        if self._keeper.is_alive():
            self._keeper.join()
        leases = self._leases.copy()
        for lease in leases:
            self._cores.stop(lease.share)
        for thread in leases.values():
            thread.join()
        self._holder.forget(self._holder.name)
        self._holder.close()

    def _keep(self) -> None:
        trouble = ""
        while not self._closing.is_set():
            self._woken.clear()
            try:
                if self._scope is None or self._scope:
                    self._renew()
                    self._reclaim()
                    self._claim()
                trouble = ""
            except Exception as error:
                if str(error) != trouble:
                    ours = not isinstance(error, Refusal)
                    log.warning("the queue is paused: %s", error, exc_info=ours)
                trouble = str(error)
            self._closing.wait(0.02)  # a burst of submissions is looked at once
            self._woken.wait(self._timing.poll)

    def _renew(self) -> None:
        leases = list(self._leases.copy())
        if not leases:
            return
        epochs = queue.epochs_held(self._store, self._holder.name)
        live = {}
        for lease in leases:
            if epochs.get(lease.job.id) == lease.job.epoch:
                live[lease.job.id] = lease.job.epoch
            else:
                self._cores.stop(lease.share)
        if live and time.monotonic() - self._renewed > self._timing.lease / 4:
            queue.renew(self._store, self._holder.name, live, self._timing.lease)
            self._renewed = time.monotonic()

    def _reclaim(self) -> None:
        if time.monotonic() - self._reclaimed < self._timing.poll:
            return
        dead = self._holder.dead_neighbours()
        mine = [lease.job.id for lease in self._leases.copy() if not lease.share.stopped.is_set()]
        for job_id in queue.reclaim(self._store, dead, mine):
            log.warning("job %s was interrupted, and is queued again", job_id)
        for name in dead:
            self._holder.forget(name)
        self._reclaimed = time.monotonic()

    @property
    def _capacity(self) -> int:
        return self._cores.engine.slots + _SPARE_JOBS

    def _claim(self) -> None:
        for _ in range(16):  # then the leases are seen to again
            self._waiting = best = queue.best_waiting(self._store, self._scope)
            held = [lease.job.niceness for lease in self._leases.copy()]
            if best is None or self._closing.is_set() or len(held) >= 2 * self._capacity:
                return
            if len(held) >= self._capacity and best >= max(held):
                return
            job = queue.claim(self._store, self._holder.name, self._timing.lease, self._scope)
            if job is None:  # another server was first, or it was damaged and is set aside
                continue
            lease = Lease(self._store, self._cores, job)
            thread = threading.Thread(target=self._drive, args=(lease,), name=job.id, daemon=True)
            self._leases[lease] = thread
            thread.start()
        self.wake()

    def _should_yield(self, job: Job, seconds: float) -> bool:
        best = self._waiting
        if best is None or len(self._leases) < self._capacity:
            return False
        return best < job.niceness or (best == job.niceness and seconds > self._timing.quantum)

    def _drive(self, lease: Lease) -> None:
        try:
            parting = self._work(lease)
            if lease.job.state == State.RUNNING:
                lease.write(parting)
        except queue.LeaseLost:
            if lease.job.state == State.RUNNING:
                log.info("job %s was cancelled or taken over; its step is dropped", lease.job.id)
        except Stopped:
            log.warning("job %s could not be put back; its lease will run out", lease.job.id)
        except Exception:
            log.exception("job %s could not be put back; its lease will run out", lease.job.id)
        finally:
            if lease.job.state not in UNFINISHED:
                log.info("job %s is %s. %s", lease.job.id, lease.job.state, lease.job.message)
            del self._leases[lease]
            self.wake()

    def _work(self, lease: Lease) -> Callable[[Session, Job], None]:
        """Work on a job while it may, and give the change with which to let go of it."""
        job, began = lease.job, time.monotonic()
        log.info("job %s (%s) is taken up after step %d", job.id, job.kind, job.steps)
        try:
            if job.versions != versions():
                lease.write(_record_versions)
            for _ in _WORK[job.kind](lease):
                if lease.share.stopped.is_set():
                    raise Stopped
                if self._should_yield(lease.job, time.monotonic() - began):
                    break
            return queue.enqueue
        except queue.LeaseLost:
            raise
        except (Stopped, Cancelled):
            return partial(queue.move, state=State.QUEUED)
        except (NumericalFailure, InvalidInput, WorkerLost, Refusal) as error:
            reason = str(error)
        except MemoryError:
            reason = "It ran out of memory. Keep fewer states, or use fewer workers."
        except Exception as error:
            log.exception("job %s met a fault in dmftd", job.id)
            reason = f"A fault in dmftd stopped it ({error!r:.300}). The server's log has more."
        return partial(queue.move, state=State.FAILED, message=reason)


def _record_versions(session: Session, job: Job) -> None:
    if job.versions and job.steps:
        earlier = ", ".join(f"{name} {number}" for name, number in job.versions.items())
        queue.note(job, f"Up to step {job.steps} it was computed with {earlier}.")
        if job.versions["numerics"] != versions()["numerics"]:
            job.fingerprint = None  # it equals what neither version would compute
            if job.kind == "analysis":
                analyses.go_back(0, "came from other numerics", session, job)
            elif job.kind in DIAGRAM_KINDS:
                diagrams.go_back(0, "came from other numerics", session, job)
    job.versions = versions()
