"""The mixers. `base.Mixer` says what they have in common."""

from typing import Any

from ..problem import Problem
from . import broyden, linear
from .auto import Auto
from .base import Mixer, PlainMixer


def mixer_for(problem: Problem) -> Mixer[Any]:
    if problem.mixing.method == "auto":
        return Auto(problem)
    plain = {"broyden": broyden.broyden, "linear": linear.linear}
    return PlainMixer(problem, plain[problem.mixing.method])
