"""Whole runs in this process, without a server: for validation, benchmarks and scripts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

from . import analyses, checks, loop, starts
from .lattices import half_bandwidth
from .problem import Convergence, Mixing, Model, Problem, Solver, Table
from .qualities import solver_for
from .queries import Progress, Query
from .results import Iteration, Result, Solution
from .work import Record, Work, run_here

Runner = Callable[[Work[Any]], Any]


def make_problem(U: float, quality: str = "standard", **settings: Any) -> Problem:
    """A problem from the fields of its parts; `method` is the mixer's, `solver` the solver's."""

    def part(kind: type) -> dict[str, Any]:
        return {f.name: settings.pop(f.name) for f in fields(kind) if f.name in settings}

    mixing = replace(Mixing("auto", 1.0, 0.01, "unit", 0, 0, "hybridization"), **part(Mixing))
    convergence = replace(Convergence(1e-6, 100), **part(Convergence))
    model = replace(Model(U, "bethe", 1.0, None, None, 0.0, 0.0, "paramagnetic"), **part(Model))
    if model.mu is None and model.filling is None:
        model = replace(model, filling=1.0)
    if model.B != 0 and model.order == "paramagnetic":
        model = replace(model, order="uniform")
    if model.dos is not None:
        model = replace(model, lattice="table", D=half_bandwidth(model.dos))
    solver = solver_for(model, quality, method=settings.pop("solver", "nrg"), **part(Solver))
    if settings:
        raise TypeError(f"unknown settings: {', '.join(settings)}")
    problem = Problem(model, solver, mixing, convergence)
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
    """Run from a cold start of some kind, a table of Gamma, or a checkpoint from `starts`."""
    if isinstance(start, str):
        start = starts.cold(problem, start, break_symmetry=True)
    elif isinstance(start, Table):
        start = starts.from_table(problem, start, break_symmetry=True)
    checkpoints = [start]
    return Run(problem, list(iterations(problem, checkpoints, runner)), checkpoints)


def analyse(solution: Solution, query: Query, runner: Runner = run_here) -> Any:
    """The answer to a query."""
    analyses.check(solution, query)
    records: list[Record] = []
    while isinstance(outcome := runner(analyses.step(solution, query, records)), Progress):
        records.append(outcome.record)
    return outcome
