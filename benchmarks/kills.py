"""SIGKILL a server again and again: `python -m benchmarks.kills [KILLS] [POSTGRES_URL]`.

Kills fall at seeded-random moments, and just before, within and just after commits. After each, no
stored iteration may be lost and no process left. Each run must equal an unbroken one bit for bit.
"""

import itertools
import sys
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path
from random import Random

from dmftd_server import upkeep
from tests.api.harness import Server, forced
from tests.faults.killing import MOMENTS, kill_once
from tests.faults.processes import Process

CASES = (
    {"model.U": 2.4},
    {"model.U": 2.0, "model.filling": 0.85},
    {"model.U": 3.0, "model.filling": 0.9, "model.T": 0.05, "mixing.method": "auto"},
    {"model.U": 2.4, "model.B": 0.04, "mixing.history": 4},
    {"model.U": 2.0, "model.order": "neel", "mixing.variable": "self_energy"},
)


def main(kills: int, database: str | None) -> None:
    random, moments, runs = Random(1), Counter[str](), 0
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data")
        for case in itertools.cycle(CASES):
            if moments.total() == kills:
                break
            with Server(data, database, private=True) as server:
                job = server.api.submit(forced(20) | case)
            unfinished = True
            while unfinished and moments.total() < kills:
                moment = random.choice(MOMENTS)
                unfinished = kill_once(data, database, job.id, moment, random)
                moments[moment] += 1
            with closing(Process(data, database=database, workers=2)) as last:
                assert last.api.wait(job).run.iterations == 20
                assert last.api.trace(job) == last.api.trace(last.api.run(forced(20) | case)), case
            runs += 1
            print(f"{moments.total()} kills; run {runs} equals an unbroken one", flush=True)
        assert not upkeep.verify(data, database=database).problems
    print(f"Nothing lost, no orphan. Kills by moment: {dict(moments)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2] if sys.argv[2:] else None)
