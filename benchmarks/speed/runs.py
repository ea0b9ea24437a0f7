"""Whole runs through the `dmftd` command, each on a fresh store, start-up included."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from dmftd_server.local import find_server

from . import peer_loop
from .report import Report
from .usage import Usage, measure

_DMFTD = Path(sys.executable).with_name("dmftd")
_DEMO = str(Path(__file__).parents[2] / "examples" / "fig1.toml")
_TURNS = 3
_LOCAL = {key: value for key, value in os.environ.items() if not key.startswith("DMFTD_")}


class _Timed(NamedTuple):
    run: dict[str, Any]
    usage: Usage  # of the client, the server in it, and the workers

    @property
    def seconds(self) -> float:
        """From the run's submission to its end."""
        start, end = (datetime.fromisoformat(self.run[f"{t}_time"]) for t in ("create", "update"))
        return (end - start).total_seconds()

    def __str__(self) -> str:
        usage = self.usage
        return (
            f"{self.run['iterations']} iterations, {usage.cpu:.1f} CPU s, {usage.wall:.1f} s; "
            f"server {usage.peak_bytes / 1e6:.0f} MB, worker {usage.worker_bytes / 1e6:.0f} MB"
        )


def _command(data: str, *words: str, workers: int = 2, under: Sequence[str] = ()) -> _Timed:
    with tempfile.TemporaryFile() as output:
        options = "--json", "--quiet", "--data", data, "--workers", workers
        usage = measure([*under, _DMFTD, *words, *options], stdout=output, env=_LOCAL)
        if usage.code:
            raise SystemExit(f"dmftd {' '.join(words)} exited with {usage.code}")
        output.seek(0)
        return _Timed(json.load(output), usage)


def _run(*arguments: str, **options: Any) -> _Timed:
    with tempfile.TemporaryDirectory() as data:
        return _command(data, "run", *arguments, **options)


def _set(*settings: str) -> list[str]:
    return [word for setting in settings for word in ("--set", setting)]


def _paper(U: float) -> list[str]:
    return _set(f"model.U={U}", "solver.quality=paper", "seed.from=free")


def cold_starts(report: Report) -> None:
    """a cold start to 1e-6 at `paper` quality, and from there the plain path's solution"""
    without = _set("mixing.method=broyden", "solver.taper=false", "convergence.tolerance=1e-5")
    for U in 2.4, 2.8:
        with tempfile.TemporaryDirectory() as data:
            auto = _command(data, "run", *_paper(U))
            plain = _command(data, "restart", auto.run["id"], *without)
        (d, Z), (plain_d, plain_Z) = (
            (
                timed.run["result"]["double_occupancy"],
                timed.run["result"]["quasiparticle_weight"][0],
            )
            for timed in (auto, plain)
        )
        report.say(f"U = {U}, auto: {auto}; d = {d:.6f}, Z = {Z:.5f}")
        report.say(f"U = {U}, plain: {plain}; d = {plain_d:.6f}, Z = {plain_Z:.5f}")
        report.at_most(f"U = {U}, d against the plain path's", abs(d / plain_d - 1), 0.002)
        report.at_most(f"U = {U}, Z against the plain path's", abs(Z / plain_Z - 1), 0.01)
        report.at_most(f"U = {U}, MB of a worker", auto.usage.worker_bytes / 1e6, 300)
        if report.peer is None:
            continue
        loop = peer_loop.measured(report.peer, U)
        best = peer_loop.best_iteration(loop)
        seconds = loop["cpu_seconds"][best - 1]
        ending = "by the paper's stop rule" if loop["converged"] else "NOT converged: a lower bound"
        report.say(
            f"U = {U}, the peer: {best} iterations of {len(loop['cpu_seconds'])}, "
            f"{seconds:.0f} CPU s, {loop['peak_bytes'] / 1e6:.0f} MB; "
            f"d = {loop['double_occupancy']:.6f}, Z = {loop['quasiparticle_weight']:.5f}; "
            f"change {min(loop['changes']):.1e} at residual {loop['residuals'][best - 1]:.1e}, "
            f"{ending}"
        )
        report.at_least(f"U = {U}, times faster than the peer", seconds / auto.usage.cpu, 8)
        # The two differ in the self-energy's estimator and in how they join the shells' spectra.
        report.at_most(f"U = {U}, d minus the peer's", abs(d - loop["double_occupancy"]), 0.0015)
        report.at_most(f"U = {U}, Z minus the peer's", abs(Z - loop["quasiparticle_weight"]), 0.012)


def two_workers(report: Report) -> None:
    """two workers against one, for U = 2.4 at `paper` quality"""
    # In turns, and the quickest of each, since a shared machine's speed drifts.
    turns = [[_run(*_paper(2.4), workers=count) for count in (1, 2)] for _ in range(_TURNS)]
    one, two = (min(runs, key=lambda timed: timed.usage.wall) for runs in zip(*turns, strict=True))
    report.say(f"one: {one}; two: {two}")
    report.at_least("speed-up of two workers", one.usage.wall / two.usage.wall, 1.8)
    report.say(f"the runs alone, without the command's start: {one.seconds / two.seconds:.2f}")
    busy, slower = two.usage.cpu / two.usage.wall, two.usage.cpu / one.usage.cpu
    report.say(f"two workers keep {busy:.2f} cores busy, and use {slower:.2f} times the CPU time")
    if one.run["result"] != two.run["result"]:
        report.missed.append("the same result at any number of workers")


def demo(report: Report) -> None:
    """the solve of `make demo`, and `dmftd show` against a running server"""
    timed = _run(_DEMO)
    report.say(str(timed))
    report.at_most("seconds for the demo", timed.usage.wall, 15)
    with tempfile.TemporaryDirectory() as data:

        def command(*words: str) -> bytes:
            return subprocess.check_output([_DMFTD, *words, "--quiet", "--data", data], env=_LOCAL)

        serve = _DMFTD, "serve", "--data", data, "--listen", "127.0.0.1:0"
        with subprocess.Popen(serve, env=_LOCAL, stderr=subprocess.DEVNULL) as server:
            try:
                while find_server(Path(data)) is None:
                    if server.poll() is not None:
                        raise SystemExit("dmftd serve did not start")
                    time.sleep(0.1)
                run = json.loads(command("run", _DEMO, "--json", "--set", "solver.quality=draft"))
                times = []
                for _ in range(11):
                    start = time.perf_counter()
                    command("show", run["id"])
                    times.append(time.perf_counter() - start)
            finally:
                server.terminate()
    report.at_most("seconds for show, median of 11", statistics.median(times), 0.5)


def profile(report: Report) -> None:
    """where the CPU time goes, by library, for U = 2.4 at `paper` quality"""
    with tempfile.TemporaryDirectory() as folder:
        samples = f"{folder}/samples"
        record = "perf", "record", "--quiet", "-N", "-e", "cpu-clock", "-F", "499", "-o", samples
        if not shutil.which("perf") or subprocess.call(
            [*record, "true"], stderr=subprocess.DEVNULL
        ):
            report.say("not measured: this needs Linux's perf, and the right to use it")
            return
        _run(*_paper(2.4), under=record)
        table = subprocess.check_output(
            ["perf", "report", "--quiet", "--stdio", "--sort", "dso", "-i", samples], text=True
        )
    shares = [(float(line.split("%")[0]), line.split()[1]) for line in table.splitlines() if line]
    for name, words in {
        "LAPACK and BLAS": ("blas", "lapack", "mkl"),
        "NumPy's own loops": ("_multiarray",),
        "the interpreter": ("python3",),
        "the kernel": ("kernel",),
    }.items():
        share = sum(share for share, library in shares if any(word in library for word in words))
        report.say(f"{name}: {share:.0f}%")
