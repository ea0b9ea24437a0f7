"""The contract of an analysis: one module here, named after its kind in `dmftd_proto.analyses`.

It defines `step`; `check` if it has more to refuse than the query's limits and needs do; and
`largest_problem` if it keeps more states than the run did.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from dmftd_proto import limits

from ..observables.solution import Solution
from ..problem import Scaled
from ..work import InvalidInput, Record, Work


@dataclass(frozen=True, eq=False)
class Progress:
    """One finished step of an analysis that has more to do."""

    record: Record  # to be stored, and handed to every later step
    message: str


class Analysis(Protocol):
    def check(self, solution: Solution, query: Any) -> object:
        """Raise `InvalidInput` if this cannot be asked of this solution."""

    def largest_problem(self, solution: Solution, query: Any) -> Scaled:
        """Of those that it gives to the solver, the one that needs the most memory."""

    def step(self, solution: Solution, query: Any, records: Sequence[Record]) -> Work[Any]:
        """`Progress`, or the answer. `records` are those of the earlier steps."""


def check_size(solution: Solution, field: str, count: int) -> None:
    """Refuse an answer whose `count` pairs of spectra would not fit into a reply."""
    most = (limits.REPLY_BYTES - 2**22) // (16 * solution.spectra.omega.size)
    if count > most:
        raise InvalidInput(field, f"on this run's mesh the limit is {most}.")
