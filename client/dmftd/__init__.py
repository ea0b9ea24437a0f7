"""The client of dmftd, a service for dynamical mean-field theory.

The names in `__all__`, and in `dmftd.plot.__all__`, are public and will keep working. Everything
that starts with an underscore is private, and so are the modules under `dmftd.cli`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._answers import (
        Answer,
        Eigenvalue,
        Flow,
        Rebroadened,
        Release,
        Response,
        SectorVerdict,
        Stability,
        Susceptibility,
        Transport,
    )
    from ._client import Client
    from ._errors import (
        AccessDenied,
        DmftdError,
        InvalidInput,
        JobFailed,
        MissingExtra,
        NotFound,
        Refused,
        Unavailable,
    )
    from ._files.specs import read_spec
    from ._files.tables import Table, read_dos, read_hybridization
    from ._functions import Matsubara, Question, Reply, Spectra
    from ._jobs import (
        Analysis,
        Ending,
        Iteration,
        Job,
        Result,
        Run,
        Seed,
        Status,
        Sweep,
        SweepPoint,
        Uncertainty,
    )

__all__ = [
    "AccessDenied",
    "Analysis",
    "Answer",
    "Client",
    "DmftdError",
    "Eigenvalue",
    "Ending",
    "Flow",
    "InvalidInput",
    "Iteration",
    "Job",
    "JobFailed",
    "Matsubara",
    "MissingExtra",
    "NotFound",
    "Question",
    "Rebroadened",
    "Refused",
    "Release",
    "Reply",
    "Response",
    "Result",
    "Run",
    "SectorVerdict",
    "Seed",
    "Spectra",
    "Stability",
    "Status",
    "Susceptibility",
    "Sweep",
    "SweepPoint",
    "Table",
    "Transport",
    "Unavailable",
    "Uncertainty",
    "read_dos",
    "read_hybridization",
    "read_spec",
]

# Lightest first. Names load when first used, so that a quick command does not wait for NumPy.
_MODULES = ("_errors", "_jobs", "_files.specs", "_functions", "_answers", "_files.tables")


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    if name in __all__:
        for module in ["_client"] if name == "Client" else _MODULES:
            if found := getattr(importlib.import_module(f".{module}", __name__), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plot"]
