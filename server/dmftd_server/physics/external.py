"""What passes between the loop and an impurity solver on the user's machine.

With `solver.method = "external"` every list of tasks that a calculation yields is one `Question`.
The caller does not run it: it sends back `[Reply]`, at once or when it replays the calculation.
"""

from collections.abc import Callable
from dataclasses import dataclass

from .work import Complex, NumericalFailure, Real


@dataclass(frozen=True, eq=False)
class Question:
    """An Anderson problem in the user's unit: G = 1/(omega + mu_sigma - Delta - Sigma)."""

    omega: Real  # (N,)
    hybridization: Complex  # (2, N)
    mu: float  # measured from the band's centre; mu_sigma = mu + sigma B / 2
    U: float
    B: float
    T: float

    def __call__(self, cancelled: Callable[[], bool]) -> None:
        raise NumericalFailure("This run needs an external solver to answer its questions.")


@dataclass(frozen=True, eq=False)
class Reply:
    """The user's solution of a `Question`."""

    self_energy: Complex  # (2, N) on the question's mesh, Hartree term included
    occupancy: tuple[float, float]
    double_occupancy: float | None = None  # else taken from the integral of Sigma G
