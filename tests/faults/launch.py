"""`serve` as a process of its own, with a fault built in: python -m tests.faults.launch JSON."""

import json
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import func, select

from dmftd_server.errors import Refusal
from dmftd_server.jobs.scheduler import Timing
from dmftd_server.physics.run import loop
from dmftd_server.serving import serve
from dmftd_server.store.database import Database
from dmftd_server.store.models import Iteration
from tests.faults import tasks


def die_at_commit(moment, count):
    """SIGKILL at the commit of the count-th iteration: "before", "written" or "after"."""
    sound, stored = Database.write, select(func.count()).select_from(Iteration)

    def die(*_):
        os.kill(os.getpid(), signal.SIGKILL)

    @contextmanager
    def write(self):
        nonlocal count
        with sound(self) as session:
            before = session.scalar(stored)
            yield session
            count -= session.scalar(stored) - before
            if count == 0 and moment != "after":
                if moment == "written":
                    session.flush()
                die()
        if count == 0:
            die()

    Database.write = write


def freeze_before_commit(number):
    """SIGSTOP once, between computing this iteration and storing it."""
    sound = loop.iterate

    def iterate(problem, count, load):
        iteration = yield from sound(problem, count, load)
        if count == number:
            loop.iterate = sound
            with store._writer:  # SQLite cannot take its lock back from a frozen writer
                os.kill(os.getpid(), signal.SIGSTOP)
        return iteration

    def remember(self, data):
        nonlocal store
        store = self
        construct(self, data)

    store, construct = None, Database.__init__
    Database.__init__, loop.iterate = remember, iterate


def poison(U, marker):
    """Runs at this U first have a task that kills its worker: always, or until `marker` exists."""
    sound = loop.iterate

    def iterate(problem, number, load):
        if problem.model.U in U and number == 2:
            yield [tasks.Deadly(marker if U[0] == problem.model.U else None)]
        return (yield from sound(problem, number, load))

    loop.iterate = iterate


if __name__ == "__main__":
    options = json.loads(sys.argv[1])
    for name, arguments in options.pop("faults").items():
        globals()[name](*arguments)
    paths = {
        key: Path(options.pop(key)) for key in ("tls_certificate", "tls_key") if key in options
    }
    try:
        serve(Path(options.pop("data")), timing=Timing(**options.pop("timing")), **paths, **options)
    except Refusal as refusal:
        sys.exit(refusal.message)
