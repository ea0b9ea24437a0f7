"""Time to a solution, beside NRG Ljubljana's. Run on a quiet machine; see docs/performance.md."""

import argparse
import platform
import sys
from importlib import import_module
from pathlib import Path

import psutil
import scipy.linalg  # noqa: F401  (loads the BLAS that we describe)
from threadpoolctl import threadpool_info, threadpool_limits

from . import diagrams, inside, lattices, profile, release, runs, single, versions
from .peer import Peer
from .report import Report

PARTS = {
    "solve": single.compare,
    "loop": runs.cold_starts,
    "plain": runs.plain_path,
    "standard": versions.standard,
    "paper": versions.at_paper,
    "draft": versions.draft,
    "first": versions.first_demo,
    "solves": inside.fine_solves,
    "overhead": inside.overhead,
    "errors": inside.error_estimate,
    "workers": runs.two_workers,
    "demo": runs.demo,
    "diagrams": diagrams.diagrams,
    "lattices": lattices.hoppings,
    "profile": profile.profile,
    "scaling": inside.scaling,
}


def _machine() -> str:
    cpu = Path("/proc/cpuinfo")
    names = (
        [line for line in cpu.read_text().splitlines() if "model name" in line]
        if cpu.exists()
        else []
    )
    name = names[0].partition(":")[2].strip() if names else platform.machine()
    blas = {
        f"{entry['internal_api']} {entry['version']} ({entry.get('architecture')})"
        for entry in threadpool_info()
    }
    return (
        f"{name}, {psutil.cpu_count()} cores, load {psutil.getloadavg()[0]:.1f}; "
        f"Python {platform.python_version()}; {', '.join(sorted(blas))}, one thread"
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in parts if name not in PARTS]:
        parser.error(f"no part is named {unknown[0]}; choose from {', '.join(PARTS)}")
    report = Report(Peer.from_environment())
    print(_machine())
    if report.peer is None:
        print("DMFTD_PEER is not set, so these are dmftd's figures alone.")
    else:
        kernel = report.peer.kernel
        print(f"The peer's BLAS kernel: {kernel or 'unknown'}, one thread")
        if {entry.get("architecture") for entry in threadpool_info()} != {kernel}:
            report.missed.append("the same BLAS kernel in both codes (set OPENBLAS_CORETYPE)")
    release.write_bytecode(release.ROOT)
    import_module("dmftd_server.physics.impurity.nrg.engine")  # so that no part times compiling
    with threadpool_limits(1):
        for name in parts:
            print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
            PARTS[name](report)
    print("\nMissed: " + "; ".join(report.missed) if report.missed else "\nNo target was missed.")
    return 1 if report.missed else 0


sys.exit(main())
