"""How a long search is cut into steps that are stored.

A script is a generator that yields calls, and is sent their outcomes. A call does the solving. The
script only decides, quickly and from the outcomes alone, so it resumes by being replayed on the
stored ones. What it finds, it writes into a `Diagram`.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar, cast

from dmftd_proto.diagrams import Landmark, Sample, Transition

from ..problem import Problem
from ..run import loop
from ..run.loop import Iteration
from ..work import NumericalFailure, Real, Record, Work, side_by_side
from .continuation import Point

_T = TypeVar("_T")
_ROWS_AT_ONCE = 8  # enough for some fifty cores, and little to lose to a kill


@dataclass(frozen=True, eq=False)
class Node:
    """A solution, as a script keeps it. In units of D."""

    start: Record  # checkpoint 0 of a run that converges to it at once
    point: Point | None = None  # on a trace
    potential: float = 0.0  # that is least in equilibrium
    conjugate: float = 0.0  # its derivative by the varied setting
    magnetization: float = 0.0
    has_lower_scale: bool = False  # than the mesh reaches


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one call."""

    nodes: tuple[Node, ...] = ()
    numbers: Real | None = None
    warnings: tuple[str, ...] = ()
    failure: str = ""  # why there is nothing else


Call: TypeAlias = Callable[[], Work[Outcome]]
Script: TypeAlias = Generator[list[Call], list[Outcome], _T]


@dataclass(eq=False)
class Diagram:
    """All that a script has found so far."""

    samples: list[Sample] = field(default_factory=list)
    folds: list[Landmark] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    crossings: list[Landmark] = field(default_factory=list)
    end_point: dict[str, float] = field(default_factory=dict)  # by setting
    end_point_errors: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)  # what was asked for and could not be done
    # Until the caller takes them: the latest samples' starts, and sentences about them.
    starts: list[Record] = field(default_factory=list)
    news: list[str] = field(default_factory=list)

    def add(self, sample: Sample, start: Record, news: str) -> None:
        self.samples.append(sample)
        self.starts.append(start)
        self.news.append(news)


def call(function: Callable[..., Work[Outcome]], *arguments: Any) -> Script[Outcome]:
    """One call. Its numerical failure is an outcome too, so that the script can go on."""

    def work() -> Work[Outcome]:
        try:
            return (yield from function(*arguments))
        except NumericalFailure as error:
            return Outcome(failure=str(error))

    (outcome,) = yield [work]
    return outcome


def together(scripts: Sequence[Script[_T]]) -> Script[list[_T]]:
    """Rows side by side."""
    values: list[_T] = []
    for first in range(0, len(scripts), _ROWS_AT_ONCE):
        batch = cast(Sequence[Work[_T]], scripts[first : first + _ROWS_AT_ONCE])
        values += yield from cast(Script[list[_T]], side_by_side(batch))
    return values


def step(calls: Sequence[Call]) -> Work[list[Outcome]]:
    return side_by_side([each() for each in calls])


def converge(problem: Problem, start: Record) -> Work[tuple[Iteration, list[Record]]]:
    """An ordinary run that is not stored: its last iteration, and its checkpoints."""
    checkpoints = [start]
    while True:
        last = yield from loop.iterate(problem, len(checkpoints), checkpoints.__getitem__)
        checkpoints.append(last.checkpoint)
        if last.ending is not None:
            if last.ending.outcome != "converged":
                raise NumericalFailure(last.ending.message)
            return last, checkpoints


def stored(point: Point) -> Point:
    """Without the map's output, which is large."""
    return replace(point, value=None)
