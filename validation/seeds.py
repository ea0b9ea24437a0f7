"""Seeded runs against cold ones, and the Mott transition's two ends."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from dmftd_server.physics.library import Run, make_problem, solve
from dmftd_server.physics.run import beginning

from .rows import Row, at_most, converged, disagreement, near, true


def sweep(
    name: str, values: Iterable[float], first: str = "auto", **settings: Any
) -> Iterator[Run]:
    """Runs along one parameter, each seeded from the converged ones before it."""
    done: list[Run] = []
    for value in values:
        problem = make_problem(**{**settings, name: value})
        if done:
            neighbours = [run.solution for run in done[::-1]]
            seed = beginning.from_solutions(
                problem, neighbours, True, done[-1].checkpoints.__getitem__
            )
        run = solve(problem, seed if done else first)
        if run.outcome == "converged":
            done = [*done[-3:], run]
        yield run


def _against_cold(label: str, pairs: list[tuple[Run, Run]]) -> Iterator[Row]:
    yield true(f"{label}: all converge", all(r.outcome == "converged" for p in pairs for r in p))
    yield true(f"{label}: phases agree", all(a.result.phase == b.result.phase for a, b in pairs))
    worst = max(disagreement(*pair) for pair in pairs)
    yield at_most(f"{label}: seeded - cold over their uncertainty", worst, 1)


def interaction_sweep() -> Iterator[Row]:
    runs = sweep("U", np.linspace(2.0, 2.8, 17).tolist(), method="broyden")
    pairs, label = [(run, solve(run.problem)) for run in runs], "U = 2 to 2.8"
    yield from _against_cold(label, pairs)
    seeded, cold = (sum(len(run.iterations) for run in side) for side in zip(*pairs, strict=True))
    yield at_most(f"{label}: iterations, {seeded} seeded over {cold} cold", seeded / cold, 0.75)


def field_sweep() -> Iterator[Row]:
    """Between the metal's end and saturation lies an insulator with free spins.

    Saturation is where a flipped spin is bound: 1 = U <1/(U + B + e - e')> over the band twice.
    """
    runs = sweep("B", np.linspace(0.02, 0.26, 13).tolist(), U=2.4, quality="draft")
    solvable = []
    for pair in ((run, solve(run.problem)) for run in runs):
        if all(run.outcome == "no_fixed_point" for run in pair):
            field = pair[0].problem.model.B
            yield near("B with no fixed point, seeded or cold", field, 0.219, 0.025, "saturation")
        else:
            solvable.append(pair)
    yield from _against_cold("U = 2.4, B = 0.02 to 0.26", solvable)


def hysteresis() -> Iterator[Row]:
    values = np.linspace(2.0, 3.2, 25).tolist()
    runs = list(sweep("U", values + values[-2::-1]))
    yield true("U = 2 to 3.2 and back: all converge", all(r.outcome == "converged" for r in runs))
    for label, part, phase, low, high in (
        ("first insulator going up", runs[:25], "insulator", 2.89, 3.0),
        ("last insulator going down", runs[:23:-1], "insulator", 2.2, 2.5),
    ):
        U = next(run.problem.model.U for run in part if run.result.phase == phase)
        yield Row(f"U of the {label}", U, low, high, f"{low} to {high}, in steps of 0.05")


def end_of_the_metal() -> Iterator[Row]:
    """Z falls linearly to zero at U_c2."""
    values = [2.76, 2.8, 2.84, 2.87]
    runs = list(sweep("U", values, quality="paper", tolerance=1e-5))
    for run in runs:
        yield converged(
            f"U = {run.problem.model.U:g}, paper, Z = {run.result.quasiparticle_weight[0]:.5f}", run
        )
    weights = np.array([run.result.quasiparticle_weight[0] for run in runs], dtype=float)
    line, parabola = (
        np.polyfit(weights[-2:], values[-2:], 1)[-1],
        np.polyfit(weights, values, 2)[-1],
    )
    yield near(
        f"U_c2 (a line through the last two gives {line:.4f})", parabola, 2.918, 0.03, "the paper"
    )


CHECKS = end_of_the_metal, interaction_sweep, field_sweep, hysteresis
