"""From what a user set to a problem with every default filled in."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, TypeAlias

from dmftd_proto import limits
from dmftd_proto.arrays import pack_table, unpack_table
from dmftd_proto.catalogue import FIELDS, SEED_WORDS
from dmftd_proto.spec import Settings, checked

from ..errors import OverLimit
from ..physics import NUMERICS_VERSION, checks, lattices, mesh, qualities
from ..physics.problem import Convergence, Mixing, Model, Problem, Solver, Table
from ..physics.work import InvalidInput

DOS, GAMMA = "model.dos", "seed.hybridization"
Tables: TypeAlias = Mapping[str, Table]

_DEFAULTS = {key: field.default for key, field in FIELDS.items() if field.default is not None}
_PUSH_KEYS = ("seed.mode", "seed.push")


@dataclass(frozen=True, eq=False)
class Resolved:
    """A run's spec. The settings are flat, as in {"model.U": 2.4}, and hold no tables."""

    requested: Settings
    settings: Settings
    tables: Tables
    problem: Problem
    notes: tuple[str, ...]


def section(settings: Settings, name: str) -> dict[str, Any]:
    prefix = f"{name}."
    return {k.removeprefix(prefix): v for k, v in settings.items() if k.startswith(prefix)}


def split(given: Settings) -> tuple[Settings, Tables]:
    """Settings apart from their tables."""
    tables = {key: Table(*unpack_table(given[key], key)) for key in (DOS, GAMMA) if key in given}
    return {key: value for key, value in given.items() if key not in tables}, tables


def joined(settings: Settings, tables: Tables) -> Settings:
    return settings | {key: pack_table(table.energy, table.values) for key, table in tables.items()}


def resolve(given: Settings) -> Resolved:
    """Check a spec as a client sends it, and fill in its defaults."""
    requested, tables = split(checked(given))
    settings: Settings = _DEFAULTS | requested
    if GAMMA in tables:
        settings["seed.from"] = "table"
    for key in _PUSH_KEYS:
        if key in requested and settings["seed.from"] in SEED_WORDS:
            raise InvalidInput(key, "applies only when seed.from is a stability analysis's id.")
        if key not in requested:
            del settings[key]  # a seed that turns out to be an analysis puts them back
    _resolve_model(settings, requested, tables)
    overrides = section(requested, "solver")
    overrides.pop("quality", None)
    solver = qualities.solver_for(_model(settings, tables), settings["solver.quality"], **overrides)
    settings |= {f"solver.{name}": value for name, value in asdict(solver).items()}
    _check_mesh(solver)
    problem = problem_for(settings, tables)
    return Resolved(requested, settings, tables, problem, tuple(checks.check(problem)))


def _resolve_model(settings: Settings, requested: Settings, tables: Tables) -> None:
    if DOS in tables:
        width = float(lattices.half_bandwidth(tables[DOS]))
        # A resolved spec, which has both, may be sent again.
        if not math.isclose(requested.get("model.D", width), width, rel_tol=1e-9):
            raise InvalidInput("model.D", f"is set by the DOS table, to {width:.6g}. Remove it.")
        settings |= {"model.lattice": "table", "model.D": FIELDS["model.D"].checked(width)}
    if settings["model.lattice"] == "none":
        bath = tables[GAMMA]
        if "model.D" not in requested:
            mean = Table(bath.energy, bath.values.mean(axis=0, keepdims=True))
            settings["model.D"] = FIELDS["model.D"].checked(lattices.half_bandwidth(mean))
        settings.setdefault("model.mu", settings["model.U"] / 2)
        if (bath.values[0] != bath.values[-1]).any():
            settings.setdefault("model.order", "uniform")
    if "model.mu" not in settings:
        settings.setdefault("model.filling", 1.0)
    settings.setdefault("model.order", "uniform" if settings["model.B"] else "paramagnetic")


def _check_mesh(solver: Solver) -> None:
    if solver.mesh_min >= solver.mesh_max:
        raise InvalidInput(
            "solver.mesh_min",
            f"is {solver.mesh_min:g}, not below solver.mesh_max = {solver.mesh_max:g}. Set both.",
        )
    if (points := mesh.point_count(solver)) > limits.MESH_POINTS:
        raise InvalidInput(
            "solver.mesh_ratio",
            f"gives {points} mesh points; the limit is {limits.MESH_POINTS}. "
            "Raise it, or raise solver.mesh_min.",
        )


def _model(settings: Settings, tables: Tables) -> Model:
    unset: dict[str, Any] = {"filling": None, "mu": None}
    return Model(**unset | section(settings, "model"), dos=tables.get(DOS))


def problem_for(settings: Settings, tables: Tables) -> Problem:
    """The problem of resolved settings."""
    return Problem(
        _model(settings, tables),
        Solver(**{field.name: settings[f"solver.{field.name}"] for field in fields(Solver)}),
        Mixing(**section(settings, "mixing")),
        Convergence(**section(settings, "convergence")),
    )


def check_memory(problem: Problem, available: int) -> None:
    if problem.solver.method == "nrg" and (needed := checks.memory_per_task(problem)) > available:
        raise OverLimit(
            f"solver.max_states: this job needs about {needed / 1e9:.2g} GB for each worker, and "
            f"the memory limit is {available / 1e9:.2g} GB. Keep fewer states, or fewer workers."
        )


def fingerprint(settings: Mapping[str, Any], tables: Tables) -> str:
    """Equal for equal settings (the label apart), tables and numerics."""
    relevant = {key: value for key, value in settings.items() if key != "label"}
    digest = hashlib.sha256(json.dumps([NUMERICS_VERSION, relevant], sort_keys=True).encode())
    for key in sorted(tables):
        digest.update(f"{key}{tables[key].values.shape}".encode())
        digest.update(tables[key].energy.tobytes() + tables[key].values.tobytes())
    return digest.hexdigest()


def changed(settings: Settings, changes: Settings) -> Settings:
    """Settings with some replaced, and without those that the new ones rule out."""
    ruled_out = {
        "model.mu": ("model.filling",),
        "model.filling": ("model.mu",),
        "model.lattice": () if changes.get("model.lattice") == "table" else (DOS,),
        DOS: ("model.lattice", "model.D"),
    }
    dropped = {other for key in changes for other in ruled_out.get(key, ())}
    return {key: value for key, value in settings.items() if key not in dropped} | changes
