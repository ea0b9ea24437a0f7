"""How a calculation hands out its heavy work.

A calculation is a generator. It yields a list of tasks, is sent their results in the same order,
and in the end returns its value. It is deterministic and touches nothing outside itself, so the
caller decides where tasks run and may drop or replay it at any point.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from dmftd_proto.fields import SpecError

Real: TypeAlias = NDArray[np.float64]
Complex: TypeAlias = NDArray[np.complex128]

# Stored as it is: flat names ("/" allowed) to real, complex or integer arrays of any shape.
Record: TypeAlias = Mapping[str, NDArray[Any]]

# Picklable. Its argument tells whether it has been cancelled; it then raises `Cancelled`.
Task: TypeAlias = Callable[[Callable[[], bool]], Any]

_T = TypeVar("_T")
Work: TypeAlias = Generator[list[Task], list[Any], _T]

# The physics refuses input as the checks of a spec do: by field, with the cause and the mend.
InvalidInput = SpecError


class Cancelled(Exception):
    """A task stopped because it was asked to."""


class NumericalFailure(Exception):
    """The calculation cannot go on, and a retry would not help. The text is for the user."""


def run_here(work: Work[_T]) -> _T:
    """Finish a calculation in this process, one task after another."""
    try:
        tasks = next(work)
        while True:
            tasks = work.send([task(lambda: False) for task in tasks])
    except StopIteration as finished:
        value: _T = finished.value
        return value


def side_by_side(works: Sequence[Work[_T]]) -> Work[list[_T]]:
    """Several calculations as one, with their tasks handed out together."""
    values: dict[int, _T] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(works)))
    while replies:
        asked = {}
        for index, reply in replies.items():
            try:
                asked[index] = works[index].send(reply)
            except StopIteration as finished:
                values[index] = finished.value
        results = iter(
            (yield [task for tasks in asked.values() for task in tasks]) if asked else ()
        )
        replies = {index: [next(results) for _ in tasks] for index, tasks in asked.items()}
    return [values[index] for index in range(len(works))]
