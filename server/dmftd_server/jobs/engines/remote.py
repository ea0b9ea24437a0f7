"""What runs inside a Dask worker.

It hands each task to a `Pool` of its own. So a task has one BLAS thread and a process to itself
however the Dask worker was started, and one that crashes takes nothing else down.
"""

from concurrent.futures import wait

from distributed import Worker, get_worker
from distributed.core import Status

from ... import physics
from .memory import usable_memory
from .pool import Pool

_POLL_SECONDS = 0.1
_pools: dict[str, Pool] = {}


def describe(dask_worker: Worker) -> tuple[int, int]:
    """This worker's version of the tasks, and its bytes of memory per thread."""
    memory = dask_worker.memory_manager.memory_limit or usable_memory()
    return physics.TASK_VERSION, memory // dask_worker.state.nthreads


def execute(payload: bytes, key: str, version: int) -> bytes | None:
    """The reply to a packed task, or None if it should be run elsewhere."""
    if version != physics.TASK_VERSION:  # a new worker at an accepted one's address
        return None
    worker = get_worker()
    pool = _pools.get(worker.id) or _pools.setdefault(worker.id, Pool(worker.state.nthreads))
    future = pool.relay(payload)
    while not wait([future], _POLL_SECONDS).done:
        # Dask lets a started task run on, but marks it when its client cancels it or goes away.
        state = worker.state.tasks.get(key)
        closing = worker.status in (Status.closing, Status.closed)
        if closing or state is None or state.state == "cancelled":
            pool.cancel(future)
            return None
    return future.result()
