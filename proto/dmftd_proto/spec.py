"""A spec as flat settings, such as {"model.U": 2.4}: its checks, and its message.

Settings hold only what the user set. A table's value is a `Table` message.
"""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

from .catalogue import FIELDS, SEED_WORDS
from .fields import Field, SpecError, shown, suggestion
from .v1.spec_pb2 import Spec, Table

Settings: TypeAlias = dict[str, Any]

ID_PATTERN = re.compile(r"[0-9a-f]{1,32}")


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


def checked(settings: Mapping[str, object], *, partial: bool = False) -> Settings:
    """Settings in their plain types, or a `SpecError`.

    `partial` is for changes to another spec: nothing is then required.
    """
    sound: Settings = {}
    for key, value in settings.items():
        field = field_for(key)
        if field.kind == "table" and isinstance(value, Table):
            from .arrays import (
                unpack_table,
            )  # NumPy is slow to import, and most specs need none

            unpack_table(value, key)
            sound[key] = value
        else:
            sound[key] = field.checked(value)
    _check_clashes(sound)
    if not partial:
        _check_whole(sound)
    return sound


def _check_clashes(settings: Settings) -> None:
    for one, other in (
        ("model.mu", "model.filling"),
        ("model.dos_file", "model.dos"),
        ("seed.file", "seed.hybridization"),
    ):
        if one in settings and other in settings:
            raise SpecError(one, f"cannot be set together with {other}. Remove one of them.")
    for low, high in (("min_states", "max_states"), ("mesh_min", "mesh_max")):
        if settings.get(f"solver.{low}", 0) > settings.get(f"solver.{high}", float("inf")):
            raise SpecError(f"solver.{low}", f"is above solver.{high}. Lower it.")
    source = settings.get("seed.from", "auto")
    if source not in SEED_WORDS and not ID_PATTERN.fullmatch(source):
        meant = suggestion(source, SEED_WORDS)
        raise SpecError(
            "seed.from",
            f"cannot be {shown(source)}. Give auto, free, insulator, polarized or a run's id"
            + (f". Did you mean {meant}?" if meant else "; a file goes in seed.file."),
        )
    if settings.get("model.B", 0) != 0:
        if settings.get("model.order") == "paramagnetic":
            raise SpecError("model.order", "cannot be paramagnetic in a field. Use uniform.")
        if settings.get("model.order") == "neel":
            raise SpecError(
                "model.order",
                "cannot be neel in a field, which cants the spins and breaks the symmetry that "
                "relates the two sublattices. Set model.B = 0, or use uniform.",
            )


def _check_whole(settings: Settings) -> None:
    if "model.U" not in settings:
        raise SpecError("model.U", "is required. Set it, as in model.U=2.4.")
    for file, prefix in (("model.dos_file", "model.dos_"), ("seed.file", "seed.")):
        for key in (f"{prefix}column", f"{prefix}window"):
            if key in settings and file not in settings:
                raise SpecError(key, f"has no file to apply to. Set {file}, or remove it.")
    has_gamma = "seed.file" in settings or "seed.hybridization" in settings
    has_dos = "model.dos_file" in settings or "model.dos" in settings
    for key, file, has_table in (
        ("model.lattice", "model.dos_file", has_dos),
        ("seed.from", "seed.file", has_gamma),
    ):
        if has_table and settings.get(key, "table") != "table":
            raise SpecError(key, f"cannot be set together with {file}. Remove one of them.")
        if not has_table and settings.get(key) == "table":
            raise SpecError(key, f"is table, but there is none. Set {file}.")
    if settings.get("model.lattice") == "none":
        if not has_gamma:
            raise SpecError("seed.file", "is required without a lattice: it gives the bath.")
        if "model.filling" in settings:
            raise SpecError("model.filling", "cannot be fixed without a lattice. Set model.mu.")


def to_message(settings: Mapping[str, Any]) -> Spec:
    """The message for checked settings, in which files have been replaced by tables."""
    spec = Spec()
    for key, value in settings.items():
        if FIELDS[key].client_side:
            raise SpecError(key, "is read by the client. Send its contents as a table.")
        section, _, name = key.rpartition(".")
        holder = getattr(spec, section) if section else spec
        if isinstance(value, Table):
            getattr(holder, name).CopyFrom(value)
        else:
            setattr(holder, name, value)
    return spec


def from_message(spec: Spec) -> Settings:
    """What is set in a message, unchecked."""
    settings: Settings = {}
    for section, content in spec.ListFields():
        if section.message_type is None:
            settings[section.name] = content
        else:
            settings |= {f"{section.name}.{f.name}": value for f, value in content.ListFields()}
    return settings
