"""What an iteration gives, in the user's unit. Pairs and leading axes of 2 are (up, down)."""

from dataclasses import dataclass, field
from typing import Literal

from .problem import Phase, Problem
from .work import Complex, Real, Record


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

    mu: float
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


@dataclass(frozen=True)
class Ending:
    """Why a run stops at this iteration."""

    outcome: Literal["converged", "slow", "stalled", "oscillated", "diverged", "no_fixed_point"]
    message: str  # for the user: what happened and what to try; empty when converged


@dataclass(frozen=True, eq=False)
class Iteration:
    """One pass through the loop."""

    number: int  # from 1
    residual: float
    spectrum_change: float | None  # None on the first iteration
    filling_error: float | None  # None at fixed mu
    frozen: bool  # whether the truncation was frozen
    auxiliary_solves: int  # cheaper solves that `auto` spent on choosing the next input
    actions: tuple[str, ...]  # what the safeguards did, in words
    result: Result
    spectra: Spectra
    checkpoint: Record  # all that later iterations need, this one's Broyden increment included
    poles: Record  # unbroadened; empty for an external solver
    ending: Ending | None  # None while the run goes on


@dataclass(frozen=True, eq=False)
class Solution:
    """The last iteration of a stored run, as seeds and analyses take it.

    An imported run may have an empty checkpoint and no poles.
    """

    problem: Problem
    result: Result
    spectra: Spectra
    checkpoint: Record = field(default_factory=dict)
    poles: Record = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Matsubara:
    """Functions of i omega_n. `omega` is (N,) and positive; the rest are (2, N)."""

    beta: float
    omega: Real
    green: Complex
    self_energy: Complex
    hybridization: Complex
