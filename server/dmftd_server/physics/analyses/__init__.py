"""Questions about a converged run. `base.Analysis` says what they have in common."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, cast

from dmftd_proto import support
from dmftd_proto.analyses import QUERIES, Query
from dmftd_proto.fields import Field

from ..observables.solution import Solution
from ..problem import Scaled
from ..work import InvalidInput, Record, Work
from .base import Analysis, Progress

_ANALYSES = {kind: cast(Analysis, import_module(f".{kind}", __name__)) for kind in QUERIES}


def resolve(solution: Solution, kind: str, given: Mapping[str, Any]) -> Query:
    """The query with its defaults, or `InvalidInput` if it cannot be asked of this solution."""
    arguments = QUERIES[kind].arguments().items()
    D = solution.problem.model.D
    query = QUERIES[kind](**{name: _value(f, name, given, D) for name, f in arguments})
    solution.weiss_field()  # which refuses an imported run whose mesh is not its solver's
    support.require(kind, solution.scaled.facts)
    if hasattr(analysis := _ANALYSES[kind], "check"):
        analysis.check(solution, query)
    return query


def largest_problem(solution: Solution, query: Query) -> Scaled:
    """What the analysis's memory is estimated from."""
    analysis = _ANALYSES[query.kind]
    own = hasattr(analysis, "largest_problem")
    return analysis.largest_problem(solution, query) if own else solution.scaled


def step(solution: Solution, query: Query, records: Sequence[Record]) -> Work[Any]:
    """The next `Progress` of an analysis, or its answer."""
    return _ANALYSES[query.kind].step(solution, query, records)


def answer(solution: Solution, query: Query) -> Work[Any]:
    """All steps at once, for a caller that stores none."""
    records: list[Record] = []
    while isinstance(outcome := (yield from step(solution, query, records)), Progress):
        records.append(outcome.record)
    return outcome


def _value(field: Field, name: str, arguments: Mapping[str, Any], D: float) -> Any:
    given = arguments.get(name)
    if given is None or (field.repeated and not given):
        if field.default is None and not field.optional and not arguments.get(field.optional_with):
            raise InvalidInput(field.key, f"is required. Give {field.allowed}.")
        return cast(float, field.default) * D if field.in_units_of_D else field.default
    if not field.repeated:
        return field.checked(field.spelled(given))
    items = tuple(field.checked(field.spelled(item)) for item in given)
    # A set of choices has one spelling, so that the same question finds its stored answer.
    return tuple(choice for choice in field.choices if choice in items) if field.choices else items
