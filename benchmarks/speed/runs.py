"""Whole runs through the `dmftd` command, each on a fresh store, start-up included."""

import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from dmftd_server.local import find_server

from . import peer_loop
from .command import DMFTD, LOCAL, NO_ERRORS, Timed, command, paper, run, settings
from .report import Report

_DEMO = str(Path(__file__).parents[2] / "examples" / "fig1.toml")
_TURNS = 3
# U, mu, and how many times faster than the peer.
_LOOPS = (2.4, 1.2, 20), (2.8, 1.4, 17), (3.0, 0.4, 8)


def cold_starts(report: Report) -> None:
    """cold starts to 1e-6 at `paper` quality, beside the peer's"""
    for U, mu, times in _LOOPS:
        name, words = f"U = {U}, mu = {mu}", [*paper(U), *settings(f"model.mu={mu}")]
        ours, with_errors = run(*words, *NO_ERRORS), run(*words)
        d, Z = _d_and_Z(ours)
        report.say(f"{name}: {ours}; d = {d:.6f}, Z = {Z:.5f}")
        report.say(f"{name}, with errors: {with_errors}")
        report.at_most(f"{name}, MB of a worker", with_errors.usage.worker_bytes / 1e6, 400)
        if report.peer is None:
            continue
        loop = peer_loop.measured(report.peer, U, mu)
        best = peer_loop.best_iteration(loop)
        seconds = loop["cpu_seconds"][best - 1]
        ending = "by the paper's stop rule" if loop["converged"] else "NOT converged: a lower bound"
        report.say(
            f"{name}, the peer: {best} iterations of {len(loop['cpu_seconds'])}, "
            f"{seconds:.0f} CPU s, {loop['peak_bytes'] / 1e6:.0f} MB; "
            f"d = {loop['double_occupancy']:.6f}, Z = {loop['quasiparticle_weight']:.5f}; "
            f"change {min(loop['changes']):.1e} at residual {loop['residuals'][best - 1]:.1e}, "
            f"{ending}"
        )
        report.at_least(f"{name}, times faster than the peer", seconds / ours.usage.cpu, times)
        report.say(f"with errors: {seconds / with_errors.usage.cpu:.1f}")
        # The two differ in the self-energy's estimator and in how they join the shells' spectra.
        report.at_most(f"{name}, d minus the peer's", abs(d - loop["double_occupancy"]), 0.0015)
        report.at_most(f"{name}, Z minus the peer's", abs(Z - loop["quasiparticle_weight"]), 0.012)


def plain_path(report: Report) -> None:
    """at `paper` quality, the solution beside that of `broyden` without the taper"""
    without = settings("mixing.method=broyden", "solver.taper=false", "convergence.tolerance=1e-5")
    for U in 2.4, 2.8:
        with tempfile.TemporaryDirectory() as data:
            auto = command(data, "run", *paper(U), *NO_ERRORS)
            plain = command(data, "restart", auto.run["id"], *without)
        (d, Z), (plain_d, plain_Z) = _d_and_Z(auto), _d_and_Z(plain)
        report.say(f"U = {U}, plain: {plain}; d = {plain_d:.6f}, Z = {plain_Z:.5f}")
        report.at_most(f"U = {U}, d against the plain path's", abs(d / plain_d - 1), 0.002)
        report.at_most(f"U = {U}, Z against the plain path's", abs(Z / plain_Z - 1), 0.01)


def _d_and_Z(timed: Timed) -> tuple[float, float]:
    result = timed.run["result"]
    return result["double_occupancy"], result["quasiparticle_weight"][0]


def two_workers(report: Report) -> None:
    """two workers against one, for U = 2.4 at `paper` quality"""
    # In turns, and the quickest of each, since a shared machine's speed drifts.
    turns = [
        [run(*paper(2.4), *NO_ERRORS, workers=count) for count in (1, 2)] for _ in range(_TURNS)
    ]
    one, two = (min(runs, key=lambda timed: timed.usage.wall) for runs in zip(*turns, strict=True))
    report.say(f"one: {one}; two: {two}")
    report.at_least("speed-up of two workers", one.usage.wall / two.usage.wall, 1.7)
    report.say(f"the runs alone, without the command's start: {one.seconds / two.seconds:.2f}")
    busy, slower = two.usage.cpu / two.usage.wall, two.usage.cpu / one.usage.cpu
    report.say(f"two workers keep {busy:.2f} cores busy, and use {slower:.2f} times the CPU time")
    if one.run["result"] != two.run["result"]:
        report.missed.append("the same result at any number of workers")


def demo(report: Report) -> None:
    """the solve of `make demo`, and `dmftd show` against a running server"""
    timed = run(_DEMO)
    report.say(str(timed))
    report.at_most("seconds for the demo", timed.usage.wall, 15)
    with tempfile.TemporaryDirectory() as data:

        def ask(*words: str) -> bytes:
            return subprocess.check_output([DMFTD, *words, "--quiet", "--data", data], env=LOCAL)

        serve = DMFTD, "serve", "--data", data, "--listen", "127.0.0.1:0"
        with subprocess.Popen(serve, env=LOCAL, stderr=subprocess.DEVNULL) as server:
            try:
                while find_server(Path(data)) is None:
                    if server.poll() is not None:
                        raise SystemExit("dmftd serve did not start")
                    time.sleep(0.1)
                done = json.loads(ask("run", _DEMO, "--json", "--set", "solver.quality=draft"))
                times = []
                for _ in range(11):
                    start = time.perf_counter()
                    ask("show", done["id"])
                    times.append(time.perf_counter() - start)
            finally:
                server.terminate()
    report.at_most("seconds for show, median of 11", statistics.median(times), 0.5)
