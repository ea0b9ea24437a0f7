"""A worker process, and the frames that it exchanges with its parent on standard input and output.

The worker first sends its version of the tasks. From then on it answers each task's frame with
one frame. An empty frame from the parent cancels the task before it.
"""

import gc
import importlib
import os
import queue
import signal
import sys
import threading
import time
from typing import IO, NoReturn

from ... import physics
from .base import perform

_HEADER = 8
CANCEL = b""


def send(stream: IO[bytes], frame: bytes) -> None:
    """Write one frame."""
    stream.write(len(frame).to_bytes(_HEADER))
    stream.write(frame)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes:
    """Read one frame, or raise `EOFError` if the other side has gone."""
    header = stream.read(_HEADER)
    size = int.from_bytes(header)
    if len(header) < _HEADER or len(frame := stream.read(size)) < size:
        raise EOFError
    return frame


def main() -> NoReturn:
    """Serve the parent for as long as it lives."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(10)  # so that the server answers at once while every core is solving
    gc.set_threshold(100_000)  # loading the solver makes many objects, and no garbage
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that whatever a library prints stays out of the frames
    tasks: queue.SimpleQueue[tuple[bytes, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    threading.Thread(target=_watch, args=(os.getppid(),), daemon=True).start()
    for module in sys.argv[1:]:
        importlib.import_module(module)
    try:
        send(replies, str(physics.TASK_VERSION).encode())
        while True:
            payload, cancelled = tasks.get()
            send(replies, perform(payload, cancelled.is_set))
    except OSError:
        os._exit(0)


def _listen(tasks: queue.SimpleQueue[tuple[bytes, threading.Event]]) -> NoReturn:
    cancelled = threading.Event()
    try:
        while True:
            frame = receive(sys.stdin.buffer)
            if frame == CANCEL:
                cancelled.set()
            else:
                cancelled = threading.Event()
                tasks.put((frame, cancelled))
    finally:
        os._exit(0)


def _watch(parent: int) -> NoReturn:
    """Notice the parent's death also when a fork of it still holds our input open."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(0)
