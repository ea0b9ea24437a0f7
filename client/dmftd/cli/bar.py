"""A progress bar on the terminal's last line, with the time that is left."""

import os
import sys
import threading
import time
from typing import Self

from .output import set_last_line

_WIDTH = 24


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Bar:
    """Shows within a `with` block that lasts, and only where standard error is a terminal."""

    def __init__(self, wanted: bool) -> None:
        self.shown = wanted and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._begun = time.monotonic()
        self._first: tuple[float, float] | None = None  # a time, and the share done by then
        self._share: float | None = None
        self._end: float | None = None
        self._stopped = threading.Event()
        self._ticker = threading.Thread(target=self._tick, name="dmftd-bar", daemon=True)

    def __enter__(self) -> Self:
        if self.shown:
            self._ticker.start()
        return self

    def __exit__(self, *details: object) -> None:
        if self.shown:
            self._stopped.set()
            self._ticker.join()
            set_last_line("")

    def update(self, share: float | None, left: float | None = None) -> None:
        """Without the seconds `left`, the rest is taken to go as fast as the part watched did."""
        now = time.monotonic()
        if left is None and share is not None:
            since, before = self._first = self._first or (now, share)
            left = (now - since) * (1 - share) / (share - before) if share > before else None
        self._share, self._end = share, None if left is None else now + left

    def line(self) -> str:
        now, share = time.monotonic(), min(self._share or 0.0, 0.99)
        filled = "#" * int(share * _WIDTH)
        done = "" if self._share is None else f" {share:3.0%}"
        left = "time left unknown"
        if self._end is not None:
            seconds = self._end - now
            left = f"about {duration(max(seconds, 1))} left" if seconds > -1 else "overdue"
        return f"[{filled:-<{_WIDTH}}]{done}  {duration(now - self._begun)} so far, {left}"

    def _tick(self) -> None:
        while not self._stopped.wait(0.5):
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            set_last_line(self.line()[: columns - 1])
