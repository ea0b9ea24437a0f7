"""A run's spec: its checks and notes, its fingerprint, and changes to it."""

import hashlib
import json
from dataclasses import dataclass

from dmftd_proto.catalogue import SEED_WORDS, Table
from dmftd_proto.settings import (
    Settings,
    as_first_stored,
    check_clashes,
    check_whole,
    without_effect,
)
from dmftd_proto.spec import checked
from dmftd_proto.tables import packed, unpacked

from ..errors import OverLimit
from ..physics import NUMERICS_VERSION
from ..physics.impurity.presets import memory_per_task
from ..physics.problem import Problem, Scaled, checks
from ..physics.run.settings import TABLES, Tables, problem_for, resolved
from ..physics.work import InvalidInput

_PUSH_KEYS = ("seed.mode", "seed.push")


@dataclass(frozen=True, eq=False)
class Resolved:
    """A run's spec. The settings are flat, as in {"model.U": 2.4}, and hold no tables."""

    requested: Settings
    settings: Settings
    tables: Tables
    problem: Problem
    notes: tuple[str, ...]


def split(given: Settings) -> tuple[Settings, Tables]:
    """Settings apart from their tables."""
    tables = {key: unpacked(given[key], key) for key in TABLES if key in given}
    return {key: value for key, value in given.items() if key not in tables}, tables


def joined(settings: Settings, tables: Tables) -> Settings:
    return settings | {key: packed(table) for key, table in tables.items()}


def resolve(given: Settings, inherited: tuple[str, ...] = ()) -> Resolved:
    """Check a spec as a client sends it, and fill in its defaults.

    Settings that are only `inherited` from another run need no note if they have no effect.
    """
    return _resolved(*split(checked(given)), inherited)


def varied(spec: Resolved, changes: Settings) -> Resolved:
    """With other values of settings that it has. Its tables, which may be large, are sound."""
    requested = spec.requested | checked(changes, partial=True)
    check_clashes(requested | dict(spec.tables))
    check_whole(requested | dict(spec.tables))
    return _resolved(requested, spec.tables, ())


def _resolved(requested: Settings, tables: Tables, inherited: tuple[str, ...]) -> Resolved:
    settings = resolved(requested, tables)
    for key in _PUSH_KEYS:
        if key in requested and settings["seed.from"] in SEED_WORDS:
            raise InvalidInput(key, "applies only when seed.from is a stability analysis's id.")
        if key not in requested:
            del settings[key]  # a seed that turns out to be an analysis puts them back
    problem = problem_for(settings, tables)
    idle = without_effect((key for key in requested if key not in inherited), settings)
    return Resolved(requested, settings, tables, problem, (*checks.check(problem), *idle))


def check_memory(solved: Scaled, available: int) -> None:
    needed = memory_per_task(solved) if solved.solver.method == "nrg" else 0
    if needed > available:
        raise OverLimit(
            f"solver.max_states: this job needs about {needed / 1e9:.2g} GB for each worker, and "
            f"the memory limit is {available / 1e9:.2g} GB. Keep fewer states, or fewer workers."
        )


def fingerprint(settings: Settings, tables: Tables) -> str:
    """Equal for equal settings (the label apart), tables and numerics."""
    relevant = {k: value for k, value in as_first_stored(settings).items() if k != "label"}
    digest = hashlib.sha256(json.dumps([NUMERICS_VERSION, relevant], sort_keys=True).encode())
    for key, table in sorted(tables.items()):
        if isinstance(table, Table):
            digest.update(f"{key}{table.values.shape}".encode())
            digest.update(table.energy.tobytes() + table.values.tobytes())
        else:
            digest.update(key.encode() + table.content)
    return digest.hexdigest()
