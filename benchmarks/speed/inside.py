"""Measurements on the physics alone, in this process."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from dmftd_server.physics import library
from dmftd_server.physics.dmft.map import WeissField, evaluate
from dmftd_server.physics.impurity.nrg import task
from dmftd_server.physics.impurity.nrg.chain import wilson_chain
from dmftd_server.physics.observables.errors import with_errors
from dmftd_server.physics.run import beginning, loop
from dmftd_server.physics.work import Work, run_here

from ..survey import points
from .report import Report
from .single import semicircle


class _Stopwatch:
    """Adds up the CPU time of the functions that it wraps."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def wrap(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            start = time.process_time()
            try:
                return function(*arguments)
            finally:
                self.seconds += time.process_time() - start

        return timed


def fine_solves(report: Report) -> None:
    """full-quality solves from a cold start to 1e-6, at `standard` quality"""
    totals = {"auto": 0, "broyden": 0}
    for U in (2.0, 2.2, 2.4, 2.6, 2.7, 2.8, 2.85):
        texts = []
        for method in totals:
            start = time.process_time()
            run = library.solve(library.make_problem(U, "standard", method=method), "free")
            totals[method] += len(run.iterations)
            seconds = time.process_time() - start
            texts.append(f"{method} {len(run.iterations)} ({run.outcome}, {seconds:.0f} CPU s)")
            if run.outcome != "converged":
                report.missed.append(f"{method} converges at U = {U}")
        report.say(f"U = {U}: {', '.join(texts)}")
    report.at_most("solves with auto over broyden", totals["auto"] / totals["broyden"], 0.5)


def overhead(report: Report) -> None:
    """all but the NRG itself, in three iterations of `broyden` at `paper` quality and U = 2.4"""
    problem = library.make_problem(2.4, "paper", method="broyden")
    near = library.solve(library.make_problem(2.4, "draft"), "free").solution
    steps = library.iterations(problem, [beginning.from_solutions(problem, [near], False)])
    whole, tasks, chains = _Stopwatch(), _Stopwatch(), _Stopwatch()
    with (
        patch.object(task.SpectralTask, "__call__", tasks.wrap(task.SpectralTask.__call__)),
        patch.object(task, "wilson_chain", chains.wrap(wilson_chain)),
    ):
        for _ in range(3):
            whole.wrap(next)(steps)
    rest = whole.seconds - tasks.seconds
    report.say(
        f"an iteration is {whole.seconds / 3:.2f} CPU s: {chains.seconds / 3:.3f} to discretize, "
        f"and {rest / 3:.3f} to broaden, transform, measure and mix"
    )
    report.at_most("their share", (rest + chains.seconds) / whole.seconds, 0.05)


def error_estimate(report: Report) -> None:
    """the CPU time that the error estimate adds to a cold start, on 15 points of the survey"""
    for quality in "draft", "standard":
        seconds = []
        for point in points(15, 1):
            estimate, whole = _Stopwatch(), _Stopwatch()
            with patch.object(loop, "with_errors", partial(_timed_estimate, estimate)):
                whole.wrap(library.solve)(library.make_problem(quality=quality, **point))
            seconds.append((estimate.seconds, whole.seconds - estimate.seconds))
        added, rest = np.array(seconds).T
        shares = added / rest
        report.say(
            f"{quality}: {added.mean():.1f} s beside {rest.mean():.1f} s on average; single runs "
            f"{shares.min():.0%} to {shares.max():.0%}, with a median of {np.median(shares):.0%}"
        )
        report.at_most(f"the added share at {quality}", added.sum() / rest.sum(), 0.35)


def _timed_estimate(watch: _Stopwatch, *arguments: Any) -> Work[Any]:
    yield from ()
    return watch.wrap(run_here)(with_errors(*arguments))


def scaling(report: Report) -> None:
    """one pass of the DMFT map (U = 2.4, SU(2), half filling), as one setting grows"""
    usual: dict[str, Any] = {
        "z_values": 1,
        "min_states": 500,
        "max_states": 500,
        "mesh_ratio": 1.01,
    }
    changes: list[dict[str, Any]] = [
        {},
        *({"min_states": states, "max_states": states} for states in (1500, 5000)),
        *({"z_values": count} for count in (8, 80)),
        *({"mesh_ratio": 1.01 ** (1 / factor)} for factor in (3, 10)),
    ]
    for change in changes:
        scaled = library.make_problem(2.4, "paper", **usual | change).scaled
        weiss = WeissField(np.tile(semicircle(scaled.mesh.omega), (2, 1)), 1.2)
        watch = _Stopwatch()
        watch.wrap(run_here)(evaluate(scaled, weiss, None))
        text = f"{watch.seconds:.2f} CPU s"
        if scaled.solver.z_values == 1:  # again, because tracing is slow
            tracemalloc.start()
            run_here(evaluate(scaled, weiss, None))
            text += f", {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB of arrays"
            tracemalloc.stop()
        solver = scaled.solver
        report.say(
            f"{solver.max_states} multiplets, {solver.z_values} z values, "
            f"{scaled.mesh.size} points: {text}"
        )
