"""Functions of frequency, in the user's unit of energy. An axis of 2 is spin (up, down)."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._jobs import Summarised

Real: TypeAlias = NDArray[np.float64]
Complex: TypeAlias = NDArray[np.complex128]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectra(Summarised):
    """One iteration on the real axis. `omega` is (N,) and rising; the rest are (2, N)."""

    omega: Real
    hybridization: Complex  # Delta, as given to the solver
    gamma_out: Real  # Gamma from the self-consistency condition
    self_energy: Complex  # Hartree term included
    green: Complex  # of the impurity
    lattice_green: Complex  # local
    correction: Real  # the next input Gamma minus what linear mixing would give

    @property
    def spectral(self) -> Real:
        """A = -Im G / pi."""
        return -self.green.imag / np.pi

    @property
    def lattice_spectral(self) -> Real:
        """rho = -Im G_loc / pi."""
        return -self.lattice_green.imag / np.pi

    @property
    def gamma(self) -> Real:
        """Gamma = -Im Delta."""
        return -self.hybridization.imag


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Matsubara(Summarised):
    """A solution at i omega_n. `omega` is (N,) and positive; the rest are (2, N)."""

    beta: float
    omega: Real
    green: Complex
    self_energy: Complex
    hybridization: Complex


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Question(Summarised):
    """An Anderson problem for your solver: G = 1/(omega + mu + sigma B/2 - Delta - Sigma)."""

    omega: Real  # (N,)
    hybridization: Complex  # (2, N)
    mu: float  # measured from the band's centre
    U: float
    B: float
    T: float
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
