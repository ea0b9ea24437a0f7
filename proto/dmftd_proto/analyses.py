"""Every analysis, declared once: its help, its arguments, what it needs of a run, and its answer.

The server's `physics.analyses` and the client's `_answers` each have a module named after its
kind. The command and its options follow from the query's class.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

from . import limits
from .catalogue import BROADENING, ENERGY
from .fields import Field, fields_of, setting
from .observables import Observable
from .results import Complex, ErrorParts, Errors, Real, Spectra, empty

Sector = Literal["symmetric", "uniform", "staggered", "charge", "pairing"]

QUERIES: dict[str, type["Query"]] = {}


@dataclass(frozen=True)
class Query:
    """A question about a converged run. An argument whose default is None is required,
    unless it is declared optional.
    """

    kind: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ()  # keys of `support.NEEDS`
    curves: ClassVar[tuple[Observable, ...]] = ()  # what it gives along a sweep, the chief first
    first_curves: ClassVar[int | None] = None  # how many of them stand before a table's errors

    def __init_subclass__(cls) -> None:
        QUERIES[cls.kind] = cls

    @classmethod
    def arguments(cls) -> dict[str, Field]:
        return fields_of(cls.kind, cls)  # type: ignore[arg-type]


@dataclass(frozen=True)
class StabilityQuery(Query):
    """Find the leading eigenvalues of the DMFT map, and say what mixing can converge."""

    kind = "stability"
    needs = ("lattice", "not canted")
    sectors: tuple[Sector, ...] = setting(
        (),
        "Repeatable; by default all that apply, but charge and pairing only under attraction.",
        flag="sector",
    )


@dataclass(frozen=True, eq=False)
class Eigenvalue:
    """One eigenvalue, with its mode on the answer's mesh."""

    real: float
    imag: float
    error: float
    sector: Sector
    mode: Complex  # (2, N): the change of Gamma, largest modulus 1

    def __repr__(self) -> str:
        return f"Eigenvalue({complex(self.real, self.imag):.4g} ± {self.error:.1g}, {self.sector})"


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
    errors: Errors = empty()
    error_parts: ErrorParts = empty()
    untested: tuple[str, ...] = ()  # the channels about which the verdict says nothing


@dataclass(frozen=True)
class ReleaseQuery(Query):
    """Switch Broyden off at a solution, and watch linear mixing hold it or leave it."""

    kind = "release"
    needs = ("lattice", "collinear")
    steps: int = setting(25, "Iterations to make.", least=2, most=200)
    allow_neel: bool = setting(False, "Let Neel order grow.")
    alpha: float = setting(1.0, "1 is direct iteration.", above=0, most=1)
    push: float = setting(1e-4, "First disturbance, over Gamma.", least=0, below=1)


@dataclass(frozen=True, eq=False)
class Release:
    """The answer to a `ReleaseQuery`, for S steps."""

    omega: Real
    magnetization: Real  # (S,)
    residual: Real  # (S,)
    ratio: Real  # (S - 1,): signed ratio of successive differences, from the second step on
    spectral: Real  # (S, 2, N): A at each step
    warnings: tuple[str, ...]
    errors: Errors = empty()


@dataclass(frozen=True)
class ResponseQuery(Query):
    """Find R_E(omega), the answer of Gamma_new to a bump in Gamma at the energy E."""

    kind = "response"
    needs = ("lattice", "collinear")
    energies: tuple[float, ...] = setting(
        None,
        "E, of either sign. A list A,B,C or FIRST:LAST:STEP gives the map R(E, omega).",
        **ENERGY,
        flag="energy",
    )
    amplitude: float = setting(0.001, "The bump's a.", above=0, in_units_of_D=True)
    width: float = setting(0.05, "The bump's b.", least=0.005, most=1)


@dataclass(frozen=True, eq=False)
class Response:
    """The answer to a `ResponseQuery`, for E energies."""

    omega: Real
    energies: Real  # (E,)
    response: Real  # (E, 2, N)
    nonlinearity: Real  # (E,): relative change of R when a is halved
    warnings: tuple[str, ...]
    errors: Errors = empty()


# By the value of `Transport` that each restates.
LABORATORY = {
    "resistivity": Observable(
        "resistivity_uohm_cm", "resistivity (µΩ cm)", r"\rho", unit=r"\mathrm{\mu\Omega\,cm}"
    ),
    "thermopower": Observable(
        "thermopower_uv_per_k", "thermopower (µV/K)", "S", unit=r"\mathrm{\mu V/K}"
    ),
    "hall_coefficient": Observable(
        "hall_coefficient_cm3_per_c",
        "Hall coefficient (cm³/C)",
        r"R_\mathrm{H}",
        unit=r"\mathrm{cm^3/C}",
    ),
    "thermal_conductivity": Observable(
        "thermal_conductivity_w_per_m_k",
        "thermal conductivity (W/m K)",
        r"\kappa",
        unit=r"\mathrm{W/m\,K}",
    ),
    "T": Observable("temperature_k", "temperature (K)", "T", unit=r"\mathrm{K}"),
}


@dataclass(frozen=True)
class TransportQuery(Query):
    """Find the conductivities, thermopower and Hall coefficient of a run, or along a sweep."""

    kind = "transport"
    needs = ("velocities", "collinear")
    first_curves = 6
    curves = (
        Observable("resistivity", "resistivity", r"\rho"),
        Observable("thermopower", "thermopower (k_B/e)", "S", unit="k_B/e"),
        Observable("dc_conductivity", "dc conductivity", r"\sigma_\mathrm{dc}"),
        Observable("drude_weight", "Drude weight", r"W_\mathrm{Drude}", 1),
        Observable("f_sum", "f-sum", r"\int\sigma\,d\omega", 1),
        Observable("f_sum_expected", "f-sum from the kinetic energy", r"-\pi E_\mathrm{kin}/d", 1),
        Observable("hall_coefficient", "Hall coefficient", r"R_\mathrm{H}", unit="a^d/e"),
        Observable("thermal_conductivity", "thermal conductivity", r"\kappa", 1),
        Observable("lorenz_number", "Lorenz number", "L", unit="k_B^2/e^2"),
        *LABORATORY.values(),
    )
    direction: Literal["x", "y", "z"] | None = setting(
        None, "The axis of the current. By default the first that conducts.", optional=True
    )
    cell: tuple[float, ...] = setting(
        (),
        "For laboratory units, lattice constants in angstroms: A, or A,C, or A,B,C. Hoppings "
        "with a cell need none.",
        least=0.01,
        most=1e6,
    )
    energy_unit: float | None = setting(
        None,
        "For laboratory units, the run's unit of energy in eV. For hoppings with a cell, 1.",
        least=1e-15,
        most=1e6,
        optional=True,
    )


@dataclass(frozen=True, eq=False)
class Direction:
    """The dc values of `Transport` along one axis."""

    axis: str
    drude_weight: float
    dc_conductivity: float | None
    resistivity: float | None
    thermopower: float | None
    hall_coefficient: float | None
    thermal_conductivity: float | None
    lorenz_number: float | None
    resistivity_uohm_cm: float | None
    thermopower_uv_per_k: float | None
    hall_coefficient_cm3_per_c: float | None
    thermal_conductivity_w_per_m_k: float | None
    errors: Errors = empty()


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
    errors: Errors = empty()
    error_parts: ErrorParts = empty()
    hall_coefficient: float | None = None  # -1/n for a nearly empty band
    thermal_conductivity: float | None = None
    lorenz_number: float | None = None  # in (k_B/e)^2
    direction: str = "x"  # the axis of all these values
    directions: tuple[Direction, ...] = ()  # every axis that conducts, if they differ
    # In laboratory units. They are None without a cell and a unit of energy.
    resistivity_uohm_cm: float | None = None
    thermopower_uv_per_k: float | None = None
    hall_coefficient_cm3_per_c: float | None = None
    thermal_conductivity_w_per_m_k: float | None = None
    temperature_k: float | None = None
    conductivity_unit_s_per_cm: float | None = None  # multiplies either conductivity


@dataclass(frozen=True)
class BandsQuery(Query):
    """Find A(k, omega) along a path, its map over a plane of the zone, and n(k)."""

    kind = "bands"
    needs = ("dispersion", "collinear")
    path: str = setting(
        "",
        "Points between commas, as in G,X,M,G. Each is a name, or coordinates in the reciprocal "
        "basis, as in 1/2:0:0. By default the lattice's usual path.",
        most=5000,
    )
    k_points: int = setting(301, "Points along the path.", least=2, most=limits.PATH_POINTS)
    omega_min: float | None = setting(
        None, "The lowest frequency. By default the spectrum's end.", **ENERGY, optional=True
    )
    omega_max: float | None = setting(None, "The highest frequency.", **ENERGY, optional=True)
    omega_points: int = setting(401, "Frequencies.", least=2, most=limits.PATH_POINTS)
    plane: str = setting(
        "",
        "Three points: the map's centre, and the middles of its right and upper edges. By "
        "default the first zone's cut at k_z = 0.",
        most=500,
    )
    map_omega: float = setting(0.0, "The map's frequency; 0 shows the Fermi surface.", **ENERGY)
    map_points: int = setting(
        161, "Points along each side of the map.", least=3, most=limits.MAP_POINTS
    )
    fermi: bool = setting(False, "Multiply by the Fermi function, as photoemission does.")
    resolution: float = setting(
        0.0, "The full width at half maximum of a Gaussian in omega.", least=0, most=ENERGY["most"]
    )


@dataclass(frozen=True, eq=False)
class ZoneMap:
    """A plane of the zone, at P by P points. Arrays run over y, then over x."""

    omega: float
    x: Real  # (P,): Cartesian, from the centre
    y: Real  # (P,)
    centre: Real  # (3,): in the reciprocal basis
    axes: Real  # (2, 3): there, k is centre + x axes[0] + y axes[1]
    labels: tuple[str, ...]  # of the two axes: x, y or z, or empty for an oblique one
    bare: Real  # (P, P): e(k)
    spectral: Real  # (2, P, P): A(k, omega), averaged over the neighbouring points' distance
    occupation: Real  # (2, P, P): n(k)


@dataclass(frozen=True, eq=False)
class Bands:
    """The answer to a `BandsQuery`, at K points and W frequencies."""

    k: Real  # (K, 3): in the reciprocal basis
    distance: Real  # (K,): along the path
    labels: tuple[str, ...]  # of the path's corners
    ticks: Real  # their distances
    k_unit: str  # of all distances: 1/angstrom, or 1/a with a the lattice constant
    omega: Real  # (W,): evenly spaced
    spectral: Real  # (2, K, W): A(k, omega), averaged over each frequency's cell
    occupation: Real  # (2, K): n(k)
    bare: Real  # (K,): e(k), in the energy scale of mu
    partner: Real | None  # (K,): the other band, under Neel order and on the honeycomb
    bare_mu: float  # the chemical potential that gives the bare band the run's filling
    fermi_volume: float | None  # the electrons per site inside the Fermi surface, if any
    map: ZoneMap | None  # None in one dimension
    fermi: bool
    resolution: float
    warnings: tuple[str, ...]
    errors: Errors = empty()
    error_parts: ErrorParts = empty()


@dataclass(frozen=True)
class SusceptibilityQuery(Query):
    """Find the local spin and charge susceptibilities of a run, or along a sweep."""

    kind = "susceptibility"
    needs = ("nrg", "collinear")
    curves = (
        Observable("static_spin", "static spin", r"\chi_{zz}", -1),
        Observable("static_charge", "static charge", r"\chi_{nn}", -1),
    )


@dataclass(frozen=True, eq=False)
class Susceptibility:
    """The answer to a `SusceptibilityQuery`."""

    omega: Real
    spin: Complex  # (N,)
    charge: Complex  # (N,)
    static_spin: float | None  # isothermal; None where it diverges
    static_charge: float | None
    warnings: tuple[str, ...]
    errors: Errors = empty()
    error_parts: ErrorParts = empty()


@dataclass(frozen=True)
class ThermodynamicsQuery(Query):
    """Find the specific heat, dn/dmu and dm/dB of a run, or along a sweep."""

    kind = "thermodynamics"
    needs = ("lattice", "nrg", "not charge", "not canted")
    curves = (
        Observable("specific_heat", "specific heat", "C"),
        Observable("uniform_susceptibility", "uniform susceptibility dm/dB", "dm/dB", -1),
        Observable("compressibility", "compressibility dn/dmu", r"dn/d\mu", -1),
    )


@dataclass(frozen=True, eq=False)
class Thermodynamics:
    """The answer to a `ThermodynamicsQuery`. A warning says why a value is None."""

    specific_heat: float | None  # T dS/dT
    compressibility: float | None  # dn/dmu
    uniform_susceptibility: float | None  # dm/dB
    held: Literal["mu", "filling"]  # in the derivatives by T and B
    warnings: tuple[str, ...]
    errors: Errors = empty()
    error_parts: ErrorParts = empty()


@dataclass(frozen=True)
class BroadeningQuery(Query):
    """Broaden a run's stored poles again, with another width."""

    kind = "broadening"
    needs = ("nrg",)
    broadening: float | None = setting(
        None,
        "The new b of the log-Gaussian. Required unless it is adaptive.",
        **BROADENING,
        flag="width",
        optional_with="adaptive",
    )
    adaptive: bool = setting(False, "Set each pole's width by how it moves with z.", formerly=False)


@dataclass(frozen=True, eq=False)
class Rebroadened:
    """The answer to a `BroadeningQuery`."""

    spectra: Spectra
    warnings: tuple[str, ...]
    errors: Errors = empty()


@dataclass(frozen=True)
class FlowQuery(Query):
    """Find the lowest NRG levels of each shell."""

    kind = "flow"
    needs = ("nrg", "collinear")
    levels: int = setting(30, "Levels of each shell.", least=1, most=2000)


@dataclass(frozen=True, eq=False)
class Flow:
    """The answer to a `FlowQuery`: one entry of each array per level."""

    shell: Real
    scale: Real  # the shell's energy scale
    energy: Real  # above the shell's ground state, in units of its scale
    charge: Real  # measured from half filling
    spin: Real  # S for a paramagnet, else S_z
    warnings: tuple[str, ...]
    errors: Errors = empty()
