"""All that one iteration hands to the next, and its stored form. In units of D.

Each number or array is stored under the path of its fields, such as "input/gamma". A checkpoint
holds only the Broyden increments that are new in it, and says where the others are, so that
storage grows linearly with the iterations.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from types import UnionType
from typing import Any, TypeAlias, get_args

import numpy as np

from ..dmft.freezing import Freeze
from ..dmft.map import WeissField
from ..mixing import mixer_for
from ..mixing.memory import History, Increment
from ..problem import Problem
from ..work import Real, Record
from .trend import Previous, Trend
from .upgrade import upgraded

Load: TypeAlias = Callable[[int], Record]


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The loop between two iterations."""

    input: WeissField  # the next
    mixer: Any  # the state of the problem's mixer
    clipped: float = 0.0  # weight cut from the input
    freeze: Freeze | None = None
    previous: Previous | None = None
    trend: Trend = field(default_factory=Trend)
    # (3, M): a lone impurity's frequencies and normal Gamma, on the lowest mesh that it may need.
    bath: Real | None = None


def save(checkpoint: Checkpoint, number: int) -> Record:
    """Checkpoint `number`. Checkpoint 0 is self-contained."""

    def items(value: Any, path: str) -> Iterator[tuple[str, Any]]:
        if isinstance(value, Freeze):
            yield from value.to_record(path).items()
        elif isinstance(value, tuple):
            yield from _history_items(value, path, number)
        elif is_dataclass(value):
            for part in fields(value):
                yield from items(getattr(value, part.name), f"{path}{part.name}/")
        elif value is not None:
            yield path.removesuffix("/"), value

    return {name: np.asarray(value) for name, value in items(checkpoint, "")}


def restore(problem: Problem, record: Record, load: Load) -> Checkpoint:
    """The inverse of `save`. `load` gives the same run's earlier checkpoints."""
    record, state = upgraded(problem, record), type(mixer_for(problem).begin())

    def value(hint: Any, path: str) -> Any:
        hint = get_args(hint)[0] if isinstance(hint, UnionType) else hint
        hint = state if path == "mixer/" else hint
        if hint is Freeze:
            return Freeze.from_record(record, path)
        if hint == History:
            return _history(record, path, lambda number: upgraded(problem, load(number)))
        if not (isinstance(hint, type) and is_dataclass(hint)):
            array = record[path.removesuffix("/")]
            return array if array.ndim else hint(array.item())
        paths = {part: f"{path}{part.name}/" for part in fields(hint)}
        stored = (part for part in paths if any(f"{k}/".startswith(paths[part]) for k in record))
        return hint(**{part.name: value(part.type, paths[part]) for part in stored})

    checkpoint: Checkpoint = value(Checkpoint, "")
    return checkpoint


def _history_items(history: History, path: str, number: int) -> Iterator[tuple[str, Any]]:
    places, new = [], list[Increment]()
    for increment in history:
        if increment.stored_at is None or number == 0:
            places.append((number, len(new)))
            new.append(increment)
        else:
            places.append(increment.stored_at)
    yield f"{path}places", np.array(places, dtype=np.int64).reshape(-1, 2)
    if new:
        yield f"{path}increments", [(increment.dV, increment.dF) for increment in new]
        yield f"{path}weights", [increment.weight for increment in new]


def _history(record: Record, path: str, load: Load) -> History:
    history = []
    for number, row in record[f"{path}places"].tolist():
        source = load(number)
        dV, dF = source[f"{path}increments"][row]
        history.append(Increment(dV, dF, float(source[f"{path}weights"][row]), (number, row)))
    return tuple(history)
