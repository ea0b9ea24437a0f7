"""What a lattice from hoppings costs."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from dmftd_server.physics import library
from dmftd_server.physics.dmft.map import close_loop
from dmftd_server.physics.impurity import solver
from dmftd_server.physics.observables.scalars import measure
from dmftd_server.physics.work import run_here
from validation.zone import random_band

from .report import Report

_BAND = random_band(400, 0)
_STATES: dict[str, dict[str, Any]] = {
    "T = 0": {"filling": 0.85},
    "T = 0.02": {"filling": 0.85, "T": 0.02},
    "B = 0.1": {"filling": 0.85, "B": 0.1},
}


def _build(quality: str) -> tuple[float, float, float]:
    """Seconds for the DOS, and for that and all that transport needs; and the peak in MB."""
    start = time.perf_counter()
    scaled = library.make_problem(1.0, quality, hoppings=_BAND).scaled
    dos = time.perf_counter() - start
    for each in (scaled, scaled.with_fewer_k_points()):
        assert each.lattice is not None
        each.lattice.hybridization(np.array([1j]))
        each.lattice.currents(each.k_points)
    return (
        dos,
        time.perf_counter() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    )


def _iteration(run: library.Run) -> tuple[float, float]:
    """At the solution, the CPU time of an iteration, and of its part that is not NRG."""
    scaled, weiss, start = run.solution.scaled, run.solution.weiss_field(), time.process_time()
    solved = run_here(solver.solve(scaled, weiss.gamma, weiss.mu, None))
    middle = time.process_time()
    measure(scaled, close_loop(scaled, weiss, solved), 0.0)
    return time.process_time() - start, time.process_time() - middle


def hoppings(report: Report) -> None:
    """A band of 400 hoppings in three dimensions, without symmetry, beside the Bethe lattice."""
    for quality in "standard", "paper":
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
            dos, whole, megabytes = fresh.submit(_build, quality).result()
        report.say(f"{quality}: the DOS takes {dos:.2f} s")
        report.at_most(f"seconds with transport and errors, at {quality}", whole, 10)
        report.at_most(f"MB at {quality}", megabytes, 1000)
    library.solve(library.make_problem(1.0, "draft"))  # which loads the solver
    D = library.make_problem(1.0, hoppings=_BAND).model.D
    for name, state in _STATES.items():
        own = {key: value * (1 if key == "filling" else D) for key, value in state.items()}
        problems = (
            library.make_problem(2.0, errors=False, **state),
            library.make_problem(2.0 * D, errors=False, hoppings=_BAND, **own),
        )
        runs, whole = [], []
        for problem in problems:
            start = time.process_time()
            runs.append(library.solve(problem))
            whole.append(time.process_time() - start)
        times = np.min([[_iteration(run) for run in runs] for _ in range(15)], axis=0)
        bethe, band = times[:, 0]
        report.say(f"{name}: {band:.3f} s against {bethe:.3f} s")
        report.say(f"  of which all but NRG: {times[1, 1]:.3f} s against {times[0, 1]:.3f} s")
        for label, run, seconds in zip(("Bethe", "band"), runs, whole, strict=True):
            coarse = sum(each.auxiliary_solves for each in run.iterations)
            count = f"{len(run.iterations)} iterations and {coarse} coarse solves"
            report.say(f"  a cold start, {label}: {seconds:.2f} s for {count}")
        report.at_most(f"an iteration over the Bethe lattice's, at {name}", band / bethe, 1.2)
