"""Tasks for workers to import."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Deadly:
    """Kills its worker: every time, or only the first if there is a file to remember that in."""

    marker: str | None

    def __call__(self, cancelled):
        if self.marker is None or not Path(self.marker).exists():
            if self.marker is not None:
                Path(self.marker).touch()
            os.kill(os.getpid(), signal.SIGKILL)
