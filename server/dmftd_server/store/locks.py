"""Locks on files, which the kernel releases however their process ends."""

import fcntl
import os
import time
from pathlib import Path


class FileLock:
    """One open file and its lock. Two of these exclude each other even within one process."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)

    def acquire(self, *, shared: bool = False, patience: float = 0.0) -> bool:
        """Whether the lock was had within `patience` seconds."""
        deadline = time.monotonic() + patience
        pause = 0.0005
        while True:
            try:
                mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
                fcntl.flock(self.descriptor, mode | fcntl.LOCK_NB)
                return True
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    return False
                time.sleep(pause)
                pause = min(2 * pause, 0.01)

    def release(self) -> None:
        fcntl.flock(self.descriptor, fcntl.LOCK_UN)

    def close(self) -> None:
        os.close(self.descriptor)
