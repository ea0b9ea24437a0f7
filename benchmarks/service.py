"""What the service itself costs: `python -m benchmarks.service [PART ...]`.

It uses SQLite, or a new database on DMFTD_TEST_POSTGRES if `postgres` is among the arguments.
"""

import asyncio
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import grpc
import numpy as np
import psutil

from dmftd import Client, SweepPoint
from dmftd_proto import limits
from dmftd_proto.spec import to_message
from dmftd_proto.v1.service_pb2 import WatchJobRequest
from dmftd_proto.v1.service_pb2_grpc import DmftdStub
from dmftd_server.jobs import specs
from dmftd_server.physics.run import beginning, loop
from dmftd_server.physics.work import run_here
from dmftd_server.serving import embedded
from tests.api.harness import CHANNEL_OPTIONS, Api, forced, spec, until
from tests.conftest import new_postgres
from tests.faults.processes import Process

WATCHERS = 200
ENDLESS = to_message(
    {"model.U": 2.4, "solver.quality": "draft", "mixing.method": "linear"} | forced(10_000)
)


def keep_busy(api: Api) -> list[Any]:
    """Runs that keep both workers solving, and commit often."""
    jobs = [api.SubmitRun(spec=ENDLESS, priority=1) for _ in range(3)]
    until(lambda: all(api.now(job).run.iterations for job in jobs))
    return jobs


def submit(data: Path, database: str | None) -> None:
    with closing(Process(data, database=database, workers=2)) as server:
        api = server.api
        keep_busy(api)

        def one(index: int) -> None:
            api.SubmitRun(spec=to_message({"model.U": index / 500}), request_id=str(time.time_ns()))

        for clients in (1, 4):
            start = time.perf_counter()
            with ThreadPoolExecutor(clients) as threads:
                list(threads.map(one, range(1000)))
            rate = 1000 / (time.perf_counter() - start)
            print(f"submissions a second, {clients} at a time, both cores solving: {rate:.0f}")


def watch(address: str, token: str, ids: list[str]) -> None:
    async def one(job_id: str) -> None:
        async with grpc.aio.insecure_channel(address, CHANNEL_OPTIONS) as channel:
            metadata = (("authorization", f"Bearer {token}"),)
            async for _ in DmftdStub(channel).WatchJob(
                WatchJobRequest(id=job_id), metadata=metadata
            ):
                pass

    async def crowd() -> None:
        await asyncio.gather(*(one(ids[n % len(ids)]) for n in range(WATCHERS)))

    asyncio.run(crowd())


def show(data: Path, database: str | None) -> None:
    with closing(Process(data, database=database, workers=2)) as server:
        api = server.api
        jobs = keep_busy(api)
        arguments = (api.address, api.token, [job.id for job in jobs])
        crowd = multiprocessing.get_context("spawn").Process(target=watch, args=arguments)
        crowd.start()
        until(lambda: api.GetStatus().watchers == WATCHERS)
        before, times = sum(api.now(job).run.iterations for job in jobs), []
        for _ in range(2000):
            time.sleep(0.01)
            start = time.perf_counter()
            api.now(jobs[0])
            times.append(1e3 * (time.perf_counter() - start))
        commits = sum(api.now(job).run.iterations for job in jobs) - before
        assert api.GetStatus().watchers == WATCHERS
        crowd.kill()
        crowd.join()
    median, high = np.percentile(times, [50, 99])
    print(
        f"show with {WATCHERS} watchers, both cores solving, {commits} iterations meanwhile: "
        f"median {median:.1f} ms, 99th percentile {high:.1f} ms"
    )


def cost(data: Path, database: str | None) -> None:
    """A real iteration's output is handed back at once, after one empty task in the pool."""
    for quality in ("draft", "standard", "paper"):
        settings = {"model.U": 2.4, "solver.quality": quality, "mixing.method": "broyden"}
        cheap = {"solver.min_states": 20, "solver.max_states": 40}  # the arrays' sizes stay
        problem = specs.resolve(settings | cheap | forced(100)).problem
        checkpoints = [beginning.cold(problem, "free", True)]
        for number in range(1, 4):
            real = run_here(loop.iterate(problem, number, checkpoints.__getitem__))
            checkpoints.append(real.checkpoint)

        def replay(_problem: Any, number: int, load: Any, real: Any = real) -> Any:
            load(number - 1)
            yield [callable]
            # The store would leave out arrays that it has already.
            fresh = {
                name: array * (1 + 1e-9 * number) if array.dtype == float and array.ndim else array
                for name, array in real.checkpoint.items()
            }
            return replace(real, number=number, checkpoint=fresh)

        with (
            mock.patch.object(loop, "iterate", replay),
            embedded(data, workers=2, database=database) as server,
            closing(Api(server.address, server.token)) as api,
        ):
            size, job = api.GetStatus().store_bytes, api.SubmitRun(spec=to_message(settings))
            seen = {}
            for event in api.WatchJob(id=job.id):
                seen[event.step] = time.perf_counter()
                if event.step == 210:
                    break
            count = api.CancelJob(id=job.id).run.iterations
            size = (api.GetStatus().store_bytes - size) / count
        each = 1e3 * (seen[210] - seen[10]) / 200
        print(f"own cost at {quality}: {each:.1f} ms and {size / 1e3:.0f} kB an iteration")


def memory(data: Path, database: str | None) -> None:
    with closing(Process(data, database=database, workers=2)) as server:
        api, process = server.api, psutil.Process(server.popen.pid)
        for done in range(100, 1001, 100):
            jobs = [api.submit(forced(2), U=n / 50) for n in range(100)]
            assert all(api.wait(job).run.iterations == 2 for job in jobs)
            workers = sum(child.memory_info().rss for child in process.children(recursive=True))
            own = process.memory_info().rss
            print(f"after {done} runs: server {own / 1e6:.1f} MB, workers {workers / 1e6:.1f} MB")


def sweep(data: Path, database: str | None) -> None:
    """The points are as cheap as can be, and the workers' time is not counted."""
    values, stride = np.linspace(0.5, 2.5, limits.SWEEP_POINTS).tolist(), 200
    with closing(Process(data, database=database, workers=2)) as server:
        api, process = server.api, psutil.Process(server.popen.pid)
        job = api.SubmitSweep(spec=spec(forced(1)), parameter="model.U", values=values)
        used = []
        with Client(api.address, token=api.token) as client:
            for event in client.watch(job.id):
                if isinstance(event, SweepPoint) and event.index % stride in (0, stride - 1):
                    used.append([sum(process.cpu_times()[:2]), time.process_time()])
    each = 1e3 * np.diff(used, axis=0) / (stride - 1)
    for name, (serving, watching) in (("first", each[0]), ("last", each[-1])):
        print(f"CPU a point, {name} {stride}: server {serving:.0f} ms, client {watching:.1f} ms")


PARTS: dict[str, Callable[[Path, str | None], None]] = {
    part.__name__: part for part in (submit, show, cost, memory, sweep)
}

if __name__ == "__main__":
    for name in [word for word in sys.argv[1:] if word != "postgres"] or PARTS:
        place = new_postgres() if "postgres" in sys.argv else nullcontext()
        with tempfile.TemporaryDirectory() as folder, place as url:
            PARTS[name](Path(folder, "data"), url)
