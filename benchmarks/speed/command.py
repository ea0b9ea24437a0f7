"""One run through the `dmftd` command, on a fresh store."""

import json
import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from .usage import Usage, measure

DMFTD = Path(sys.executable).with_name("dmftd")
LOCAL = {key: value for key, value in os.environ.items() if not key.startswith("DMFTD_")}
NO_ERRORS = "--set", "solver.errors=false"


class Timed(NamedTuple):
    run: dict[str, Any]
    usage: Usage  # of the client, its server and the workers

    @property
    def seconds(self) -> float:
        """From the run's submission to its end."""
        start, end = (datetime.fromisoformat(self.run[f"{t}_time"]) for t in ("create", "update"))
        return (end - start).total_seconds()

    def __str__(self) -> str:
        usage = self.usage
        return (
            f"{self.run['iterations']} iterations, {usage.cpu:.1f} CPU s, {usage.wall:.1f} s; "
            f"{usage.worker_bytes / 1e6:.0f} MB in the largest child process"
        )


def command(
    data: str,
    *words: str,
    workers: int = 2,
    under: Sequence[str] = (),
    env: Mapping[str, str] | None = None,
) -> Timed:
    with tempfile.TemporaryFile() as output:
        options = "--json", "--quiet", "--data", data, "--workers", workers
        usage = measure(
            [*under, DMFTD, *words, *options], stdout=output, env={**LOCAL, **(env or {})}
        )
        if usage.code:
            raise SystemExit(f"dmftd {' '.join(words)} exited with {usage.code}")
        output.seek(0)
        return Timed(json.load(output), usage)


def run(*arguments: str, **options: Any) -> Timed:
    with tempfile.TemporaryDirectory() as data:
        return command(data, "run", *arguments, **options)


def settings(*given: str) -> list[str]:
    return [word for setting in given for word in ("--set", setting)]


def paper(U: float) -> list[str]:
    return settings(f"model.U={U}", "solver.quality=paper", "seed.from=free")
