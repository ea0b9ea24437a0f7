"""The web page and pandas among 100,000 stored runs: `python -m benchmarks.page`.

The store is that of `benchmarks.archive`, behind a real `dmftd serve`. A view is timed in Chromium,
until its table and map are painted. Each first view has an empty cache.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from benchmarks.archive import COMMON, RARE, SWEEP, fill
from dmftd import Client
from tests.api.harness import Server
from tests.client import serving
from tests.conftest import new_postgres
from tests.web.page import chromium, origin, web

RUNS, REPEATS = 100_000, 5
_LONG_AGO = date.today() - timedelta(300)
FILTERS = (
    *("U=2:3", "U=2:2.01", "filling=1", "mu=1:2", "B=0", "T=0.1:0.2", "t2=0.1:"),
    *("lattice=bethe", "order=neel", "phase=insulator", "quality=paper", "state=failed"),
    *(f"tag={COMMON}", f"tag={RARE}", "label=study+7", "label_contains=y+42", "label_contains=é"),
    *("owner=user1", "since=7d", f"until={_LONG_AGO}", f"sweep={SWEEP}", "order_by=U+desc"),
    *("U=:2&phase=insulator", f"U=2:3&T=:0.1&tag={COMMON}&order_by=T", "page=20"),
)
# In a new interpreter, with its imports and its connection.
_TABLE = f"import dmftd; assert len(dmftd.Client().table(tag={COMMON!r})) == 30_000"


def view(page: Any, address: str) -> float:
    start = time.perf_counter()
    assert page.goto(address).ok
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    return time.perf_counter() - start


def report(name: str, measure: Callable[[], float]) -> None:
    times = [measure() for _ in range(REPEATS)]
    print(f"{name:44}{statistics.median(times):8.2f}{max(times):8.2f}", flush=True)


def measure(data: Path) -> None:
    def command(*words: str) -> float:
        start, environment = time.perf_counter(), os.environ | {"DMFTD_DATA": str(data)}
        subprocess.run(words, env=environment, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start

    def table() -> float:
        with Client(data=data) as client:
            start = time.perf_counter()
            client.table(tag=COMMON)
            return time.perf_counter() - start

    report("pandas, 30,000 runs", table)
    report("the same, as a whole program", lambda: command(sys.executable, "-c", _TABLE))
    report(
        "list --csv, the same", lambda: command(*serving.COMMAND, "list", "--csv", "--tag", COMMON)
    )
    with web("--data", data) as url, chromium() as browser:

        def first() -> float:
            with browser.new_context() as tabs:
                return view(tabs.new_page(), url)

        report("first view", first)
        view(page := browser.new_page(), url)
        for query in FILTERS:
            report(query, lambda: view(page, f"{origin(url)}/?{query}"))  # noqa: B023


def main() -> None:
    for name in ("SQLite", "PostgreSQL")[: 1 + ("DMFTD_TEST_POSTGRES" in os.environ)]:
        with ExitStack() as stack:
            data = Path(stack.enter_context(tempfile.TemporaryDirectory()), "data")
            url = None if name == "SQLite" else stack.enter_context(new_postgres())
            with Server(data, url, private=True) as server:
                fill(server, RUNS)
            stack.enter_context(serving.Server(data, *(["--database", url] if url else [])))
            print(f"{name + ', seconds':44}  median slowest", flush=True)
            measure(data)


if __name__ == "__main__":
    main()
