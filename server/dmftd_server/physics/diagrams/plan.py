"""What a trace or a boundary search is to do. Values are in the user's unit."""

from dataclasses import dataclass, replace
from math import log
from typing import Any

from dmftd_proto.analyses import Sector

from ..problem import Problem

_FILLINGS = 1e-6, 2 - 1e-6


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
        value = self.first + place * (self.last - self.first)
        return (
            min(max(value, _FILLINGS[0]), _FILLINGS[1])
            if self.parameter == "model.filling"
            else value
        )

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


def with_setting(problem: Problem, parameter: str, value: float) -> Problem:
    """On the same mesh, and with the same solver."""
    changes: dict[str, Any] = {parameter.removeprefix("model."): value}
    return replace(problem, model=replace(problem.model, **changes))
