"""Checkpoints of the first release, which kept their state in unnamed columns and counters."""

from typing import Any

import numpy as np

from ..mixing import mixer_for
from ..mixing.auto import Stage, sharp_bands
from ..problem import Problem
from ..work import Record

_RENAMED = {
    **{name: f"input/{name}" for name in ("gamma", "mu", "self_energy")},
    "spectral": "previous/spectral",
    "previous": "previous/gamma",
    "miss": "previous/difference",
    "clipped": "clipped",
}
_MEMORY = {name: f"history/{name}" for name in ("increments", "weights")}
_MEMORY |= {"history": "history/places", "last": "last"}
_COLUMNS = {"counts": ("steps", "since_best", "restarts"), "sizes": ("best", "stride")}


def upgraded(problem: Problem, old: Record) -> Record:
    """A checkpoint with today's names. Those that its mixer's state lacks are never read."""
    if "trail" not in old:
        return old
    new: dict[str, Any] = {_RENAMED[name]: old[name] for name in _RENAMED if name in old}
    # An expired truncation has its Gamma raised by 1e6, which has the same effect.
    for before, now in ("freeze/", "freeze/"), ("coarse/", "mixer/coarse_freeze/"):
        new |= {now + k.removeprefix(before): v for k, v in old.items() if k.startswith(before)}
    *trend, shrinking = old["trail"].T
    names = "trend/error", "trend/cosine", "trend/magnetization", "trend/insulating"
    new |= zip(names, trend, strict=True)

    memory = "mixer/memory/" if problem.mixing.method == "auto" else "mixer/"
    for before, now in ("mixer/", memory), ("outer/", "mixer/newton/"):
        new |= {now + k: old[before + name] for name, k in _MEMORY.items() if before + name in old}
        for name, columns in _COLUMNS.items():
            new |= zip((now + column for column in columns), old[before + name], strict=True)

    # The mixing for sharp bands marked its beginning by a third restart.
    sharp = old["mixer/counts"][2] > 2 and sharp_bands.applies(mixer_for(problem).layout)
    stage = Stage.SHARP_BANDS if sharp else Stage.CORRECTOR
    new["mixer/stage"] = Stage.WARM_UP if old["cold"] else stage
    new["mixer/shrinking"] = int(np.cumprod(shrinking[::-1]).sum())
    return {name: np.asarray(value) for name, value in new.items()}
