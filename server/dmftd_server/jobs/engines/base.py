"""The contract of an engine, and the bytes that travel to and from its workers."""

import pickle
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

from ...physics.work import Task


class WorkerLost(Exception):
    """No worker survived this task. The text is for the user."""


class Engine(Protocol):
    """Runs tasks in the order given, each in a process with one BLAS thread.

    Every method is thread-safe and, `close` apart, returns at once. A task whose worker dies is
    run again, so it must be free of side effects. Futures finish on the engine's own threads.
    """

    @property
    def slots(self) -> int:
        """How many tasks run at once; at least 1. It changes as a cluster's workers come and go."""

    @property
    def memory_per_slot(self) -> int:
        """Bytes that each task may use while all slots are busy."""

    def submit(self, task: Task) -> Future[Any]:
        """Queue a task. Its future gives what it returns or raises, or `WorkerLost`."""

    def cancel(self, future: Future[Any]) -> None:
        """Cancel a queued task's future, or make a started task's `cancelled()` true."""

    def close(self) -> None:
        """Stop the workers. Queued futures are cancelled, and started ones raise `Cancelled`."""


def pack(task: Task) -> bytes:
    """A task as it travels."""
    return pickle.dumps(task, pickle.HIGHEST_PROTOCOL)


def perform(payload: bytes, cancelled: Callable[[], bool]) -> bytes:
    """Run a packed task, and pack what it returns or raises."""
    try:
        return pickle.dumps((pickle.loads(payload)(cancelled), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        origin = traceback.format_exc()
        try:
            reply = pickle.dumps((error, origin))
            pickle.loads(reply)
        except Exception:
            return pickle.dumps((RuntimeError(f"{type(error).__name__}: {error}"), origin))
        return reply


def unpack(reply: bytes) -> Any:
    """Return or raise what the task did."""
    value, origin = pickle.loads(reply)
    if origin is None:
        return value
    raise value from RuntimeError(f"in the worker:\n{origin}")
