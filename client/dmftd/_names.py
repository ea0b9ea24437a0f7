"""The public classes by name. They load when first used, so a quick command needs no NumPy."""

from functools import cache
from importlib import import_module
from typing import Any

from dmftd_proto.analyses import QUERIES

# Lightest first.
_MODULES = (
    *("_errors", "_results", "_jobs", "_sweeps", "_diagrams", "_comparisons"),
    *("_files.specs", "_functions", "_files.tables"),
    *("_hoppings", "_files.wannier", "_inspection"),
    *(f"_answers.{kind}" for kind in QUERIES),
)


@cache
def find(name: str) -> Any:
    modules = (import_module(f".{module}", __package__) for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))
