"""Run the checks, print each value beside its reference, and fail if any misses."""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from . import analyses, impurities, lattices, mixers, seeds
from .rows import Check, Row

CHECKS: dict[str, Check] = {
    f"{module.__name__.rpartition('.')[2]}.{check.__name__}": check
    for module in (lattices, impurities, mixers, seeds, analyses)
    for check in module.CHECKS
}


def _run(name: str) -> list[Row]:
    with threadpool_limits(1):
        return list(CHECKS[name]())


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("only", nargs="*", help=f"parts of names among: {', '.join(CHECKS)}")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    names = [name for name in CHECKS if any(part in name for part in arguments.only or [""])]
    if not names:
        parser.error("no check has such a name")
    passed = failed = 0
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        for name, rows in zip(names, pool.map(_run, names), strict=True):
            print(f"\n{name}", *rows, sep="\n", flush=True)
            passed += sum(row.holds for row in rows)
            failed += sum(not row.holds for row in rows)
    print(f"\n{passed} passed, {failed} failed")
    return int(failed > 0)
