"""Every setting of a spec and of a query, defined once."""

from . import limits
from .fields import Field

LATTICES = ("bethe", "square", "cubic", "hypercubic", "flat", "table", "none")
ORDERS = ("paramagnetic", "uniform", "neel")
PHASES = ("metal", "insulator")
SECTORS = ("symmetric", "uniform", "staggered")
SEED_WORDS = ("auto", "free", "insulator", "polarized", "table")
SWEEP_PARAMETERS = ("model.U", "model.filling", "model.mu", "model.B", "model.T")

_HUGE = limits.LARGEST_ENERGY
_BY_QUALITY = " The quality sets its default."


def _file(key: str, what: str, prefix: str) -> tuple[Field, ...]:
    return (
        Field(key, "text", None, f"A file that tabulates {what}.", client_side=True),
        Field(
            f"{prefix}column",
            "columns" if prefix == "seed." else "integer",
            None,
            f"Which column of {key} to read, counted from 1; the energy is column 1.",
            least=2,
            most=10_000,
            client_side=True,
        ),
        Field(
            f"{prefix}window",
            "interval",
            None,
            f"The energies of {key} to keep. By default all.",
            client_side=True,
        ),
    )


_MODEL = (
    Field(
        "model.U",
        "number",
        None,
        "On-site interaction. Required.",
        least=-_HUGE,
        most=_HUGE,
    ),
    Field(
        "model.lattice",
        "text",
        "bethe",
        "The lattice. A DOS file implies table; none is a single impurity problem.",
        choices=LATTICES,
    ),
    Field(
        "model.D",
        "number",
        1.0,
        "Half bandwidth; for hypercubic, twice the standard deviation. A DOS file sets its own.",
        least=limits.SMALLEST_SCALE,
        most=_HUGE,
    ),
    Field(
        "model.filling",
        "number",
        None,
        "Electrons per site. With neither this nor mu, half filling.",
        above=0,
        below=2,
    ),
    Field(
        "model.mu",
        "number",
        None,
        "Chemical potential, in place of filling. Half filling of a symmetric band is U/2.",
        least=-_HUGE,
        most=_HUGE,
    ),
    Field(
        "model.B",
        "number",
        0.0,
        "Magnetic field, as the full level splitting. B > 0 favours spin up.",
        least=-_HUGE,
        most=_HUGE,
    ),
    Field("model.T", "number", 0.0, "Temperature.", least=0, most=_HUGE),
    Field(
        "model.order",
        "text",
        None,
        "The magnetic order allowed. By default paramagnetic, or uniform when B is not 0.",
        choices=ORDERS,
    ),
    *_file("model.dos_file", "the density of states, in place of a lattice", "model.dos_"),
    Field("model.dos", "table", None, "The density of states as arrays."),
)

_SOLVER = (
    Field(
        "solver.quality",
        "text",
        "standard",
        "A preset for the other solver settings.",
        choices=("draft", "standard", "paper"),
    ),
    Field(
        "solver.method",
        "text",
        "nrg",
        "The built-in NRG, or a solver that a client runs.",
        choices=("nrg", "external"),
    ),
    Field(
        "solver.discretization",
        "number",
        None,
        "NRG's Lambda." + _BY_QUALITY,
        least=1.2,
        most=20,
    ),
    Field(
        "solver.z_values",
        "integer",
        None,
        "Discretization meshes to average over." + _BY_QUALITY,
        least=1,
        most=limits.Z_VALUES,
    ),
    Field(
        "solver.energy_cutoff",
        "number",
        None,
        "States are kept up to this energy, in units of each shell's scale." + _BY_QUALITY,
        above=0,
        most=1000,
    ),
    *(
        Field(
            f"solver.{end}_states",
            "integer",
            None,
            f"The {word} multiplets (states, if spins differ) kept in a shell." + _BY_QUALITY,
            least=least,
            most=limits.KEPT_STATES,
        )
        for end, word, least in (("min", "fewest", 1), ("max", "most", 16))
    ),
    Field(
        "solver.broadening",
        "number",
        None,
        "Width b of the log-Gaussian." + _BY_QUALITY,
        least=0.005,
        most=2,
    ),
    Field(
        "solver.estimator",
        "text",
        None,
        "The self-energy as I - F^2/G (symmetric) or as F/G (ratio)." + _BY_QUALITY,
        choices=("symmetric", "ratio"),
    ),
    Field(
        "solver.mesh_ratio",
        "number",
        None,
        "Ratio of neighbouring frequencies." + _BY_QUALITY,
        above=1,
        most=2,
    ),
    *(
        Field(
            f"solver.mesh_{end}",
            "number",
            None,
            f"The {word} |omega| of the mesh, in the unit of U." + _BY_QUALITY,
            above=0,
            most=_HUGE,
        )
        for end, word in (("min", "least"), ("max", "largest"))
    ),
    Field(
        "solver.taper",
        "boolean",
        None,
        "At T = 0, keep fewer states at a fixed point of the NRG flow, and in crowded shells."
        + _BY_QUALITY,
    ),
)

_MIXING = (
    Field(
        "mixing.method",
        "text",
        "auto",
        "The fastest safe scheme (auto), Johnson's modified Broyden method, or linear mixing.",
        choices=("auto", "broyden", "linear"),
    ),
    Field(
        "mixing.alpha",
        "number",
        1.0,
        "Share of the output that is mixed in.",
        above=0,
        most=2,
    ),
    Field(
        "mixing.w0",
        "number",
        0.01,
        "Broyden's regularising weight.",
        least=0,
        most=1000,
    ),
    Field(
        "mixing.weights",
        "text",
        "unit",
        "Broyden's weights w_n: 1, or the inverse of the residual's norm.",
        choices=("unit", "inverse_residual"),
    ),
    Field(
        "mixing.history",
        "integer",
        0,
        "Broyden increments kept; 0 keeps all.",
        least=0,
        most=limits.ITERATIONS,
    ),
    Field(
        "mixing.restart_every",
        "integer",
        0,
        "Iterations between restarts of the history; 0 never restarts.",
        least=0,
        most=limits.ITERATIONS,
    ),
    Field(
        "mixing.variable",
        "text",
        "hybridization",
        "What is mixed.",
        choices=("hybridization", "self_energy"),
    ),
)

_CONVERGENCE = (
    Field(
        "convergence.tolerance",
        "number",
        1e-6,
        "Bound on the residual, the change of the spectrum and the filling error.",
        least=0,
        most=1,
    ),
    Field(
        "convergence.max_iterations",
        "integer",
        100,
        "The run stops unconverged after this many iterations.",
        least=1,
        most=limits.ITERATIONS,
    ),
)

_SEED = (
    Field(
        "seed.from",
        "text",
        "auto",
        "The start: auto (the archive, else a cold start), free, insulator, polarized, "
        "the id of a run, or the id of a stability analysis.",
        most=64,
    ),
    Field(
        "seed.phase",
        "text",
        "metal",
        "The branch that auto may draw from.",
        choices=PHASES,
    ),
    Field(
        "seed.break_symmetry",
        "boolean",
        True,
        "Whether a start that lacks the requested magnetic order is given some.",
    ),
    Field(
        "seed.mode",
        "integer",
        0,
        "From a stability analysis: the eigenvector to push along, counted from 0.",
        least=0,
        most=1000,
    ),
    Field(
        "seed.push",
        "number",
        0.01,
        "From a stability analysis: the size and sign of the push, relative to Gamma.",
        least=-1,
        most=1,
    ),
    *_file("seed.file", "the starting Gamma = -Im Delta", "seed."),
    Field("seed.hybridization", "table", None, "The starting Gamma as arrays."),
)

_LABEL = Field("label", "text", "", "Free text to find the run by.", most=limits.LABEL_CHARACTERS)

FIELDS = {f.key: f for f in (_LABEL, *_MODEL, *_SOLVER, *_MIXING, *_CONVERGENCE, *_SEED)}

# Keyed by the kind of query and its field. A repeated field is described by one of its entries.
QUERY_FIELDS = {
    f.key: f
    for f in (
        Field(
            "stability.sectors",
            "text",
            None,
            "By default all that apply.",
            choices=SECTORS,
        ),
        Field("release.steps", "integer", 25, "Iterations to make.", least=2, most=200),
        Field("release.allow_neel", "boolean", False, "Let Neel order grow."),
        Field("release.alpha", "number", 1.0, "1 is direct iteration.", above=0, most=2),
        Field(
            "release.push",
            "number",
            1e-4,
            "First disturbance, over Gamma.",
            least=0,
            most=1,
        ),
        Field(
            "response.energies",
            "number",
            None,
            "Where to perturb.",
            least=-_HUGE,
            most=_HUGE,
        ),
        Field(
            "response.amplitude",
            "number",
            0.001,
            "a; the default is in units of D.",
            above=0,
        ),
        Field("response.width", "number", 0.05, "b.", least=0.005, most=2),
        Field("broadening.broadening", "number", None, "The new b.", least=0.005, most=2),
        Field("flow.levels", "integer", 30, "Levels of each shell.", least=1, most=2000),
    )
}
