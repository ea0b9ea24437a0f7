"""What analyses of a converged run give, in the user's unit of energy."""

from dataclasses import dataclass

from ._functions import Complex, Real, Spectra
from ._jobs import Summarised


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer(Summarised):
    """What all answers share."""

    id: str  # of the analysis
    run_id: str
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Eigenvalue:
    """An eigenvalue of the map Gamma -> Gamma_new."""

    real: float
    imag: float
    error: float
    sector: str  # symmetric, uniform or staggered
    mode: Complex  # (2, N): the change of Gamma on the answer's mesh, with largest modulus 1

    def __repr__(self) -> str:
        return f"Eigenvalue({complex(self.real, self.imag):.4g} ± {self.error:.1g}, {self.sector})"


@dataclass(frozen=True, kw_only=True)
class SectorVerdict:
    """What one sector's eigenvalues mean for linear mixing."""

    sector: str
    stable: bool  # every Re lambda < 1
    max_linear_alpha: float | None  # None if no alpha converges
    monotone_alpha: float | None  # where oscillation ends; None if there is none
    verdict: str
    solves: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stability(Answer):
    """The leading eigenvalues, largest modulus first, and a verdict over the sectors asked for."""

    eigenvalues: tuple[Eigenvalue, ...]
    sectors: tuple[SectorVerdict, ...]
    max_linear_alpha: float | None
    verdict: str
    held: str  # mu or filling
    omega: Real


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Release(Answer):
    """S steps of linear mixing from the solution, after a small push."""

    magnetization: Real  # (S,)
    residual: Real  # (S,)
    ratio: Real  # (S - 1,): of successive differences, signed, from the second step on
    omega: Real
    spectral: Real  # (S, 2, N)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Response(Answer):
    """R_E(omega): how Gamma_new answers a log-Gaussian bump in Gamma at each of E energies."""

    energies: Real  # (E,)
    nonlinearity: Real  # (E,): the relative change of R when the bump is halved
    omega: Real
    response: Real  # (E, 2, N)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Transport(Answer):
    """Conductivities and thermopower. `units` states the transport function and the units."""

    resistivity: float | None  # None where it is infinite
    dc_conductivity: float | None  # likewise
    thermopower: float | None  # in k_B/e; None at T = 0
    drude_weight: float  # of the delta function at T = 0, else 0
    f_sum: float  # the conductivity's whole weight
    f_sum_expected: float  # from the kinetic energy
    units: str
    omega: Real  # (M,), positive
    optical_conductivity: Real  # (M,), without the delta function


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Susceptibility(Answer):
    """Local susceptibilities of S_z and n."""

    static_spin: float | None  # isothermal; None where it diverges
    static_charge: float | None
    omega: Real
    spin: Complex  # (N,)
    charge: Complex  # (N,)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rebroadened(Answer):
    """The spectra at another broadening."""

    spectra: Spectra


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Flow(Answer):
    """The lowest NRG levels of each shell at z = 1, with one entry of each array per level."""

    shell: Real
    scale: Real  # the shell's energy scale
    energy: Real  # above the shell's ground state, in units of its scale
    charge: Real  # from half filling
    spin: Real  # S for a paramagnet, else S_z
