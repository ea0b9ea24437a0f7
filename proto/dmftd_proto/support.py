"""The one table of what works for what. Every refusal of a combination comes from here.

Facts are a run's settings, whether it is "half filled", and its lattice's "bipartite",
"velocities", "dispersion" and "resonant". The client knows only the settings that the user gave,
so a fact that is missing refuses nothing.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from .analyses import QUERIES
from .fields import SpecError
from .models import OF_ORDERS, kind_of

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
        "A field polarizes a paramagnet, breaks pairs, and cants Neel order. Use uniform order, "
        "or canted order at half filling, or set model.B = 0.",
    ),
    "half filling": Need(
        "half filling",
        lambda facts: facts.get("half filled", True),
        "model.filling",
        "It rests on particle-hole symmetry. Set model.filling = 1.",
    ),
    "one orbital": Need(
        "the Hubbard or Holstein model",
        lambda facts: kind_of(facts) in ("hubbard", "holstein"),
        "model.kind",
        "It is not built for a site with a local spin or an f orbital.",
    ),
    "collinear": Need(
        "paramagnetic, uniform or Neel order",
        lambda facts: facts.get("model.order") not in OF_ORDERS,
        "run",
        "It knows no pairs, charge order or canting. For the state without them, restart the run "
        "with model.order = paramagnetic, or uniform in a field.",
    ),
    "not charge": Need(
        "any order but charge",
        lambda facts: facts.get("model.order") != "charge",
        "run",
        "A change of mu or B breaks the symmetry between its sublattices. A sweep in T gives S.",
    ),
    "not canted": Need(
        "any order but canted",
        lambda facts: facts.get("model.order") != "canted",
        "run",
        "Ask it of the canted state's image, the superconductor at -U and mu = (B - U)/2.",
    ),
    "paired": Need(
        "a lattice or a BCS bath",
        lambda facts: facts.get("model.lattice") != "none" or bool(facts.get("model.bath_gap")),
        "model.bath_gap",
        "A lone impurity pairs only by its bath. Set model.bath_gap.",
    ),
    "lone and superconducting": Need(
        "a lone impurity under superconducting order",
        lambda facts: (facts["model.lattice"], facts["model.order"]) == ("none", "superconducting"),
        "model.bath_gap",
        "A lattice finds its own gap. Leave model.order out, and model.B at 0.",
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
        "It describes no other site.",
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
    "charge": ("lattice", "bipartite", "half filling", "no field", "one orbital", "nrg"),
    "superconducting": ("paired", "no field", "one orbital", "nrg"),
    "canted": ("lattice", "bipartite", "half filling", "hubbard", "nrg"),
    "bath_gap": ("lone and superconducting",),
    **{kind: query.needs for kind, query in QUERIES.items()},
    "adaptive": ("collinear",),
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
