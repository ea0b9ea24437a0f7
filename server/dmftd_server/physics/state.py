"""All that one iteration hands to the next, and its stored form. In units of D.

A checkpoint holds only the Broyden increments that are new in it, and says where the others are,
so that storage grows linearly with the iterations.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .broyden import Increment
from .dmft_map import Point
from .impurity import Pattern
from .mixing import Memory
from .work import Real, Record

Load = Callable[[int], Record]


@dataclass(frozen=True, eq=False)
class Freeze:
    """A truncation pattern in use."""

    pattern: Pattern
    gamma: Real  # that it was chosen for
    refreshes: int  # how often it was renewed close to the solution


@dataclass(frozen=True, eq=False)
class State:
    """The loop between two iterations."""

    point: Point  # the next input
    clipped: float = 0.0  # weight cut from it
    cold: bool = False  # whether it is only a guess
    # Of the last iteration: A, the input Gamma, and the output less the input.
    spectral: Real | None = None
    previous: Real | None = None
    miss: Real | None = None
    freeze: Freeze | None = None
    mixer: Memory = field(default_factory=Memory)
    # For the corrector of `auto`: the mixer of its outer loop, and the coarse solver's pattern.
    outer: Memory = field(default_factory=Memory)
    coarse: Freeze | None = None
    gain: float = 1.0  # an estimate of 1/(1 - lambda): how self-consistency amplifies an error
    trail: Real = field(default_factory=lambda: np.zeros((0, 5)))  # see `endings.extend_trail`


def save(state: State, number: int) -> Record:
    """Checkpoint `number`. Checkpoint 0 is self-contained."""
    record: dict[str, Any] = {
        "gamma": state.point.gamma,
        "mu": state.point.mu,
        "self_energy": state.point.self_energy,
        "clipped": state.clipped,
        "cold": int(state.cold),
        "spectral": state.spectral,
        "previous": state.previous,
        "miss": state.miss,
        "gain": state.gain,
        "trail": state.trail,
    }
    for name, freeze in ("freeze/", state.freeze), ("coarse/", state.coarse):
        if freeze is not None:
            record |= {f"{name}gamma": freeze.gamma, f"{name}refreshes": freeze.refreshes}
            record |= freeze.pattern.to_record(name)
    for name, memory in ("mixer/", state.mixer), ("outer/", state.outer):
        record |= {name + key: value for key, value in _save_memory(memory, number).items()}
    return {name: np.asarray(value) for name, value in record.items() if value is not None}


def restore(number: int, load: Load) -> State:
    """The state after iteration `number`."""
    record = load(number)
    return State(
        Point(record["gamma"], float(record["mu"]), record.get("self_energy")),
        float(record["clipped"]),
        bool(record["cold"]),
        record.get("spectral"),
        record.get("previous"),
        record.get("miss"),
        restore_freeze(record, "freeze/"),
        _restore_memory(record, "mixer/", load),
        _restore_memory(record, "outer/", load),
        restore_freeze(record, "coarse/"),
        float(record["gain"]),
        record["trail"],
    )


def restore_freeze(record: Record, name: str) -> Freeze | None:
    pattern = Pattern.from_record(record, name)
    if pattern is None:
        return None
    return Freeze(pattern, record[f"{name}gamma"], int(record[f"{name}refreshes"]))


def _save_memory(memory: Memory, number: int) -> dict[str, Any]:
    places, new = [], list[Increment]()
    for step in memory.history:
        if step.stored_at is None or number == 0:
            places.append((number, len(new)))
            new.append(step)
        else:
            places.append(step.stored_at)
    record: dict[str, Any] = {
        "history": np.array(places, dtype=np.int64).reshape(-1, 2),
        "counts": [memory.steps, memory.since_best, memory.restarts],
        "sizes": [memory.best, memory.stride],
        "last": memory.last,
    }
    if new:
        record["increments"] = [(step.dV, step.dF) for step in new]
        record["weights"] = [step.weight for step in new]
    return record


def _restore_memory(record: Record, name: str, load: Load) -> Memory:
    history = []
    for number, row in record[f"{name}history"].tolist():
        source = load(number)
        dV, dF = source[f"{name}increments"][row]
        history.append(Increment(dV, dF, float(source[f"{name}weights"][row]), (number, row)))
    last: NDArray[Any] | None = record.get(f"{name}last")
    steps, since_best, restarts = record[f"{name}counts"].tolist()
    best, stride = record[f"{name}sizes"].tolist()
    pair = None if last is None else (last[0], last[1])
    return Memory(tuple(history), pair, steps, best, since_best, restarts, stride)
