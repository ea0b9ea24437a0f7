"""What can be asked about a converged run, and the answers, in the user's unit."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from .results import Spectra
from .work import Complex, Real, Record

Sector = Literal["symmetric", "uniform", "staggered"]


@dataclass(frozen=True)
class StabilityQuery:
    """Leading eigenvalues of the map Gamma -> Gamma_new."""

    sectors: tuple[Sector, ...]  # empty for all that apply


@dataclass(frozen=True, eq=False)
class Eigenvalue:
    """One eigenvalue, with its mode on the answer's mesh."""

    real: float
    imag: float
    error: float
    sector: Sector
    mode: Complex  # (2, N): the change of Gamma, largest modulus 1


@dataclass(frozen=True)
class SectorVerdict:
    """What the eigenvalues of one sector mean for linear mixing."""

    sector: Sector
    stable: bool
    max_linear_alpha: float | None  # None if no alpha converges
    monotone_alpha: float | None  # where oscillation ends; None if there is none
    verdict: str
    solves: int


@dataclass(frozen=True, eq=False)
class Stability:
    """The answer to a `StabilityQuery`."""

    omega: Real
    eigenvalues: tuple[Eigenvalue, ...]  # largest modulus first
    sectors: tuple[SectorVerdict, ...]
    max_linear_alpha: float | None
    verdict: str
    held: Literal["mu", "filling"]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class ReleaseQuery:
    """The paper's test: linear mixing from the solution, after a small push."""

    steps: int
    allow_neel: bool
    alpha: float  # 1 is direct iteration
    push: float  # size of the first disturbance, relative to Gamma


@dataclass(frozen=True, eq=False)
class Release:
    """The answer to a `ReleaseQuery`, for S steps."""

    omega: Real
    magnetization: Real  # (S,)
    residual: Real  # (S,)
    ratio: Real  # (S - 1,): signed ratio of successive differences, from the second step on
    spectral: Real  # (S, 2, N): A at each step
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class ResponseQuery:
    """The response of Gamma_new to a log-Gaussian bump in Gamma at each of some energies."""

    energies: tuple[float, ...]
    amplitude: float  # a
    width: float  # b


@dataclass(frozen=True, eq=False)
class Response:
    """The answer to a `ResponseQuery`, for E energies."""

    omega: Real
    energies: Real  # (E,)
    response: Real  # (E, 2, N)
    nonlinearity: Real  # (E,): relative change of R when a is halved
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class TransportQuery:
    """Optical conductivity, resistivity and thermopower."""


@dataclass(frozen=True, eq=False)
class Transport:
    """The answer to a `TransportQuery`."""

    omega: Real  # (M,), positive
    optical_conductivity: Real  # (M,), without the Drude delta function
    drude_weight: float  # of the delta function at T = 0, else 0
    dc_conductivity: float | None  # None where it is infinite
    resistivity: float | None  # None where it is infinite
    thermopower: float | None  # in k_B/e; None at T = 0
    f_sum: float  # the conductivity's whole weight
    f_sum_expected: float  # from the kinetic energy with the same self-energy
    units: str  # the transport function and the units, in words
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class SusceptibilityQuery:
    """Local susceptibilities of S_z and n."""


@dataclass(frozen=True, eq=False)
class Susceptibility:
    """The answer to a `SusceptibilityQuery`."""

    omega: Real
    spin: Complex  # (N,)
    charge: Complex  # (N,)
    static_spin: float | None  # isothermal; None where it diverges
    static_charge: float | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class BroadeningQuery:
    """The spectra at another broadening, from stored poles."""

    broadening: float


@dataclass(frozen=True, eq=False)
class Rebroadened:
    """The answer to a `BroadeningQuery`."""

    spectra: Spectra
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class FlowQuery:
    """The lowest NRG levels of each shell, at z = 1."""

    levels: int


@dataclass(frozen=True, eq=False)
class Flow:
    """The answer to a `FlowQuery`: one entry of each array per level."""

    shell: Real
    scale: Real  # the shell's energy scale
    energy: Real  # above the shell's ground state, in units of its scale
    charge: Real  # measured from half filling
    spin: Real  # S for a paramagnet, else S_z
    warnings: tuple[str, ...]


Query: TypeAlias = (
    StabilityQuery
    | ReleaseQuery
    | ResponseQuery
    | TransportQuery
    | SusceptibilityQuery
    | BroadeningQuery
    | FlowQuery
)
Answer: TypeAlias = Stability | Release | Response | Transport | Susceptibility | Rebroadened | Flow


@dataclass(frozen=True, eq=False)
class Progress:
    """One finished step of an analysis that has more to do."""

    record: Record  # to be stored, and handed to every later step
    message: str
