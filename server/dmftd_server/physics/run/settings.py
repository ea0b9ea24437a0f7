"""From the settings that a user gave to a problem with every default filled in."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, TypeAlias

from dmftd_proto.catalogue import FIELDS, Convergence, Hoppings, Mixing, Model, Solver, Table
from dmftd_proto.models import MODELS, order_of
from dmftd_proto.settings import Settings, upgraded

from ..impurity.presets import solver_for
from ..lattices import centre, half_bandwidth, tight_binding
from ..models import site_for
from ..problem import Problem, Scaled
from ..work import InvalidInput

DOS, HOPPINGS, GAMMA = "model.dos", "model.hoppings", "seed.hybridization"
# The settings that are arrays, each with the setting and the word that say that it is there.
TABLES = {
    DOS: ("model.lattice", "table"),
    HOPPINGS: ("model.lattice", "hoppings"),
    GAMMA: ("seed.from", "table"),
}
Tables: TypeAlias = Mapping[str, Table | Hoppings]

_DEFAULTS = {key: field.default for key, field in FIELDS.items() if field.default is not None}


def resolved(requested: Settings, tables: Tables) -> Settings:
    """Checked settings with their defaults. Neither holds the tables."""
    settings: Settings = _DEFAULTS | {"model.U": 0.0} | requested
    settings |= dict(TABLES[key] for key in tables)
    if band := tables.get(DOS) or tables.get(HOPPINGS):
        if isinstance(band, Table):
            source, width = "DOS table", half_bandwidth(band)
        else:
            source, width = "hoppings", tight_binding.half_bandwidth(band)
        # A resolved spec, which has both, may be sent again.
        if not math.isclose(requested.get("model.D", width), width, rel_tol=1e-9):
            raise InvalidInput("model.D", f"is set by the {source}, to {width:.6g}. Remove it.")
        settings["model.D"] = FIELDS["model.D"].checked(width)
    if settings["model.kind"] == "anderson":
        settings.setdefault(
            "model.eps_f", centre(_model(settings, tables)) - settings["model.U"] / 2
        )
    if settings["model.lattice"] == "none":
        settings.setdefault("model.mu", site_for(_model(settings, tables), 1.0).symmetric_mu)
        if isinstance(bath := tables.get(GAMMA), Table):
            if "model.D" not in requested:
                mean = Table(bath.energy, bath.values.mean(axis=0, keepdims=True))
                settings["model.D"] = FIELDS["model.D"].checked(half_bandwidth(mean))
            if (bath.values[0] != bath.values[-1]).any() and not settings["model.bath_gap"]:
                settings.setdefault("model.order", "uniform")
    if "model.mu" not in settings:
        settings.setdefault("model.filling", float(MODELS[settings["model.kind"]].orbitals))
    settings.setdefault("model.order", order_of(settings))
    model = _model(settings, tables)
    solver = solver_for(model, **_section(requested, "solver"))
    # The poles of such a Delta move with mu and Sigma, which no mixing of Gamma can follow.
    if "mixing.variable" not in requested and Scaled(model, solver).resonant:
        settings["mixing.variable"] = "self_energy"
    return settings | {f"solver.{k}": v for k, v in asdict(solver).items() if v is not None}


def problem_for(settings: Settings, tables: Tables) -> Problem:
    """The problem of resolved settings, whichever release stored them."""
    settings = upgraded(settings)
    return Problem(
        _model(settings, tables),
        Solver(**_section(settings, "solver")),
        Mixing(**_section(settings, "mixing")),
        Convergence(**_section(settings, "convergence")),
    )


def _model(settings: Settings, tables: Tables) -> Model:
    return Model(**_section(settings, "model"), **_section(dict(tables), "model"))


def _section(settings: Settings, name: str) -> dict[str, Any]:
    prefix = f"{name}."
    return {k.removeprefix(prefix): v for k, v in settings.items() if k.startswith(prefix)}
