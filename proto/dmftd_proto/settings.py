"""Flat settings, such as {"model.U": 2.4}: how they fit together, and how stored ones age."""

import re
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any, TypeAlias

from . import limits, support
from .catalogue import FIELDS, FILE_OPTIONS, PHASES, SEED_WORDS, WITH_T2
from .fields import Field, SpecError, shown, suggestion
from .models import MODELS, PARAMETERS, kind_of

Settings: TypeAlias = dict[str, Any]

ID_PATTERN = re.compile(r"[0-9a-f]{1,32}")
# The filters of a search that take one of a few words.
FILTER_CHOICES = {
    "model": FIELDS["model.kind"].choices,
    "lattice": FIELDS["model.lattice"].choices,
    "order": FIELDS["model.order"].choices,
    "phase": PHASES,
    "quality": (*FIELDS["solver.quality"].choices, "external"),
}
_BANDS = ("model.dos_file", "model.dos", "model.hoppings_file", "model.hoppings")


def field_for(key: str) -> Field:
    """The field with this key, or a `SpecError` that says which was likely meant."""
    if key in FIELDS:
        return FIELDS[key]
    name = key.rpartition(".")[2].lower()
    elsewhere = [known for known in FIELDS if known.rpartition(".")[2].lower() == name]
    meant = " or ".join(elsewhere) or suggestion(key, FIELDS)
    mend = f"Did you mean {meant}?" if meant else "`dmftd init` writes a spec with all of them."
    plain = key.isprintable() and 0 < len(key) <= 60
    raise SpecError(key if plain else shown(key), f"is not a setting. {mend}")


def as_declared(key: str, value: Any) -> Any:
    """As `Field.spelled`, also for the words that `seed.from` takes in place of an id."""
    if key == "seed.from" and isinstance(value, str) and value.lower() in SEED_WORDS:
        return value.lower()
    return FIELDS[key].spelled(value) if key in FIELDS else value


def check_clashes(settings: Settings) -> None:
    """Refuse settings that rule each other out."""
    for one, other in (
        ("model.mu", "model.filling"),
        *combinations(_BANDS, 2),
        ("seed.file", "seed.hybridization"),
    ):
        if one in settings and other in settings:
            raise SpecError(one, f"cannot be set together with {other}. Remove one of them.")
    for low, high in (("min_states", "max_states"), ("mesh_min", "mesh_max")):
        if settings.get(f"solver.{low}", 0) > settings.get(f"solver.{high}", float("inf")):
            raise SpecError(f"solver.{low}", f"is above solver.{high}. Lower it.")
    if 0 < settings.get("solver.k_points", 0) < limits.FEWEST_ZONE_POINTS:
        raise SpecError(
            "solver.k_points",
            f"counts the whole zone's points. Give at least {limits.FEWEST_ZONE_POINTS}, or 0.",
        )
    source = settings.get("seed.from", "auto")
    if source not in SEED_WORDS and not ID_PATTERN.fullmatch(source):
        meant = suggestion(source, SEED_WORDS)
        raise SpecError(
            "seed.from",
            f"cannot be {shown(source)}. Give auto, free, insulator, polarized or a run's id"
            + (f". Did you mean {meant}?" if meant else "; a file goes in seed.file."),
        )
    if "model.order" in settings:
        support.require(settings["model.order"], settings, "model.order")
    if settings.get("solver.method") == "external":
        support.require("external", settings, "solver.method")


def check_whole(settings: Settings) -> None:
    """Refuse a spec that lacks something."""
    _check_model(settings)
    for file, prefix, options in (
        ("model.dos_file", "model.dos_", FILE_OPTIONS),
        ("model.hoppings_file", "model.hoppings_", ("orbital",)),
        ("seed.file", "seed.", FILE_OPTIONS),
    ):
        for key in (prefix + option for option in options):
            if key in settings and file not in settings:
                raise SpecError(key, f"has no file to apply to. Set {file}, or remove it.")
    has_gamma = "seed.file" in settings or "seed.hybridization" in settings
    for key, word, file, arrays in (
        ("model.lattice", "table", "model.dos_file", "model.dos"),
        ("model.lattice", "hoppings", "model.hoppings_file", "model.hoppings"),
        ("seed.from", "table", "seed.file", "seed.hybridization"),
    ):
        is_given = file in settings or arrays in settings
        if is_given and settings.get(key, word) != word:
            raise SpecError(key, f"cannot be set together with {file}. Remove one of them.")
        if not is_given and settings.get(key) == word:
            raise SpecError(key, f"is {word}, but there is none. Set {file}.")
    if settings.get("model.t2") and settings.get("model.lattice") not in WITH_T2:
        raise SpecError(
            "model.t2",
            "applies only when model.lattice is square or cubic. For another lattice, give its "
            "hoppings in model.hoppings_file.",
        )
    if settings.get("model.lattice") == "none":
        if not has_gamma:
            raise SpecError("seed.file", "is required without a lattice: it gives the bath.")
        if "model.filling" in settings:
            raise SpecError("model.filling", "cannot be fixed without a lattice. Set model.mu.")


def _check_model(settings: Settings) -> None:
    kind = kind_of(settings)
    for name, owner in PARAMETERS.items():
        if f"model.{name}" in settings and owner != kind:
            raise SpecError(
                f"model.{name}",
                f"is no parameter of the {MODELS[kind].title} model. Set model.kind={owner}, or "
                "remove it.",
            )
    for name, value in MODELS[kind].example.items():
        if f"model.{name}" not in settings:
            raise SpecError(f"model.{name}", f"is required. Set it, as in model.{name}={value}.")
    if settings.get("model.filling", 0) >= (full := 2 * MODELS[kind].orbitals):
        raise SpecError(
            "model.filling",
            f"cannot be {shown(settings['model.filling'])}. Give a number that is above 0 and "
            f"below {full}.",
        )


def changed(settings: Settings, changes: Settings) -> Settings:
    """Settings with some replaced, and without those that the new ones rule out."""
    lattice = changes.get("model.lattice")
    bands = {"model.dos": "table", "model.hoppings": "hoppings"}
    ruled_out = {
        "model.mu": ["model.filling"],
        "model.filling": ["model.mu"],
        "model.kind": [
            f"model.{name}"
            for name, owner in PARAMETERS.items()
            if owner != changes.get("model.kind")
        ],
        "model.lattice": [key for key, word in bands.items() if word != lattice]
        + ["model.t2"] * (lattice not in WITH_T2),
        **dict.fromkeys(_BANDS, ("model.lattice", "model.D", "model.t2", *bands)),
        "seed.file": ["seed.from", "seed.hybridization"],
        "seed.from": ["seed.hybridization"] * (changes.get("seed.from") != "table"),
    }
    dropped = {other for key in changes for other in ruled_out.get(key, ())}
    return {key: value for key, value in settings.items() if key not in dropped} | changes


def without_effect(requested: Iterable[str], resolved: Settings) -> list[str]:
    """Notes on the settings that the user gave and that the run will not use."""
    idle: dict[str, list[str]] = {}
    for key in requested:
        if failed := next((c for c in FIELDS[key].only_if if not c.holds(resolved)), None):
            idle.setdefault(failed.otherwise, []).append(key)
    return [
        f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect: {reason}."
        for reason, keys in idle.items()
    ]


def quality_of(resolved: Mapping[str, Any]) -> str:
    return "external" if resolved["solver.method"] == "external" else resolved["solver.quality"]


def upgraded(stored: Settings, fields: Mapping[str, Field] = FIELDS) -> Settings:
    """Stored settings, with those that were added since at the values that they in effect had."""
    return {key: f.formerly for key, f in fields.items() if f.formerly is not None} | stored


def as_first_stored(settings: Settings, fields: Mapping[str, Field] = FIELDS) -> Settings:
    """The inverse of `upgraded`, under which a job still equals its twin from an older release."""
    former = upgraded({}, fields)
    return {k: value for k, value in settings.items() if k not in former or value != former[k]}
