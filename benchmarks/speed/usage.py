"""What a program and its descendants cost."""

import contextlib
import os
import re
import subprocess
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import psutil

_POLL_SECONDS = 0.25


class Usage(NamedTuple):
    code: int
    wall: float
    cpu: float
    peak_bytes: int  # of the program itself
    worker_bytes: int  # of its largest descendant


def measure(command: Sequence[object], **options: Any) -> Usage:
    """Run a command to its end. Memory is polled, because `ru_maxrss` would count ours too."""
    peaks: dict[int, int] = {}
    done = threading.Event()
    start = time.perf_counter()
    child = subprocess.Popen([str(word) for word in command], **options)

    def poll() -> None:
        while not done.wait(_POLL_SECONDS):
            with contextlib.suppress(psutil.Error, OSError):
                top = psutil.Process(child.pid)
                for process in (top, *top.children(recursive=True)):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), _peak(process))

    poller = threading.Thread(target=poll, daemon=True)
    poller.start()
    _, status, usage = os.wait4(child.pid, 0)
    wall = time.perf_counter() - start
    child.returncode = os.waitstatus_to_exitcode(status)
    done.set()
    poller.join()
    own = peaks.pop(child.pid, 0)
    cpu = usage.ru_utime + usage.ru_stime
    return Usage(child.returncode, wall, cpu, own, max(peaks.values(), default=0))


def _peak(process: psutil.Process) -> int:
    status = Path(f"/proc/{process.pid}/status")
    mark = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return 1024 * int(mark[1]) if mark else int(process.memory_info().rss)
