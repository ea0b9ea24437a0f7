"""Every question about a converged run, behind two functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from . import checks, probes, release, remeasure, response, stability, transport
from .queries import (
    Answer,
    BroadeningQuery,
    FlowQuery,
    Progress,
    Query,
    ReleaseQuery,
    ResponseQuery,
    StabilityQuery,
    SusceptibilityQuery,
    Transport,
    TransportQuery,
)
from .results import Solution
from .scaled import Scaled
from .stored import point_of
from .work import InvalidInput, Record, Work


def check(solution: Solution, query: Query) -> None:
    """Raise `InvalidInput` if this cannot be asked of this solution."""
    problem = solution.problem
    point_of(solution)
    if (
        isinstance(query, StabilityQuery | ReleaseQuery | ResponseQuery)
        and problem.model.lattice == "none"
    ):
        raise InvalidInput("run", "a lone impurity has no self-consistency to ask about")
    if (
        isinstance(query, SusceptibilityQuery | FlowQuery | BroadeningQuery)
        and problem.solver.method != "nrg"
    ):
        raise InvalidInput("run", "this needs the NRG solver, and the run had an external one")
    match query:
        case StabilityQuery():
            stability.sectors_for(solution, query)
        case ReleaseQuery():
            release.check(solution, query)
        case ResponseQuery():
            response.check(solution, query)
        case TransportQuery():
            transport.check(problem.model)
        case BroadeningQuery():
            if not solution.poles:
                raise InvalidInput("run", "it has no stored poles; restart it to compute them")
            checks.check(
                replace(problem, solver=replace(problem.solver, broadening=query.broadening))
            )
        case FlowQuery() if query.levels < 1:
            raise InvalidInput("levels", "ask for at least one")


def step(solution: Solution, query: Query, records: Sequence[Record]) -> Work[Progress | Answer]:
    """The next step of an analysis, given the records of its earlier ones."""
    scaled = Scaled.of(solution.problem)
    match query:
        case StabilityQuery():
            return (yield from probes.step(scaled, stability.stability(solution, query), records))
        case ResponseQuery():
            return (yield from probes.step(scaled, response.response(solution, query), records))
        case ReleaseQuery():
            return (yield from release.step(solution, query, records))
        case SusceptibilityQuery():
            return (yield from remeasure.susceptibility(solution))
        case FlowQuery():
            return (yield from remeasure.flow(solution, query))
        case BroadeningQuery():
            return remeasure.rebroadened(solution, query)
        case TransportQuery():
            if solution.problem.solver.method == "external":  # whose only tasks are questions
                return transport.transport(solution)
            answers: list[Transport] = yield [_TransportTask(replace(solution, checkpoint={}))]
            return answers[0]


@dataclass(frozen=True, eq=False)
class _TransportTask:
    solution: Solution

    def __call__(self, cancelled: Callable[[], bool]) -> Transport:
        return transport.transport(self.solution)
