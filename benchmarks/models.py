"""What each model costs beside the Hubbard model: `python -m benchmarks.models`.

Each is a cold start on the Bethe lattice at `standard` quality, with its error estimate, on one
core. The Anderson lattice has one electron more, so that its band has the same filling.
"""

import time
from statistics import median
from typing import Any

from threadpoolctl import threadpool_limits

from dmftd_server.physics.library import make_problem, solve

MODELS: dict[str, dict[str, Any]] = {
    "hubbard": {"U": 2.0},
    "kondo": {"U": 0.0, "J": 0.5},
    "anderson": {"U": 2.0, "V": 0.4},
    "holstein": {"U": 1.0, "g": 0.3, "omega0": 0.2},
}
POINTS = (1.0, 0.0), (1.0, 0.02), (0.8, 0.0), (0.8, 0.02)  # filling and T
_ROUNDS = 3


def seconds(kind: str, filling: float, T: float) -> float:
    problem = make_problem(kind=kind, filling=filling + (kind == "anderson"), T=T, **MODELS[kind])
    began = time.process_time()
    if (outcome := solve(problem).outcome) != "converged":
        raise RuntimeError(f"{kind} at n = {filling}, T = {T}: {outcome}")
    return time.process_time() - began


def main() -> None:
    with threadpool_limits(1):
        seconds("hubbard", 1.0, 0.1)  # loads the compiled solver
        for filling, T in POINTS:
            rounds = [[seconds(kind, filling, T) for kind in MODELS] for _ in range(_ROUNDS)]
            hubbard, *others = map(median, zip(*rounds, strict=True))
            ratios = (f"{k} {t / hubbard:.1f}" for k, t in zip([*MODELS][1:], others, strict=True))
            print(
                f"n = {filling}, T = {T}: hubbard {hubbard:.1f} s; times that:", *ratios, flush=True
            )


if __name__ == "__main__":
    main()
