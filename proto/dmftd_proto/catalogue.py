"""Every setting of a spec, declared once with its type, default, limits and help.

The physics takes these classes as they are, with every default resolved. Energies are in the
user's unit.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, get_args

from . import limits
from .fields import Condition, Field, fields_of, setting
from .models import MODELS, PARAMETERS
from .results import Complex, Phase, Real


class NamedLattice(NamedTuple):
    """How pictures show a lattice."""

    title: str
    band: tuple[float, float] = (-1.0, 1.0)  # the band energies to draw, in units of D


NAMED_LATTICES = {
    "bethe": NamedLattice("Bethe"),
    "square": NamedLattice("square"),
    "cubic": NamedLattice("cubic"),
    "hypercubic": NamedLattice("hypercubic", (-1.5, 1.5)),
    "flat": NamedLattice("flat"),
    "chain": NamedLattice("chain"),
    "triangular": NamedLattice("triangular", (-4 / 3, 2 / 3)),
    "honeycomb": NamedLattice("honeycomb"),
    "bcc": NamedLattice("bcc"),
    "fcc": NamedLattice("fcc", (-1.5, 0.5)),
}
WITH_T2 = {"square": 2, "cubic": 3}  # by their dimensions


def band_edges(lattice: str, t2: float) -> tuple[float, float]:
    """Of a named lattice, in units of D. With t2 the band's ends lie at corners of the zone."""
    if not t2:
        return NAMED_LATTICES.get(lattice, NamedLattice("")).band
    d = WITH_T2[lattice]
    corners = [-(s + t2 * (s * s - d)) / d for s in range(-d, d + 1, 2)]  # s sums the cosines
    return min(corners), max(corners)


Order = Literal["paramagnetic", "uniform", "neel", "charge", "superconducting", "canted"]
PHASES = get_args(Phase)
SEED_WORDS = ("auto", "free", "insulator", "polarized", "table")
SWEEP_PARAMETERS = tuple(
    f"model.{name}" for name in ("U", "filling", "mu", "B", "T", "t2", *PARAMETERS)
)
FILE_OPTIONS = ("column", "energy_column", "window")  # after model.dos_ or seed.
AUTO_HISTORY = 8  # older increments describe a map that the run has left

_HUGE = limits.LARGEST_ENERGY
ENERGY: dict[str, Any] = {"least": -_HUGE, "most": _HUGE}
_COUNT: dict[str, Any] = {"least": 0, "most": limits.ITERATIONS}
BROADENING: dict[str, Any] = {"least": 0.005, "most": 2}

_NRG = Condition(lambda s: s["solver.method"] == "nrg", "the solver is external")
_ZERO_T = Condition(lambda s: s["model.T"] == 0, "model.T is above 0")
_LOOP = Condition(lambda s: s["model.lattice"] != "none", "a lone impurity is solved just once")
_LEARNS = Condition(lambda s: s["mixing.method"] != "linear", "linear mixing keeps no history")
_BROYDEN = Condition(lambda s: s["mixing.method"] == "broyden", "mixing.method is not broyden")
_AS_ASKED = Condition(
    lambda s: s["mixing.method"] != "auto" or s["mixing.history"] > 0,
    f"for 0, auto keeps {AUTO_HISTORY} increments and not all",
)
_ZONE = Condition(
    lambda s: s["model.lattice"] not in ("bethe", "hypercubic", "flat", "table", "none"),
    "the lattice has no dispersion",
)
_PHONONS = Condition(lambda s: s["model.kind"] == "holstein", "the model has no phonons")
_AUTO = Condition(lambda s: s["seed.from"] == "auto", "seed.from is not auto")
_SPONTANEOUS = Condition(
    lambda s: (
        s["model.order"] != "paramagnetic" and (s["model.B"] == 0 or s["model.order"] == "canted")
    ),
    "no order can arise spontaneously in a paramagnetic run or in a field",
)


@dataclass(frozen=True, eq=False)
class Table:
    """Functions of energy, linear between their points and zero outside them."""

    energy: Real  # (N,), never falling; two equal energies make a jump
    values: Real  # (1, N), or (2, N) for a Gamma that depends on spin; never negative


@dataclass(frozen=True, eq=False)
class Hoppings:
    """One band: e(k) is the sum of H(R) exp(2 pi i k.R), with k in the reciprocal basis."""

    vectors: Real  # (M, 3): each R once, as whole numbers of cell vectors
    amplitudes: Complex  # (M,): H(R), with H(-R) its conjugate and H(0) the band's centre
    cell: Real | None = None  # (3, 3): a vector in each row, in angstroms
    path: tuple[str, ...] = ()  # the names of points in the zone, in the order of a usual path
    points: Real | None = None  # (P, 3): their k

    @cached_property
    def content(self) -> bytes:
        """All of it, by which two are equal."""
        arrays = self.vectors, self.amplitudes, self.cell, self.points
        outline = repr(([a if a is None else a.shape for a in arrays], self.path))
        return outline.encode() + b"".join(a.tobytes() for a in arrays if a is not None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hoppings) and self.content == other.content

    def __hash__(self) -> int:
        return hash(self.content)


@dataclass(frozen=True)
class Model:
    """The Hamiltonian and its state. Once resolved, exactly one of `filling` and `mu` is set."""

    U: float = setting(
        None,
        "On-site interaction, for anderson of the f orbital. Required, but 0 by default for kondo "
        "and holstein.",
        **ENERGY,
        example=0.0,
    )
    lattice: str = setting(
        "bethe",
        "The lattice. A file implies table or hoppings; none is a single impurity problem.",
        choices=(*NAMED_LATTICES, "table", "hoppings", "none"),
    )
    D: float = setting(
        1.0,
        "Half bandwidth; for hypercubic, twice the standard deviation. A file sets its own.",
        least=limits.SMALLEST_SCALE,
        most=_HUGE,
    )
    filling: float | None = setting(
        None,
        "Electrons per site: below 2, but for anderson. With neither this nor mu, half filling.",
        above=0,
        below=4,
        example=1.0,
    )
    mu: float | None = setting(
        None,
        "Chemical potential, in place of filling. Half filling of a symmetric band is U/2, or 0 "
        "for the symmetric Anderson lattice.",
        **ENERGY,
        example=1.2,
    )
    B: float = setting(
        0.0, "Magnetic field, as the full level splitting. B > 0 favours spin up.", **ENERGY
    )
    T: float = setting(0.0, "Temperature.", least=0, most=_HUGE)
    order: Order = setting(
        None,
        "The order allowed. By default paramagnetic, or uniform when B is not 0.",
        example="paramagnetic",
    )
    dos: Table | None = setting(None, "The density of states as arrays.")
    t2: float = setting(
        0.0,
        "The hopping t'/t to next-nearest neighbours, for square and cubic. D stays 4t and 6t.",
        least=-1,
        most=1,
        formerly=0.0,
    )
    hoppings: Hoppings | None = setting(None, "One band's amplitudes, by lattice vector.")
    kind: str = setting(
        "hubbard", "What sits on each site.", choices=tuple(MODELS), formerly="hubbard"
    )
    J: float | None = setting(
        None, "For kondo, the J of J S.s. Above 0 it is antiferromagnetic.", **ENERGY, example=0.6
    )
    V: float | None = setting(
        None, "For anderson, the hybridization of c and f.", **ENERGY, example=0.4
    )
    eps_f: float | None = setting(
        None,
        "For anderson, the f level in the energy scale of mu. By default U/2 below the band's "
        "centre.",
        **ENERGY,
        example=-1.0,
    )
    g: float | None = setting(
        None, "For holstein, the g of g (b + b+)(n - 1).", **ENERGY, example=0.2
    )
    omega0: float | None = setting(
        None,
        "For holstein, the phonon's frequency.",
        least=limits.SMALLEST_SCALE,
        most=_HUGE,
        example=0.2,
    )
    bath_gap: float = setting(
        0.0,
        "For a lone impurity, the BCS gap of its bath. Its Gamma is then that of the normal state.",
        least=0,
        most=_HUGE,
        formerly=0.0,
    )


def _by_quality(help: str, example: object, *only_if: Condition, **details: Any) -> Any:
    text = f"{help} The quality sets its default."
    return setting(None, text, example=example, only_if=only_if, **details)


_KEPT = "multiplets (states, if spins differ) kept in a shell."
_PUSH = "From a stability analysis: the"


@dataclass(frozen=True)
class Solver:
    """The impurity solver and the frequency mesh."""

    quality: Literal["draft", "standard", "paper"] = setting(
        "standard", "A preset for the other solver settings."
    )
    method: Literal["nrg", "external"] = setting(
        "nrg", "The built-in NRG, or a solver that a client runs."
    )
    discretization: float = _by_quality("NRG's Lambda.", 2.0, _NRG, least=1.2, most=20)
    z_values: int = _by_quality(
        "Discretization meshes to average over.", 8, _NRG, least=1, most=limits.Z_VALUES
    )
    energy_cutoff: float = _by_quality(
        "States are kept up to this energy, in units of each shell's scale.",
        10.0,
        _NRG,
        above=0,
        most=1000,
    )
    min_states: int = _by_quality(
        f"The fewest {_KEPT}", 500, _NRG, least=1, most=limits.KEPT_STATES
    )
    max_states: int = _by_quality(
        f"The most {_KEPT}", 10_000, _NRG, least=16, most=limits.KEPT_STATES
    )
    broadening: float = _by_quality("Width b of the log-Gaussian.", 0.1, _NRG, **BROADENING)
    estimator: Literal["symmetric", "ratio"] = _by_quality(
        "The self-energy as I - F^2/G (symmetric) or as F/G (ratio).", "symmetric", _NRG
    )
    mesh_ratio: float = _by_quality("Ratio of neighbouring frequencies.", 1.01, above=1, most=2)
    mesh_min: float = _by_quality(
        "The least |omega| of the mesh, in the unit of U.", 1e-7, above=0, most=_HUGE
    )
    mesh_max: float = _by_quality(
        "The largest |omega| of the mesh, in the unit of U.", 20.0, above=0, most=_HUGE
    )
    taper: bool = _by_quality(
        "At T = 0, keep fewer states at a fixed point of the NRG flow, and in crowded shells.",
        True,
        _NRG,
        _ZERO_T,
    )
    errors: bool = setting(
        True,
        "Estimate each value's error, and remove broadening's bias. False saves their time.",
        only_if=(_NRG,),
        formerly=True,
    )
    extend_mesh: bool = setting(
        None,
        "Lower mesh_min until the NRG flow has ended. By default true, unless mesh_min is given.",
        example=True,
        only_if=(_NRG,),
        formerly=False,
    )
    k_points: int = setting(
        0,
        "Points in the Brillouin zone, for the tetrahedron method; 0 leaves it to the quality.",
        least=0,
        most=limits.ZONE_POINTS,
        only_if=(_ZONE,),
        formerly=0,
    )
    phonons: int | None = setting(
        None,
        "For holstein, the most phonons on a site. By default as many as g, omega0 and T need.",
        least=1,
        most=limits.PHONONS,
        only_if=(_PHONONS,),
        example=20,
    )


@dataclass(frozen=True)
class Mixing:
    """How the next input follows from earlier inputs and outputs."""

    method: Literal["auto", "broyden", "linear"] = setting(
        "auto",
        "The fastest safe scheme (auto), Johnson's modified Broyden method, or linear mixing.",
    )
    alpha: float = setting(1.0, "Share of the output that is mixed in.", above=0, most=2)
    w0: float = setting(
        0.01, "Broyden's regularising weight.", least=0, most=1000, only_if=(_LEARNS,)
    )
    weights: Literal["unit", "inverse_residual"] = setting(
        "unit",
        "For broyden, the weights w_n: 1, or the inverse of the residual's norm.",
        only_if=(_BROYDEN,),
    )
    history: int = setting(
        0,
        f"Broyden increments kept. For 0, broyden keeps all, and auto mostly {AUTO_HISTORY}.",
        **_COUNT,
        only_if=(_LEARNS, _AS_ASKED),
    )
    restart_every: int = setting(
        0,
        "For broyden, the iterations between restarts of the history; 0 never restarts.",
        **_COUNT,
        only_if=(_BROYDEN,),
    )
    variable: Literal["hybridization", "self_energy"] = setting(
        "hybridization",
        "What is mixed. By default self_energy for a DOS with a gap, a pseudogap or a flat part.",
    )


@dataclass(frozen=True)
class Convergence:
    """When to stop. `resume` may change these, and nothing else."""

    tolerance: float = setting(
        1e-6,
        "Bound on the residual, the change of the spectrum and the filling error.",
        least=0,
        most=1,
    )
    max_iterations: int = setting(
        100,
        "The run stops unconverged after this many iterations.",
        least=1,
        most=limits.ITERATIONS,
    )


@dataclass(frozen=True)
class Seed:
    """Where a run starts. The server makes that its first checkpoint."""

    from_: str = setting(
        "auto",
        "The start: auto (the archive, else a cold start), free, insulator, polarized, "
        "the id of a run, or the id of a stability analysis.",
        most=64,
    )
    phase: Literal["metal", "insulator"] = setting(
        "metal", "The branch that auto may draw from.", only_if=(_LOOP, _AUTO)
    )
    break_symmetry: bool = setting(
        True,
        "Whether a start that lacks the requested order is given some.",
        only_if=(_LOOP, _SPONTANEOUS),
    )
    mode: int = setting(
        0, f"{_PUSH} eigenvector to push along, counted from 0.", least=0, most=1000
    )
    push: float = setting(
        0.01, f"{_PUSH} size and sign of the push, relative to Gamma.", least=-1, most=1
    )
    hybridization: Table | None = setting(None, "The starting Gamma as arrays.")


def _file(key: str, what: str, example: str, pair: str) -> tuple[Field, ...]:
    prefix, field = key.removesuffix("file"), partial(Field, client_side=True)
    counted = partial(field, least=1, most=10_000)
    column = f"Which column of {key} to read, counted from 1. A pair {pair}."
    energy = f"Which column of {key} holds the energy. By default the first."
    window = f"The energies of {key} to keep. By default all."
    return (
        field(key, "text", None, f"A file that tabulates {what}.", example=example),
        counted(f"{prefix}column", "columns", None, column, example=2),
        counted(f"{prefix}energy_column", "integer", None, energy, example=1),
        field(f"{prefix}window", "interval", None, window, example=[-2.0, 2.0]),
    )


FIELDS = {
    field.key: field
    for field in (
        Field("label", "text", "", "Free text to find the run by.", most=limits.LABEL_CHARACTERS),
        *fields_of("model", Model).values(),
        *_file(
            "model.dos_file",
            "the density of states, in place of a lattice",
            "dos.dat",
            "of spins is summed",
        ),
        Field(
            "model.hoppings_file",
            "text",
            None,
            "Wannier90's _hr.dat, in place of a lattice. Its _wsvec.dat and .win are read too.",
            client_side=True,
            example="band_hr.dat",
        ),
        Field(
            "model.hoppings_orbital",
            "integer",
            None,
            "Which of several orbitals in model.hoppings_file to take. It must be decoupled.",
            least=1,
            most=10_000,
            client_side=True,
            example=1,
        ),
        *fields_of("solver", Solver).values(),
        *fields_of("mixing", Mixing, _LOOP).values(),
        *fields_of("convergence", Convergence, _LOOP).values(),
        *fields_of("seed", Seed).values(),
        *_file(
            "seed.file", "the starting Gamma = -Im Delta", "Delta.dat", "gives each spin its own"
        ),
    )
}
