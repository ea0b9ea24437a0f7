"""Whole runs in this process, without a server: for validation, benchmarks and scripts."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dmftd_proto.analyses import Query
from dmftd_proto.catalogue import FIELDS, Table
from dmftd_proto.results import Result
from dmftd_proto.settings import check_clashes, check_whole

from . import analyses, diagrams
from .diagrams.plan import Plan
from .diagrams.script import Diagram, step
from .observables.solution import Solution
from .problem import Problem, checks
from .run import beginning, loop
from .run.loop import Iteration
from .run.settings import problem_for, resolved
from .work import Record, Work, run_here

Runner = Callable[[Work[Any]], Any]

_FIELDS = {key.rpartition(".")[2]: f for key, f in FIELDS.items() if not key.startswith("seed.")}
_FIELDS |= {"method": FIELDS["mixing.method"], "solver": FIELDS["solver.method"]}


def make_problem(U: float, quality: str = "standard", **settings: Any) -> Problem:
    """From settings without their sections; `method` is the mixer's, and `solver` the solver's."""
    tables = {
        f"model.{name}": settings.pop(name) for name in ("dos", "hoppings") if name in settings
    }
    given = settings | {"U": U, "quality": quality}
    requested = {_FIELDS[name].key: _FIELDS[name].checked(value) for name, value in given.items()}
    check_clashes(requested | tables)
    # A lone impurity's bath comes with its start.
    check_whole(requested | tables | {"seed.file": ""})
    problem = problem_for(resolved(requested, tables), tables)
    checks.check(problem)
    return problem


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run."""

    problem: Problem
    iterations: list[Iteration]
    checkpoints: list[Record]

    @property
    def outcome(self) -> str:
        ending = self.iterations[-1].ending
        assert ending is not None
        return ending.outcome

    @property
    def result(self) -> Result:
        return self.iterations[-1].result

    @property
    def solution(self) -> Solution:
        last = self.iterations[-1]
        return Solution(self.problem, last.result, last.spectra, last.checkpoint, last.poles)


def iterations(
    problem: Problem, checkpoints: list[Record], runner: Runner = run_here
) -> Iterator[Iteration]:
    """Go on from the last of `checkpoints`, adding to them, until the run ends."""
    while True:
        iteration: Iteration = runner(
            loop.iterate(problem, len(checkpoints), checkpoints.__getitem__)
        )
        checkpoints.append(iteration.checkpoint)
        yield iteration
        if iteration.ending is not None:
            return


def solve(problem: Problem, start: str | Table | Record = "auto", runner: Runner = run_here) -> Run:
    """Run from a cold start of some kind, a table of Gamma, or a checkpoint from `beginning`."""
    if isinstance(start, str):
        start = beginning.cold(problem, start, break_symmetry=True)
    elif isinstance(start, Table):
        start = beginning.from_table(problem, start, break_symmetry=True)
    checkpoints = [start]
    return Run(problem, list(iterations(problem, checkpoints, runner)), checkpoints)


def analyse(solution: Solution, query: Query, runner: Runner = run_here) -> Any:
    """The answer to a query."""
    return runner(analyses.answer(solution, analyses.resolve(solution, query.kind, vars(query))))


def search(plan: Plan, runner: Runner = run_here) -> Diagram:
    """A trace from a cold start, or a boundary if the plan has a sector. It keeps the starts."""
    diagram, first = Diagram(), plan.at(plan.rows[0], diagrams.first_place(plan))
    script = diagrams.script_for(plan, beginning.cold(first, "auto", True), diagram)
    with suppress(StopIteration):
        calls = next(script)
        while True:
            calls = script.send(runner(step(calls)))
    return diagram
