"""Run the checks, print each value beside its reference, and fail if any misses."""

import argparse
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from pathlib import Path
from typing import Any, TextIO

from threadpoolctl import threadpool_limits

from . import (
    analyses,
    bands,
    calibration,
    crystals,
    diagrams,
    impurities,
    lattices,
    mixers,
    models,
    orders,
    resolution,
    scalars,
    seeds,
    stability,
    susceptibility,
    thermodynamics,
    transport,
)
from .misses import Calibration, Miss, judge, table
from .rows import Check, Row

CHECKS: dict[str, Check | Calibration] = {
    f"{module.__name__.rpartition('.')[2]}.{check.__name__}": check
    for module in (
        diagrams,
        calibration,
        models,
        orders,
        resolution,
        lattices,
        scalars,
        bands,
        crystals,
        impurities,
        mixers,
        seeds,
        analyses,
        transport,
        susceptibility,
        stability,
        thermodynamics,
    )
    for check in module.CHECKS
}


def _run(name: str, case: Any) -> list[Row] | list[Miss]:
    check = CHECKS[name]
    with threadpool_limits(1):
        return check.measure(case) if isinstance(check, Calibration) else list(check())


def _submit(pool: ProcessPoolExecutor, name: str) -> list[Future[Any]]:
    check = CHECKS[name]
    cases = check.cases() if isinstance(check, Calibration) else [None]
    return [pool.submit(_run, name, case) for case in cases]


def _rows(name: str, parts: list[Future[Any]], saved: TextIO) -> Iterator[Row]:
    """Print what is no row, and save each miss as it arrives."""
    print(f"\n{name}", flush=True)
    if not isinstance(CHECKS[name], Calibration):
        yield from parts[0].result()
        return
    misses: list[Miss] = []
    for part in parts:
        misses += part.result()
        print(*part.result(), sep="\n", file=saved, flush=True)
    print(*table(misses), sep="\n")
    yield from judge(misses)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("only", nargs="*", help=f"parts of names among: {', '.join(CHECKS)}")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument(
        "--misses",
        type=Path,
        default=os.devnull,
        metavar="FILE",
        help="save the calibrations' values, as lines of JSON",
    )
    arguments = parser.parse_args()
    names = [name for name in CHECKS if any(part in name for part in arguments.only or [""])]
    if not names:
        parser.error("no check has such a name")
    passed = failed = 0
    pool = ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn"))
    try:
        with arguments.misses.open("w") as saved:
            for name, parts in [(name, _submit(pool, name)) for name in names]:
                rows = list(_rows(name, parts, saved))
                print(*rows, sep="\n", flush=True)
                passed += sum(row.holds for row in rows)
                failed += sum(not row.holds for row in rows)
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"\n{passed} passed, {failed} failed")
    return int(failed > 0)
