"""What a trace or a boundary search is to do. Values are in the user's unit."""

from dataclasses import dataclass, replace
from math import inf, log
from typing import Any

from dmftd_proto.analyses import Sector
from dmftd_proto.models import MODELS

from ..problem import Problem

_INSIDE = 1e-6  # how near a search may stray to the end of a setting's range


@dataclass(frozen=True)
class Interval:
    """The range of one setting. A place in it runs from 0 to 1, and is logarithmic for T."""

    parameter: str
    first: float
    last: float

    @property
    def hot_end(self) -> float:
        """The place where a boundary's scan begins: that of the higher T, or else the first."""
        return float(self.parameter == "model.T" and self.last > self.first)

    def at(self, place: float) -> float:
        if place in (0, 1):
            return self.last if place else self.first
        if self.parameter == "model.T":
            return float(self.first * (self.last / self.first) ** place)
        return self.first + place * (self.last - self.first)

    def place(self, value: float) -> float:
        """The inverse of `at`."""
        if self.parameter == "model.T":
            return log(value / self.first) / log(self.last / self.first)
        return (value - self.first) / (self.last - self.first)

    def rate(self, place: float) -> float:
        """The derivative of `at`."""
        if self.parameter == "model.T":
            return self.at(place) * log(self.last / self.first)
        return self.last - self.first


@dataclass(frozen=True)
class Plan:
    """One row for each of `along`'s values, or a single row."""

    problem: Problem  # on a mesh that suits every point
    interval: Interval
    along: str = ""
    along_values: tuple[float, ...] = ()
    sector: Sector | None = None  # of a boundary

    @property
    def rows(self) -> tuple[float | None, ...]:
        return self.along_values or (None,)

    @property
    def unit(self) -> float:
        """Of the varied setting."""
        return 1.0 if self.interval.parameter == "model.filling" else self.problem.model.D

    def row(self, along: float | None) -> Problem:
        """Without the errors, which the runs at its points estimate."""
        problem = replace(self.problem, solver=replace(self.problem.solver, errors=False))
        return problem if along is None else with_setting(problem, self.along, along)

    def at(self, along: float | None, place: float) -> Problem:
        return with_setting(self.row(along), self.interval.parameter, self.interval.at(place))

    def where(self, along: float | None, place: float | None = None) -> str:
        """In words, such as "U = 2.4, T = 0.01"."""
        value = None if place is None else self.interval.at(place)
        named = (self.interval.parameter, value), (self.along, along)
        return ", ".join(f"{k.removeprefix('model.')} = {v:.6g}" for k, v in named if v is not None)

    def prefix(self, along: float | None) -> str:
        """For a sentence about one row."""
        return "" if along is None else f"At {self.where(along)}: "


def allowed(problem: Problem, parameter: str) -> tuple[float, float]:
    """The range of a setting."""
    full = 2.0 * MODELS[problem.model.kind].orbitals
    ranges = {"model.T": (0.0, inf), "model.omega0": (0.0, inf), "model.filling": (0.0, full)}
    return ranges.get(parameter, (-inf, inf))


def with_setting(problem: Problem, parameter: str, value: float) -> Problem:
    """On the same mesh, and with the same solver."""
    low, high = allowed(problem, parameter)
    if parameter == "model.filling":
        value = min(max(value, low + _INSIDE), high - _INSIDE)
    elif parameter == "model.omega0":
        value = max(value, _INSIDE * problem.model.D)
    changes: dict[str, Any] = {parameter.removeprefix("model."): value}
    return replace(problem, model=replace(problem.model, **changes))
