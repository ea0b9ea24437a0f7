"""What one token that uses every limit costs another: `python -m benchmarks.fairness [LOAD ...]`.

The loads are added one after another, and all go on to the end. Meanwhile the other token submits,
shows and cancels runs. It uses a new database on DMFTD_TEST_POSTGRES if `postgres` is an argument.
"""

import asyncio
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path
from typing import Any

import grpc
import numpy as np

from dmftd_proto import limits
from dmftd_proto.arrays import pack_complex, pack_real, pack_table
from dmftd_proto.spec import to_message
from dmftd_proto.v1 import service_pb2 as pb
from dmftd_proto.v1.service_pb2_grpc import DmftdStub
from dmftd_server import upkeep
from tests.api.harness import CHANNEL_OPTIONS, Api, forced, until
from tests.api.harness import spec as tiny
from tests.conftest import new_postgres
from tests.faults.processes import Process

SECONDS = 30  # of measuring, at least, after each load has begun
LABEL = "Ž" * limits.LABEL_CHARACTERS
ENDLESS = {"model.U": 2.4, "solver.quality": "draft", "label": LABEL} | forced(limits.ITERATIONS)
VALUES = np.linspace(0.5, 2.5, limits.SWEEP_POINTS).tolist()
GREEDY = limits.PRIORITY

Round = Callable[[], object]


def largest_table() -> Any:
    energy = np.linspace(-1, 1, limits.TABLE_POINTS)
    return pack_table(energy, np.sqrt(1 - energy**2))


def points(api: Api, _done: str) -> list[Round]:
    """The longest sweep, of which no point has converged, is resumed and cancelled."""
    brief = tiny(forced(1) | {"solver.errors": False})
    job = api.SubmitSweep(spec=brief, parameter="model.U", values=VALUES, both_ways=True)
    for _ in api.stub.WatchJob(pb.WatchJobRequest(id=job.id), metadata=api.metadata):
        pass

    def one() -> None:
        api.ResumeJob(id=job.id)
        api.CancelJob(id=job.id)

    return [one]


def watches(api: Api, _done: str) -> list[Round]:
    """As many as it may, on runs that keep both workers solving."""
    ids = [api.SubmitRun(spec=to_message(ENDLESS), priority=GREEDY).id for _ in range(3)]

    async def one(job_id: str) -> None:
        async with grpc.aio.insecure_channel(api.address, CHANNEL_OPTIONS) as channel:
            request = pb.WatchJobRequest(id=job_id)
            async for _ in DmftdStub(channel).WatchJob(request, metadata=api.metadata):
                pass

    async def crowd() -> None:
        await asyncio.gather(*(one(ids[n % 3]) for n in range(limits.WATCHERS_PER_TOKEN)))

    return [lambda: asyncio.run(crowd())]


def queue(api: Api, _done: str) -> list[Round]:
    """Up to the limit, with the jobs of the other loads."""
    spec, left = to_message(ENDLESS), iter(range(limits.QUEUED_JOBS - 2 * len(VALUES) - 30))

    def fill() -> None:
        for _ in left:
            api.SubmitRun(spec=spec)
        time.sleep(5)

    return [fill] * 16


def sweeps(api: Api, _done: str) -> list[Round]:
    """The most values, with the largest table."""
    spec = to_message(ENDLESS | {"model.dos": largest_table()})

    def one() -> None:
        job = api.SubmitSweep(
            spec=spec, parameter="model.U", values=VALUES, both_ways=True, priority=GREEDY
        )
        until(lambda: api.now(job).sweep.points[0].job.id)
        api.CancelJob(id=job.id)
        api.DeleteJob(id=job.id, with_runs=True)

    return [one] * 4


def runs(api: Api, _done: str) -> list[Round]:
    """The largest table on the finest mesh, which the server mixes and stores itself."""
    fine = {"solver.mesh_min": 1e-6, "solver.mesh_max": 10.0, "solver.mesh_ratio": 1.00055}
    spec = to_message(ENDLESS | fine | {"model.dos": largest_table()})

    def one() -> None:
        job = api.SubmitRun(spec=spec, priority=GREEDY)
        time.sleep(60)
        api.GetJob(id=job.id, include_tables=True)
        api.CancelJob(id=job.id)
        api.DeleteJob(id=job.id)

    return [one] * 4


def imports(api: Api, done: str) -> list[Round]:
    """The largest, which is then read and deleted."""
    header, last = api.GetJob(id=done), api.GetIteration(run_id=done)
    noise = np.random.default_rng(0).normal(size=(2, limits.MESH_POINTS))
    arrays = [field.name for field in last.spectra.DESCRIPTOR.fields if field.name != "omega"]
    for name in arrays:
        array = getattr(last.spectra, name)
        is_complex = "imag" in array.DESCRIPTOR.fields_by_name
        array.CopyFrom(pack_complex(noise * (1 - 1j)) if is_complex else pack_real(noise))
    last.spectra.omega.CopyFrom(pack_real(np.linspace(-9, 9, limits.MESH_POINTS)))

    def parts() -> Iterator[pb.ImportRunRequest]:
        yield pb.ImportRunRequest(header=pb.ImportRunRequest.Header(job=header))
        for number in range(1, int(0.98 * limits.IMPORT_BYTES / last.ByteSize())):
            part = pb.ImportRunRequest(iteration=last)
            part.iteration.number = number
            yield part

    def one() -> None:
        job = api.stub.ImportRun(parts(), metadata=api.metadata)
        api.GetIteration(run_id=job.id)
        api.DeleteJob(id=job.id)

    return [one] * 2


def reads(api: Api, done: str) -> list[Round]:
    spec = to_message(ENDLESS | {"model.dos": largest_table()})
    return [
        lambda: api.GetMatsubara(run_id=done, beta=100, count=limits.MATSUBARA_POINTS),
        lambda: api.ListJobs(page_size=1000, label_contains="ž" * 400),
        lambda: api.FindSeeds(spec=spec),
    ] * 2


LOADS = {load.__name__: load for load in (points, watches, queue, sweeps, runs, imports, reads)}


def carry(name: str, address: str, token: str, done: str, rounds: Any) -> None:
    """Repeat each of a load's rounds for ever, and count them."""

    def repeat(one: Round) -> None:
        while True:
            try:
                one()
                rounds.value += 1
            except grpc.RpcError as error:
                print(f"  the load {name} was told: {error.details()}", flush=True)
                time.sleep(5)

    each = LOADS[name](Api(address, token), done)
    with ThreadPoolExecutor(len(each)) as threads:
        list(threads.map(repeat, each))


def time_calls(api: Api, enough: Callable[[], bool]) -> dict[str, list[float]]:
    times: dict[str, list[float]] = {"submit": [], "show": [], "cancel": []}

    def timed(name: str, call: Any, **fields: Any) -> Any:
        start = time.perf_counter()
        reply = call(**fields)
        times[name].append(time.perf_counter() - start)
        return reply

    deadline = time.monotonic() + SECONDS
    while time.monotonic() < deadline or not enough():
        job = timed("submit", api.SubmitRun, spec=to_message({"model.U": 2.0}))
        timed("show", api.GetJob, id=job.id)
        timed("cancel", api.CancelJob, id=job.id)
        time.sleep(0.2)
    return times


def measure(data: Path, database: str | None, names: list[str]) -> None:
    spawn = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        greedy, modest = (
            upkeep.create_token(data, name, "submit", database=database)
            for name in ("greedy", "modest")
        )
        admin = stack.enter_context(closing(Process(data, database=database, workers=2))).api
        api, done = stack.enter_context(closing(Api(admin.address, modest))), admin.converged()
        # All kept to the end: a freed counter's memory would be the next one's too.
        counters = {name: spawn.Value("i", 0) for name in names}
        for name, rounds in counters.items():
            load = spawn.Process(target=carry, args=(name, api.address, greedy, done.id, rounds))
            load.start()
            stack.callback(load.join)
            stack.callback(load.kill)

            def enough(name: str = name, load: Any = load, rounds: Any = rounds) -> bool:
                assert load.is_alive()
                if name == "watches":
                    return bool(admin.GetStatus().watchers == limits.WATCHERS_PER_TOKEN)
                return bool(rounds.value)

            times = time_calls(api, enough)
            found = (f"{k} {np.median(t):.3f} ({max(t):.3f})" for k, t in times.items())
            print(f"+ {name}: median (longest) of {len(times['show'])}, in s:", *found, flush=True)
        status = admin.GetStatus()
        print(f"at the end: {status.watchers} watchers, {status.jobs['QUEUED']} jobs queued")


if __name__ == "__main__":
    place = new_postgres() if "postgres" in sys.argv else nullcontext()
    with tempfile.TemporaryDirectory() as folder, place as url:
        measure(Path(folder, "data"), url, [w for w in sys.argv[1:] if w != "postgres"] or [*LOADS])
