"""The one table of what works for what. Every refusal of a combination comes from here.

Facts are a run's settings, and its lattice's "bipartite", "velocities", "dispersion" and
"resonant". The client knows only the settings that the user gave, so a fact that is missing
refuses nothing.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from .analyses import QUERIES
from .fields import SpecError
from .models import kind_of

Facts: TypeAlias = Mapping[str, Any]


class Need(NamedTuple):
    """What an order or an analysis may require of a run."""

    title: str
    is_met: Callable[[Facts], bool]
    field: str  # that a refusal begins with
    reason: str


NEEDS = {
    "lattice": Need(
        "a lattice",
        lambda facts: facts.get("model.lattice") != "none",
        "run",
        "A lone impurity has no self-consistency.",
    ),
    "bipartite": Need(
        "a bipartite lattice",
        lambda facts: facts.get("bipartite", True),
        "model.lattice",
        "Here some hoppings join sites of one sublattice, as t2 and triangles do, or the DOS is "
        "not symmetric about its centre.",
    ),
    "velocities": Need(
        "band velocities",
        lambda facts: facts.get("velocities", True),
        "model.lattice",
        "A density of states does not fix them. Name a lattice, such as bethe or square, or give "
        "model.hoppings_file.",
    ),
    "dispersion": Need(
        "a dispersion",
        lambda facts: facts.get("dispersion", True),
        "model.lattice",
        "This run has no k. Name a crystal lattice, such as square, or give model.hoppings_file. "
        "`plot --what dispersion` draws A(epsilon, omega) for any DOS.",
    ),
    "no field": Need(
        "B = 0",
        lambda facts: facts.get("model.B", 0) == 0,
        "model.B",
        "A field polarizes a paramagnet, and cants Neel order, which a collinear solver cannot "
        "describe. Use uniform order, or set model.B = 0.",
    ),
    "smooth bath": Need(
        "a bath without poles",
        lambda facts: not facts.get("resonant", False),
        "model.lattice",
        "This DOS has a gap, a pseudogap or a flat part, whose poles mixing Gamma cannot follow. "
        "Use a sweep, both ways.",
    ),
    "hubbard": Need(
        "the Hubbard model",
        lambda facts: kind_of(facts) == "hubbard",
        "model.kind",
        "Its questions describe no other site.",
    ),
    "nrg": Need(
        "the NRG solver",
        lambda facts: facts.get("solver.method") != "external",
        "run",
        "The solver is external.",
    ),
}

# The needs of each order, analysis and search, and of an external solver.
TABLE = {
    "paramagnetic": ("no field",),
    "uniform": (),
    "neel": ("lattice", "bipartite", "no field"),
    **{kind: query.needs for kind, query in QUERIES.items()},
    "trace": ("lattice", "nrg", "smooth bath"),
    "boundary": ("lattice", "nrg", "no field"),
    "external": ("hubbard",),
}


def unmet(feature: str, facts: Facts) -> Need | None:
    """The first need of a row of the table that a run does not meet."""
    return next((NEEDS[name] for name in TABLE[feature] if not NEEDS[name].is_met(facts)), None)


def require(feature: str, facts: Facts, field: str | None = None) -> None:
    """Refuse what does not work. `field` is what asked for it, where a setting did."""
    if need := unmet(feature, facts):
        raise SpecError(field or need.field, f"{feature} needs {need.title}. {need.reason}")
