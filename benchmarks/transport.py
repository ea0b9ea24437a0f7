"""Transport of real solutions against exact laws: `python -m benchmarks.transport [QUALITY]`."""

import sys
from typing import Any

from threadpoolctl import threadpool_limits

from dmftd_proto.analyses import Transport, TransportQuery
from dmftd_server.physics import library

CASES: dict[str, dict[str, Any]] = {
    "metal, U = 2": {"U": 2.0},
    "metal, U = 2.7": {"U": 2.7},
    "insulator, U = 4": {"U": 4.0, "start": "insulator"},
    "square, U = 2, n = 0.8": {"U": 2.0, "filling": 0.8, "lattice": "square"},
    "U = 2, T = 0.05": {"U": 2.0, "T": 0.05},
    "insulator, U = 4, T = 0.1": {"U": 4.0, "T": 0.1, "start": "insulator"},
}
TEMPERATURES = (0.0025, 0.005, 0.01, 0.02)


def measure(name: str, quality: str, start: str = "free", **settings: Any) -> Transport:
    run = library.solve(library.make_problem(quality=quality, tolerance=1e-4, **settings), start)
    answer: Transport = library.analyse(run.solution, TransportQuery())
    line = f"{name}: {run.outcome}; f-sum off by {answer.f_sum / answer.f_sum_expected - 1:+.2%}"
    line += f", {answer.drude_weight / answer.f_sum:.0%} of it in the delta function"
    if answer.resistivity and answer.thermopower is not None:
        line += f"; resistivity {answer.resistivity:.4g}, thermopower {answer.thermopower:.3g}"
    print(line, *answer.warnings, sep="\n  ", flush=True)
    return answer


def main(quality: str = "standard") -> None:
    for name, settings in CASES.items():
        measure(name, quality, **settings)
    for T in TEMPERATURES:
        answer = measure(f"U = 2, n = 0.8, T = {T}", quality, U=2.0, filling=0.8, T=T)
        if answer.resistivity:
            print(f"  resistivity/T^2 = {answer.resistivity / T**2:.1f}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:2])
