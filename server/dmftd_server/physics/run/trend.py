"""How a run has gone so far."""

from dataclasses import dataclass, field

import numpy as np

from dmftd_proto.results import Result

from ..dmft.map import Evaluation
from ..work import Real

LENGTH = 16  # iterations that a diagnosis looks back on
_EMPTY = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Previous:
    """Of the last evaluation, each (2, N)."""

    spectral: Real
    gamma: Real  # its input
    difference: Real


@dataclass(frozen=True, eq=False)
class Trend:
    """A figure for each of the last iterations, the latest at the end."""

    error: Real = field(default_factory=_EMPTY.copy)  # the residual, or the filling error if larger
    cosine: Real = field(default_factory=_EMPTY.copy)  # between F and the F before
    magnetization: Real = field(default_factory=_EMPTY.copy)
    insulating: Real = field(default_factory=_EMPTY.copy)  # 1 or 0
    filling: Real = field(default_factory=_EMPTY.copy)  # shorter in a run of an older release

    def extended(
        self, evaluation: Evaluation, previous: Previous | None, result: Result
    ) -> "Trend":
        cosine = 0.0
        if previous is not None:
            now, before = evaluation.difference, previous.difference
            if (size := np.linalg.norm(now) * np.linalg.norm(before)) > 0:
                cosine = float(np.vdot(now, before) / size)
        latest = {
            "error": max(evaluation.residual, evaluation.filling_error or 0.0),
            "cosine": cosine,
            "magnetization": result.magnetization,
            "insulating": result.phase == "insulator",
            "filling": result.filling,
        }
        return Trend(**{k: np.append(getattr(self, k), v)[-LENGTH:] for k, v in latest.items()})
