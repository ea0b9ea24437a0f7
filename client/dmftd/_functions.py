"""Functions of frequency, in the user's unit of energy. An axis of 2 is spin (up, down)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmftd_proto import results
from dmftd_proto.results import Real

from ._tabular import Summarised


class Spectra(Summarised, results.Spectra):
    """One iteration on the real axis. `omega` is (N,) and rising; the rest are (2, N)."""


class Matsubara(Summarised, results.Matsubara):
    """A solution at i omega_n. `omega` is (N,) and positive; the rest are (2, N)."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Question(Summarised, results.Question):
    """An Anderson problem for your solver: G = 1/(omega + mu + sigma B/2 - Delta - Sigma)."""

    job_id: str  # the run or analysis that asks
    number: int  # counts that job's questions, from 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Reply:
    """Your solver's solution of a `Question`."""

    self_energy: ArrayLike  # (2, N), or (N,) for both spins; Hartree term included
    occupancy: tuple[float, float]
    double_occupancy: float | None = None  # else taken from the integral of Sigma G


def extent(omega: Real, functions: Real, tail: float) -> tuple[float, float]:
    """The frequencies beyond each of which lies the share `tail` of the functions' weight."""
    size = np.abs(functions).reshape(-1, omega.size).sum(axis=0)
    weight = np.cumsum(size * np.gradient(omega))
    if not weight[-1] > 0:
        return float(omega[0]), float(omega[-1])
    low, high = np.searchsorted(weight, [tail * weight[-1], (1 - tail) * weight[-1]])
    return float(omega[max(low - 1, 0)]), float(omega[min(high + 1, omega.size - 1)])
