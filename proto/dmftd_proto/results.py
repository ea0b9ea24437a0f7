"""What the physics gives and the client shows, in the user's unit of energy.

Pairs and leading axes of 2 are (up, down). The fields are those of the messages of the same names.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import pi
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Real: TypeAlias = NDArray[np.float64]
    Complex: TypeAlias = NDArray[np.complex128]
else:  # NumPy is slow to import, and most commands need none
    Real = Complex = Any

Phase = Literal["metal", "insulator", "superconductor"]
# A number or a pair. None stands for what cannot be resolved.
Quantity: TypeAlias = float | tuple[float | None, ...] | None
# By a value's name, its estimated distance from the exact one: a pair for a pair, and None where
# the value is None. Empty if there is no estimate.
Errors: TypeAlias = Mapping[str, Quantity]
# By a key of `error_parts.ERROR_PARTS`, what that part contributes to each error.
ErrorParts: TypeAlias = Mapping[str, Errors]


def empty() -> Any:
    """Declare a field of a dataclass as a mapping that is empty by default."""
    return field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Uncertainty:
    """How far a fresh truncation moves the result of the frozen one."""

    double_occupancy: float
    filling: float
    magnetization: float
    quasiparticle_weight: float | None
    residual: float


@dataclass(frozen=True)
class Result:
    """Observables and quality figures. Every number is finite."""

    mu: float  # for a tabulated DOS, in the table's own energy scale
    filling: float
    magnetization: float  # of sublattice A under Neel order
    double_occupancy: float
    kinetic_energy: float | None  # None without a lattice
    total_energy: float | None
    phase: Phase
    quasiparticle_weight: tuple[float | None, float | None]  # None where there is no plateau
    dos_at_fermi_level: tuple[float, float]
    sum_rule_error: float  # the larger |integral of A - 1|
    spectral_mismatch: float  # the larger integral of |A - rho|
    filling_mismatch: float  # lattice minus impurity filling
    clipped_weight: float  # integral of the negative Gamma cut from this input, over D^2
    truncation_uncertainty: Uncertainty | None = None  # on the last iteration of an NRG run
    warnings: tuple[str, ...] = ()
    # Further observables, by name.
    observables: Mapping[str, Quantity] = empty()
    # These three are None in a result of numerics 2 or older.
    scattering_rate: tuple[float | None, float | None] | None = None  # -Im Sigma(0)
    gap: float | None = None  # at the Fermi level; 0 in a metal, and None if it is not resolved
    hybridization_error: float | None = None  # the relative miss of the sum rule of Delta
    errors: Errors = empty()  # on the last iteration only
    error_parts: ErrorParts = empty()


@dataclass(frozen=True, eq=False)
class Spectra:
    """Functions of real frequency. `omega` is (N,) and rising; the rest are (2, N)."""

    omega: Real
    hybridization: Complex  # Delta given to the solver; Gamma = -Im Delta
    gamma_out: Real  # Gamma from the self-consistency condition
    self_energy: Complex  # Hartree term included
    green: Complex  # of the impurity; A = -Im G / pi
    lattice_green: Complex  # rho = -Im G_loc / pi
    correction: Real  # the next input Gamma minus what linear mixing would give
    # Of the Anderson model's f orbital: G on the lattice, and Sigma of the interaction alone.
    f_green: Complex | None = None
    f_self_energy: Complex | None = None
    # Of the Holstein model, on a run's last iteration: <<b + b+; b + b+>>, (N,).
    phonon_green: Complex | None = None
    # The off-diagonal parts, (N,): of <<c_down; c_up>> with pairing, and under canted order of
    # <<c_up; c+_down>>.
    anomalous_green: Complex | None = None
    anomalous_self_energy: Complex | None = None
    anomalous_hybridization: Complex | None = None

    @property
    def spectral(self) -> Real:
        """A = -Im G / pi."""
        return -self.green.imag / pi

    @property
    def lattice_spectral(self) -> Real:
        """rho = -Im G_loc / pi."""
        return -self.lattice_green.imag / pi

    @property
    def gamma(self) -> Real:
        """Gamma = -Im Delta."""
        return -self.hybridization.imag

    @property
    def f_spectral(self) -> Real | None:
        """A_f = -Im G_f / pi, of the Anderson model."""
        return None if self.f_green is None else -self.f_green.imag / pi

    @property
    def phonon_spectral(self) -> Real | None:
        """B = -Im <<b + b+; b + b+>> / pi, of the Holstein model. It is odd in omega."""
        return None if self.phonon_green is None else -self.phonon_green.imag / pi

    @property
    def anomalous_spectral(self) -> Real | None:
        """-Im / pi of `anomalous_green`. It is odd in omega."""
        return None if self.anomalous_green is None else -self.anomalous_green.imag / pi


@dataclass(frozen=True)
class Ending:
    """Why a run stops at this iteration."""

    outcome: Literal[
        "converged", "slow", "stalled", "oscillated", "diverged", "no_fixed_point", "inconsistent"
    ]
    message: str  # for the user: what happened and what to try; empty when converged


@dataclass(frozen=True, eq=False)
class IterationFigures:
    """The numbers of one pass through the loop."""

    number: int  # from 1
    residual: float
    spectrum_change: float | None  # None on the first iteration
    filling_error: float | None  # None at fixed mu
    frozen: bool  # whether the truncation was frozen
    auxiliary_solves: int  # cheaper solves that `auto` spent on choosing the next input
    actions: tuple[str, ...]  # what the safeguards did, in words
    result: Result
    ending: Ending | None  # None while the run goes on


@dataclass(frozen=True, eq=False)
class Matsubara:
    """Functions of i omega_n. `omega` is (N,) and positive; the rest are (2, N)."""

    beta: float
    omega: Real
    green: Complex
    self_energy: Complex
    hybridization: Complex
    # As in `Spectra`, (N,).
    anomalous_green: Complex | None = None
    anomalous_self_energy: Complex | None = None
    anomalous_hybridization: Complex | None = None


@dataclass(frozen=True, eq=False)
class Question:
    """An Anderson problem in the user's unit: G = 1/(omega + mu_sigma - Delta - Sigma)."""

    omega: Real  # (N,)
    hybridization: Complex  # (2, N)
    mu: float  # measured from the band's centre; mu_sigma = mu + sigma B / 2
    U: float
    B: float
    T: float
