"""Look-ups among 10,000 and 100,000 stored runs: `python -m benchmarks.archive`.

It measures SQLite, and PostgreSQL too if DMFTD_TEST_POSTGRES is set. The runs are copies of one
real run's row, moved to seeded-random places: half scattered over the whole phase diagram, and half
along the lines n = 1, B = 0 and T = 0, as sweeps leave them. Times are medians through gRPC.
"""

import os
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from random import Random
from typing import Any

from sqlalchemy import Text, cast, insert, literal, select, text

from dmftd_proto.v1.jobs_pb2 import Job as JobMessage
from dmftd_proto.v1.service_pb2 import Range
from dmftd_server.jobs import archive, stored
from dmftd_server.physics.run.settings import problem_for
from dmftd_server.store import search
from dmftd_server.store.checksums import sealed
from dmftd_server.store.models import Job, Seed, Tag
from tests.api.harness import Api, Server, spec
from tests.conftest import new_postgres

SIZES = (10_000, 100_000)
REPEATS = 31
SWEEP = "5" * 16  # of the oldest runs
COMMON, RARE = "survey", "paper"  # the tags of 30% and of 0.1% of the runs


def place(random: Random, scattered: bool) -> dict[str, Any]:
    U, B = random.uniform(0, 6), random.uniform(0, 0.5) * scattered
    filling = random.uniform(0.3, 1.7) if scattered else 1.0
    order = "uniform" if B else random.choice(["paramagnetic", "paramagnetic", "neel"])
    return {
        "U": U,
        "filling": filling,
        "B": B,
        "T": random.uniform(0, 0.5) * scattered,
        "order": order,
    }


def fill(server: Server, count: int) -> None:
    random = Random(count)
    with server.store.read() as session:
        template = sealed(search.find(session, server.api.converged().id))
    del template["serial"]
    with server.store.write() as session:
        session.execute(insert(Job), [sealed(Job(**template | {"id": SWEEP, "kind": "sweep"}))])
    for batch in range(count // 1000):
        jobs, seeds = [], []
        for index in range(1000):
            at = place(random, random.random() < 0.5)
            found = {
                "mu": at["U"] / 2 + (at["filling"] - 1) * (1 + at["U"] / 2),
                "filling": at["filling"],
                "phase": "insulator" if at["filling"] == 1 and at["U"] > 2.7 else "metal",
            }
            job = template | at | found
            job["id"], job["fingerprint"] = (f"{random.getrandbits(64):016x}" for _ in range(2))
            job["label"], job["owner"] = (
                f"study {random.randrange(100)}",
                f"user{random.randrange(8)}",
            )
            job["settings"] = template["settings"] | {f"model.{k}": v for k, v in at.items()}
            job["result"] = template["result"] | found
            job["created"] = template["created"] - 300.0 * (count - 1000 * batch - index)
            job["tags"] = [COMMON] if index % 10 < 3 else [RARE] if index == 999 else None
            if batch == 0 and index < 100:
                job |= {"parent_id": SWEEP, "position": index}
            jobs.append(sealed(Job(**job)))
            problem = problem_for(job["settings"], {})
            seed = archive.entry(job["id"], problem, stored.result_of(Job(result=job["result"])))
            assert seed is not None
            seeds.append(sealed(seed))
        with server.store.write() as session:
            session.execute(insert(Job), jobs)
            session.execute(insert(Seed), seeds)
    with server.store.write() as session:
        for name in (COMMON, RARE):
            tagged = select(literal(name), Job.serial).where(cast(Job.tags, Text).contains(name))
            session.execute(insert(Tag).from_select(["name", "job_serial"], tagged))
    if server.database:
        with server.store.write() as session:
            session.execute(text("ANALYZE"))  # as autovacuum would have done by now


def around(random: Random, width: float) -> Range:
    low = random.uniform(0, 6 - width)
    return Range(min=low, max=low + width)


def seeds(api: Api, **model: Any) -> Any:
    return api.FindSeeds(spec=spec(**model), limit=4)


CALLS: dict[str, Callable[[Api, Random], Any]] = {
    "seeds, half filling": lambda api, r: seeds(api, **place(r, False)),
    "seeds, anywhere": lambda api, r: seeds(api, **place(r, True)),
    "seeds, fixed mu": lambda api, r: seeds(api, U=(U := r.uniform(0, 6)), mu=U / 2 - r.random()),
    "seeds, nothing near": lambda api, r: seeds(api, U=r.uniform(8, 9)),
    "list, newest": lambda api, r: api.ListJobs(),
    "list, U in a range of 1": lambda api, r: api.ListJobs(U=around(r, 1.0)),
    "list, U in a range of 0.05": lambda api, r: api.ListJobs(U=around(r, 0.05)),
    "list, by U, deep": lambda api, r: api.ListJobs(U=Range(min=r.uniform(0, 5)), order_by="U"),
    "list, metals, U and T": lambda api, r: api.ListJobs(
        U=around(r, 1.0), T=Range(max=0.1), phase="metal", states=[JobMessage.CONVERGED]
    ),
    "list, label and owner": lambda api, r: api.ListJobs(
        label=f"study {r.randrange(100)}", owner="user1"
    ),
    "list, a sweep's runs": lambda api, r: api.ListJobs(sweep_id=SWEEP),
    "list, broad filters (none)": lambda api, r: api.ListJobs(U=Range(max=2), phase="insulator"),
    "list, a common tag": lambda api, r: api.ListJobs(tags=[COMMON]),
    "list, a rare tag": lambda api, r: api.ListJobs(tags=[RARE]),
    "list, failed (none)": lambda api, r: api.ListJobs(states=[JobMessage.FAILED]),
    "list, part of a label": lambda api, r: api.ListJobs(
        label_contains=f"y {r.randrange(10, 100)}"
    ),
}


def measure(servers: list[Server]) -> None:
    for name, call in CALLS.items():
        times: list[list[float]] = [[] for _ in servers]
        for repeat in range(REPEATS):
            for server, taken in zip(servers, times, strict=True):  # in turn, under the same load
                start = time.perf_counter()
                call(server.api, Random(repeat))
                taken.append(1e3 * (time.perf_counter() - start))
        small, large = map(statistics.median, times)
        print(f"{name:28}{small:9.1f}{large:9.1f}{large / small:7.2f}{max(times[1][1:]):9.1f}")


def main() -> None:
    for name in ("SQLite", "PostgreSQL")[: 1 + ("DMFTD_TEST_POSTGRES" in os.environ)]:
        with ExitStack() as stack:
            servers = []
            for size in SIZES:
                data = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                url = None if name == "SQLite" else stack.enter_context(new_postgres())
                servers.append(stack.enter_context(Server(data, url, private=True)))
                fill(servers[-1], size)
            print(f"{name + ', ms':28}{SIZES[0]:9}{SIZES[1]:9}  ratio  slowest", flush=True)
            measure(servers)


if __name__ == "__main__":
    main()
