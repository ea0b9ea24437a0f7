"""The client of dmftd, a service for dynamical mean-field theory.

The names in `__all__`, and in `dmftd.plot.__all__`, are public and will keep working. Everything
that starts with an underscore is private, and so are the modules under `dmftd.cli`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._answers.bands import Bands, ZoneMap
    from ._answers.base import Answer
    from ._answers.broadening import Rebroadened
    from ._answers.flow import Flow
    from ._answers.release import Release
    from ._answers.response import Response
    from ._answers.stability import Eigenvalue, SectorVerdict, Stability
    from ._answers.susceptibility import Susceptibility
    from ._answers.thermodynamics import Thermodynamics
    from ._answers.transport import Direction, Transport
    from ._client import Client
    from ._comparisons import Comparison, Solutions
    from ._diagrams import Boundary, Landmark, Sample, Trace, Transition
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
    from ._files.wannier import read_hoppings
    from ._functions import Matsubara, Question, Reply, Spectra
    from ._hoppings import Hoppings
    from ._inspection import Inspection, inspect_file
    from ._jobs import Analysis, Job, Run, Seed, Status
    from ._results import Ending, Iteration, Result, Uncertainty
    from ._sweeps import Sweep, SweepPoint

__all__ = [
    "AccessDenied",
    "Analysis",
    "Answer",
    "Bands",
    "Boundary",
    "Client",
    "Comparison",
    "Direction",
    "DmftdError",
    "Eigenvalue",
    "Ending",
    "Flow",
    "Hoppings",
    "Inspection",
    "InvalidInput",
    "Iteration",
    "Job",
    "JobFailed",
    "Landmark",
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
    "Sample",
    "SectorVerdict",
    "Seed",
    "Solutions",
    "Spectra",
    "Stability",
    "Status",
    "Susceptibility",
    "Sweep",
    "SweepPoint",
    "Table",
    "Thermodynamics",
    "Trace",
    "Transition",
    "Transport",
    "Unavailable",
    "Uncertainty",
    "ZoneMap",
    "inspect_file",
    "read_dos",
    "read_hoppings",
    "read_hybridization",
    "read_spec",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    if name == "Client":
        return importlib.import_module("._client", __name__).Client
    if name in __all__:
        return importlib.import_module("._names", __name__).find(name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plot"]
