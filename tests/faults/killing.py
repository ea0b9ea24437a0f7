"""Killing a server again and again in the middle of one run."""

import signal
import time
from contextlib import closing, suppress

import grpc

from dmftd_server.store import search
from dmftd_server.store.models import UNFINISHED
from dmftd_server.store.opening import open_store
from tests.api.harness import until
from tests.faults.processes import Process

MOMENTS = ("before", "written", "after", "any")


def stored(data, database, run_id):
    """The run's row, and the time that each of its iterations took, which marks it."""
    with closing(open_store(data, database)) as store, store.read() as session:
        rows = search.iterations(session, run_id, 0, 10_000)
        return search.find(session, run_id), [row.seconds for row in rows]


def kill_once(data, database, run_id, moment, random):
    """Start a server on a queued run, and kill it. Gives whether the run is still unfinished."""
    run, marks = stored(data, database, run_id)
    count = random.randint(1, min(3, run.settings["convergence.max_iterations"] - run.steps))
    faults = {} if moment == "any" else {"die_at_commit": [moment, count]}
    with closing(Process(data, database=database, faults=faults)) as server:
        if moment == "any":
            least = run.steps
            with suppress(grpc.RpcError):
                for event in server.api.WatchJob(id=run_id, after_step=run.steps):
                    least = max(least, event.step)
                    if least >= run.steps + count - 1:
                        break
            time.sleep(random.uniform(0, 0.15))
            server.popen.kill()
        assert server.ended() == -signal.SIGKILL, server.log
        until(lambda: not server.descendants())
    after, later_marks = stored(data, database, run_id)
    assert later_marks[: len(marks)] == marks, "a stored iteration was lost or computed again"
    assert len(later_marks) == after.steps
    if moment == "any":
        assert after.steps >= least, "an iteration that a client had seen was lost"
    else:
        assert after.steps == run.steps + count - (moment != "after")
    return after.state in UNFINISHED
