"""The parent's side of one worker process."""

import contextlib
import subprocess
import threading
from collections.abc import Iterator

from ... import children, physics
from . import worker
from .base import WorkerLost


class Process:
    """One thread calls `run` and `close`; any thread may call `cancel` and `kill`."""

    def __init__(self, *modules: str) -> None:
        """The process loads `modules` without waiting for a task that needs them."""
        self._child = subprocess.Popen(
            [*children.command(worker.__name__), *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=children.environment(),
            process_group=0,  # out of reach of Ctrl-C; a new session would escape its niceness
        )
        assert self._child.stdin and self._child.stdout
        self._input, self._output = self._child.stdin, self._child.stdout
        self._writing = threading.Lock()
        self._greeted = False
        self._current: threading.Event | None = None

    @property
    def alive(self) -> bool:
        """Whether the process still runs."""
        return self._child.poll() is None

    def run(self, payload: bytes, cancelled: threading.Event) -> bytes:
        """The reply to a packed task. Raises `EOFError` or `OSError` if the process dies."""
        if not self._greeted:
            self._check_version()
        with self._writing:
            self._current = None
            worker.send(self._input, payload)
        self._current = cancelled
        if cancelled.is_set():
            self.cancel(cancelled)
        return worker.receive(self._output)

    def cancel(self, cancelled: threading.Event) -> None:
        """Pass the news on, if the task that was given this event is the one being run."""
        if self._current is not cancelled:  # without waiting while a large task is being written
            return
        with self._writing, contextlib.suppress(OSError, ValueError):
            if self._current is cancelled:
                worker.send(self._input, worker.CANCEL)

    def kill(self) -> None:
        """End the process; a `run` in progress then raises."""
        self._child.kill()

    def close(self) -> str:
        """End the process and free its pipes. Says how it ended."""
        self.kill()
        code = self._child.wait()
        with self._writing, contextlib.suppress(OSError):
            self._input.close()
        self._output.close()
        return children.ending(code)

    def _check_version(self) -> None:
        version = worker.receive(self._output).decode()
        if version != str(physics.TASK_VERSION):
            self.close()
            raise WorkerLost(
                f"a new worker has version {version} of the tasks, not "
                f"{physics.TASK_VERSION}: dmftd was upgraded while it ran. Restart it."
            )
        self._greeted = True


_SOLVER = [f"{physics.__name__}.impurity.nrg.{module}" for module in ("task", "engine")]
_ahead: list[Process] = []


@contextlib.contextmanager
def ahead(count: int) -> Iterator[None]:
    """Start workers now, so that they load the solver while the server loads the rest."""
    try:
        for _ in range(count):
            _ahead.append(Process(*_SOLVER))
        yield
    finally:
        while _ahead:
            _ahead.pop().close()


def obtain() -> Process:
    """A worker that was started ahead, or else a new one."""
    try:
        return _ahead.pop()
    except IndexError:
        return Process()
