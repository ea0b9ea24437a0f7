"""How the server and its workers are started as processes of their own.

`multiprocessing` would import the user's main script again in each, and a script that embeds a
server has no guard against that. So they are plain subprocesses.

The light client imports this module, so it needs only the standard library.
"""

import os
import sys

from .errors import BadInput

# The BLAS thread count changes the last bits of a result. Only these variables reach every thread
# of every BLAS, and only if they are set before NumPy is loaded.
ONE_THREAD = dict.fromkeys(
    (
        "OPENBLAS_NUM_THREADS",
        "OMP_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
) | {"MKL_DOMAIN_NUM_THREADS": "MKL_DOMAIN_ALL=1"}

# Dask's nanny sets it. The C library then asks the kernel anew for each large array.
_NOT_INHERITED = "MALLOC_TRIM_THRESHOLD_"


def worker_count(asked: int | None) -> int:
    """One for each core, unless the user says otherwise."""
    if asked is None:
        affinity = getattr(os, "sched_getaffinity", None)  # it respects a batch job's allocation
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if asked < 1:
        raise BadInput("--workers: give at least 1.")
    return asked


def command(module: str) -> list[str]:
    """Runs the module's `main` in this Python."""
    return [sys.executable, "-P", "-c", f"from {module} import main; main()"]


def environment() -> dict[str, str]:
    """Ours, with one BLAS thread, and with the modules that we would find."""
    inherited = {name: value for name, value in os.environ.items() if name != _NOT_INHERITED}
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    return inherited | ONE_THREAD | {"PYTHONPATH": path}


def ending(code: int) -> str:
    """How a process with this return code ended."""
    return f"signal {-code}" if code < 0 else f"exit code {code}"
