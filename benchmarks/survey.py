"""How surely each mixer converges from a cold start, over random points of the phase diagram.

python -m benchmarks.survey [--methods auto broyden linear] [--points 150] [--seed 1]
python -m benchmarks.survey --studied --quality standard --points 100 --max-iterations 30
python -m benchmarks.survey --model kondo --points 40 --methods auto
python -m benchmarks.survey --paired --points 40 --methods auto
"""

import argparse
import multiprocessing
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from dmftd_proto.models import MODELS
from dmftd_server.physics.library import make_problem, solve
from dmftd_server.physics.work import NumericalFailure

LATTICES = "bethe", "square", "cubic", "hypercubic", "flat"
ORDERS = "paramagnetic", "uniform", "neel"


def _point(index: int, U: float, filling: float, B: float, T: float) -> dict[str, Any]:
    """Every lattice and order comes equally often."""
    order = ORDERS[index % 3]
    model = {"U": U, "filling": filling, "B": B if order == "uniform" else 0.0, "T": T}
    return {"lattice": LATTICES[index % 5], "order": order, **model}


def points(count: int, seed: int) -> list[dict[str, Any]]:
    """A third at n = 1 and a third at T = 0."""
    rng = np.random.default_rng(seed)
    half_filled, cold = (rng.permutation(count) < count / 3 for _ in range(2))
    drawn = rng.uniform([0, 0.3, 0, 0], [6, 1.7, 0.5, 0.5], (count, 4)).round(3).tolist()
    return [
        _point(index, U, 1.0 if half_filled[index] else filling, B, 0.0 if cold[index] else T)
        for index, (U, filling, B, T) in enumerate(drawn)
    ]


def studied_points(count: int, seed: int) -> list[dict[str, Any]]:
    """What people study: U from 1 to 5, T from 0.001 to 0.1, and up to 30% of doping.

    A quarter of the points have n = 1.
    """
    rng = np.random.default_rng(seed)
    half_filled = rng.permutation(count) < count / 4
    drawn = rng.uniform([1, 0.7, 0, -3], [5, 1, 0.2, -1], (count, 4)).round(3).tolist()
    return [
        _point(index, U, 1.0 if half_filled[index] else filling, B, round(10**exponent, 5))
        for index, (U, filling, B, exponent) in enumerate(drawn)
    ]


# The ranges of each model's parameters and filling. eps_f is in units of U.
RANGES = {
    "kondo": {"J": (-0.6, 1.6), "filling": (0.4, 1.0)},
    "anderson": {"U": (0.5, 4), "V": (0.25, 0.7), "eps_f": (-0.9, -0.1), "filling": (1.3, 2.7)},
    "holstein": {"U": (0, 3), "g": (0.05, 0.5), "omega0": (0.2, 1.0), "filling": (0.5, 1.0)},
}


def model_points(kind: str, count: int, seed: int) -> list[dict[str, Any]]:
    """A third at half filling, half of those symmetric; a third at T = 0, else 0.001 to 0.1."""
    rng, found = np.random.default_rng(seed), []
    half_filled, cold = (rng.permutation(count) < count / 3 for _ in range(2))
    for index in range(count):
        drawn = {name: round(rng.uniform(*ends), 3) for name, ends in RANGES[kind].items()}
        B, T = round(rng.uniform(0, 0.2), 3), round(10 ** rng.uniform(-3, -1), 5)
        if kind == "anderson":
            drawn["eps_f"] = drawn["U"] * (
                -0.5 if half_filled[index] and index % 2 else drawn["eps_f"]
            )
        if half_filled[index]:
            drawn["filling"] = float(MODELS[kind].orbitals)
        found.append(_point(index, 0.0, 1.0, B, 0.0 if cold[index] else T) | drawn | {"kind": kind})
    return found


def paired_points(count: int, seed: int) -> list[dict[str, Any]]:
    """Superconductors with U from -1 to -8: a fifth at n = 1; a third at T = 0, else up to 0.12."""
    rng, lattices = np.random.default_rng(seed), (*LATTICES, "triangular", "honeycomb")
    half_filled, cold = rng.permutation(count) < count / 5, rng.permutation(count) < count / 3
    drawn = rng.uniform([-8, 0.1, 0.002], [-1, 1.9, 0.12], (count, 3)).round(3).tolist()
    return [
        {"U": U, "filling": 1.0 if half_filled[index] else n, "T": 0.0 if cold[index] else T}
        | {"lattice": lattices[index % len(lattices)], "order": "superconducting"}
        for index, (U, n, T) in enumerate(drawn)
    ]


def attempt(quality: str, method: str, most: int, point: dict[str, Any]) -> tuple[str, int]:
    """The outcome, and the iterations taken."""
    problem = make_problem(
        quality=quality, method=method, max_iterations=most, errors=False, **point
    )
    with threadpool_limits(1):
        try:
            run = solve(problem)
        except NumericalFailure:
            return "failed", 0
    return run.outcome, len(run.iterations)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto", "broyden", "linear"])
    parser.add_argument("--studied", action="store_true", help="keep to low T and light doping")
    parser.add_argument("--model", choices=RANGES, help="another model than Hubbard's")
    parser.add_argument("--paired", action="store_true", help="superconductors, at U < 0")
    parser.add_argument("--quality", default="draft")
    parser.add_argument("--points", type=int, default=150)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--max-iterations", type=int, default=100)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    draw = studied_points if arguments.studied else points
    draw = partial(model_points, arguments.model) if arguments.model else draw
    draw = paired_points if arguments.paired else draw
    survey = draw(arguments.points, arguments.seed)
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        for method in arguments.methods:
            outcomes, counts = Counter[str](), []
            results = pool.map(
                partial(attempt, arguments.quality, method, arguments.max_iterations), survey
            )
            for point, (outcome, iterations) in zip(survey, results, strict=True):
                outcomes[outcome] += 1
                if outcome == "converged":
                    counts.append(iterations)
                else:
                    print(f"{method}: {outcome} after {iterations}: {point}", flush=True)
            solvable = len(survey) - outcomes["no_fixed_point"]
            print(
                f"{method}: {len(counts)} of {solvable} converged ({len(counts) / solvable:.1%}), "
                f"in a median of {median(counts):g} and at most {max(counts)} iterations; "
                f"{dict(outcomes)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
