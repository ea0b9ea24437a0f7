"""An embedded server leaves its user's program as it was, and ends with it."""

import json
import sys

import psutil
import pytest

import dmftd
from tests.client.programs import Program
from tests.client.serving import CHEAP, until

ENDLESS = CHEAP | {"model.U": 1, "convergence.tolerance": 0, "convergence.max_iterations": 10_000}

LEFT_OPEN = """
import json, sys
import numpy, psutil, threadpoolctl
import dmftd

threadpoolctl.threadpool_limits(2)
client = dmftd.Client(data=sys.argv[1], workers=1)
events = client.watch(client.submit(json.loads(sys.argv[2])))
next(event for event in events if isinstance(event, dmftd.Iteration))
print({library["num_threads"] for library in threadpoolctl.threadpool_info()})
print([child.environ()["MKL_NUM_THREADS"] for child in psutil.Process().children(recursive=True)])
"""

CHILDREN = """
import multiprocessing, sys
import dmftd

client = dmftd.Client(data=sys.argv[1], workers=1)

def state(job):
    return client.get(job).state

if __name__ == "__main__":
    job = client.submit({"model.U": 0, "solver.quality": "draft", "solver.method": "external"})
    for event in client.watch(job):
        if event.state == "WAITING":  # with this watch still open
            for method in ["fork"] * 10 + ["spawn"]:  # a fork goes wrong only now and then
                with multiprocessing.get_context(method).Pool(1) as pool:
                    print(*pool.map(state, [job.id]))
            client.cancel(job)
    print(event.state)
"""

FORK_OUTLIVES = """
import os, signal, sys
import dmftd

client = dmftd.Client(data=sys.argv[1])
client.status()
if os.fork():
    os.kill(os.getpid(), signal.SIGKILL)
print(os.getpid(), flush=True)
sys.stdin.read()
"""


def test_a_client_left_open_touches_no_threads_and_ends_in_silence(tmp_path):
    words = sys.executable, "-c", LEFT_OPEN, tmp_path, json.dumps(ENDLESS)
    with Program(*words, MKL_NUM_THREADS="2") as program:
        threads, limits = program.stdout.readline(), program.stdout.readline()
        assert program.finish() == (0, "")
    assert threads == "{2}\n"
    assert limits == "['1', '1']\n"  # of the server, which mixes, and of its worker


@pytest.mark.slow
def test_children_of_multiprocessing_use_the_client_and_leave_the_parents_alone(tmp_path):
    (tmp_path / "script.py").write_text(CHILDREN)
    with Program(sys.executable, tmp_path / "script.py", tmp_path / "data") as program:
        printed, said = program.communicate(timeout=120)
        assert program.finish()[0] == 0, said
    assert printed.split() == ["WAITING"] * 11 + ["CANCELLED"]


def test_a_fork_does_not_keep_its_dead_parents_server_alive(tmp_path):
    with Program(sys.executable, "-c", FORK_OUTLIVES, tmp_path) as program:
        fork = int(program.stdout.readline())
        until(lambda: [process.pid for process in program.descendants()] == [fork])
        assert program.finish()[1] == ""


def test_a_killed_server_is_reported_and_the_next_call_starts_another(tmp_path):
    before = set(psutil.Process().children())
    with dmftd.Client(data=tmp_path, workers=1) as client:
        run = client.submit(ENDLESS)
        (server,) = set(psutil.Process().children()) - before
        with pytest.raises(dmftd.Unavailable, match=r"embedded server is gone.*signal 9"):
            for event in client.watch(run):
                if isinstance(event, dmftd.Iteration) and event.number == 1:
                    server.kill()
        assert client.get(run).iterations >= 1
    assert set(psutil.Process().children()) <= before
