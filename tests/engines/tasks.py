"""Tasks for the engines' tests. They talk to the test through files."""

import os
import signal
import time
from functools import partial, wraps

from dmftd_server.physics.work import Cancelled, InvalidInput

PATIENCE = 90


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def _call(name, arguments, cancelled):
    return globals()[name].__wrapped__(cancelled, *arguments)


def task(function):
    return wraps(function)(lambda *arguments: partial(_call, function.__name__, arguments))


@task
def echo(cancelled, value):
    print("noise on standard output", flush=True)
    return value


@task
def clock(cancelled):
    return time.monotonic_ns()


@task
def process_id(cancelled):
    return os.getpid()


@task
def blas_threads(cancelled):
    import threadpoolctl

    return {library["num_threads"] for library in threadpoolctl.threadpool_info()}


@task
def environment(cancelled):
    return dict(os.environ)


@task
def refuse(cancelled):
    raise InvalidInput("model.U", "too large")


@task
def raise_unpicklable(cancelled):
    raise ValueError("odd", lambda: None)


@task
def die(cancelled):
    os.kill(os.getpid(), signal.SIGKILL)


@task
def hold(cancelled, folder):
    """Leave our process id in the folder, and wait until it holds a file named `go`."""
    folder.mkdir(exist_ok=True)
    (folder / f"{os.getpid()}.pid").touch()
    until(lambda: cancelled() or (folder / "go").exists())
    if cancelled():
        (folder / "cancelled").touch()
        raise Cancelled
    return folder.name


def holders(folder, count=1):
    """The ids of the processes that have run `hold`, once there are that many."""
    until(lambda: len(list(folder.glob("*.pid"))) >= count)
    return [int(file.stem) for file in folder.glob("*.pid")]
