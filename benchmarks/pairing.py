"""What a superconductor costs beside a doped normal metal: `python -m benchmarks.pairing`.

Each is a cold start on the Bethe lattice at n = 0.75 and `standard` quality, with its error
estimate, on one core. The metal has U = 2 and the same T.
"""

import time
from statistics import median

from threadpoolctl import threadpool_limits

from dmftd_server.physics.library import make_problem, solve

POINTS = (-1.0, 0.0), (-2.0, 0.0), (-5.0, 0.0), (-1.0, 0.03), (-2.0, 0.05), (-2.0, 0.09)  # U and T
_ROUNDS = 3


def seconds(U: float, T: float) -> float:
    order = "superconducting" if U < 0 else "paramagnetic"
    problem, began = make_problem(U, filling=0.75, T=T, order=order), time.process_time()
    if (outcome := solve(problem).outcome) != "converged":
        raise RuntimeError(f"U = {U}, T = {T}: {outcome}")
    return time.process_time() - began


def main() -> None:
    with threadpool_limits(1):
        seconds(2.0, 0.1)  # loads the compiled solver
        for U, T in POINTS:
            rounds = [(seconds(U, T), seconds(2.0, T)) for _ in range(_ROUNDS)]
            paired, normal = map(median, zip(*rounds, strict=True))
            print(f"U = {U}, T = {T}: {paired:.1f} s, {paired / normal:.1f} times", flush=True)


if __name__ == "__main__":
    main()
