"""What the user gives, checked and turned into messages before anything is sent."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

from dmftd_proto import limits
from dmftd_proto import spec as specs
from dmftd_proto.analyses import QUERIES
from dmftd_proto.fields import Field, SpecError, shown
from dmftd_proto.models import PARAMETERS
from dmftd_proto.settings import FILTER_CHOICES, as_declared
from dmftd_proto.tags import checked_tags
from dmftd_proto.v1 import analyses_pb2, jobs_pb2, service_pb2, spec_pb2

from ._dates import moment
from ._errors import InvalidInput
from ._files.specs import flatten, read_spec
from ._tabular import warning_lines

SpecLike: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]
Interval: TypeAlias = float | tuple[float | None, float | None]

RANGES = ("U", "filling", "mu", "B", "T", "t2", *PARAMETERS)
# The other filters of a search for runs, and those of them that other jobs have too.
WORDS: tuple[str, ...] = (
    *FILTER_CHOICES,
    "state",
    "tag",
    "label",
    "label_contains",
    "owner",
    "since",
    "until",
)
WORDS += ("sweep", "order_by")
OF_ANY_JOB = ("state", "tag", "label", "label_contains", "owner", "since", "until")


@contextmanager
def as_invalid_input() -> Iterator[None]:
    try:
        yield
    except SpecError as error:
        raise InvalidInput(str(error)) from None


def new_request_id() -> str:
    return uuid.uuid4().hex


def number(name: str, value: object, **bounds: Any) -> Any:
    with as_invalid_input():
        return Field(name, "number", None, "", **bounds).checked(value)


def integer(name: str, value: object, least: int = 0, most: int = 2**31 - 1) -> Any:
    with as_invalid_input():
        return Field(name, "integer", None, "", least=least, most=most).checked(value)


def text(name: str, value: object) -> Any:
    with as_invalid_input():
        return Field(name, "text", None, "").checked(value)


def priority(value: object) -> Any:
    return integer("priority", value, -limits.PRIORITY, limits.PRIORITY)


def settings_of(spec: SpecLike) -> dict[str, Any]:
    """Dotted names to values. None stands for a setting that is not given."""
    if isinstance(spec, str | os.PathLike):
        spec = read_spec(spec)
    if not isinstance(spec, Mapping):
        raise InvalidInput(f"A spec is a mapping or the path of a TOML file, not {shown(spec)}.")
    return {
        key: as_declared(key, value) for key, value in flatten(spec).items() if value is not None
    }


def spec_message(spec: SpecLike, *, partial: bool = False) -> tuple[spec_pb2.Spec, tuple[str, ...]]:
    """The message, with files read into tables, and the notes of that reading."""
    notes: list[str] = []
    settings = {key: _plain(key, value, notes) for key, value in settings_of(spec).items()}
    with as_invalid_input():
        settings = specs.checked(settings, partial=partial)
        for file, prefix, key in (
            ("model.dos_file", "model.dos_", "model.dos"),
            ("seed.file", "seed.", "seed.hybridization"),
        ):
            if file in settings:
                from ._files.tables import read_dos, read_hybridization

                table = (read_dos if key == "model.dos" else read_hybridization)(
                    os.path.expanduser(settings.pop(file)),
                    settings.pop(f"{prefix}column", None),
                    settings.pop(f"{prefix}window", None),
                    energy_column=settings.pop(f"{prefix}energy_column", None),
                )
                settings[key] = _plain(key, table, notes)
        if "model.hoppings_file" in settings:
            from ._files.wannier import read_hoppings

            path = os.path.expanduser(settings.pop("model.hoppings_file"))
            band = read_hoppings(path, settings.pop("model.hoppings_orbital", None))
            settings["model.hoppings"] = _plain("model.hoppings", band, notes)
        return specs.to_message(specs.checked(settings, partial=partial)), tuple(notes)


def _plain(key: str, value: Any, notes: list[str]) -> Any:
    if key in ("model.dos", "seed.hybridization"):
        import numpy as np

        from dmftd_proto.arrays import pack_table

        from ._files.tables import Table

        if isinstance(value, Table):
            notes.extend([*value.notes, *warning_lines(value.warnings)])
            value = (value.energy, value.values)
        try:
            energy, values = value
            if not any(map(np.iscomplexobj, value)):
                return pack_table(energy, values)
        except (TypeError, ValueError):
            pass
        raise InvalidInput(f"{key}: give a Table, or a pair of real arrays (energy, values).")
    if key == "model.hoppings":
        from ._hoppings import hoppings_message

        notes.extend(getattr(value, "notes", ()))
        return hoppings_message(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if key == "seed.from":
        return getattr(value, "id", value)
    return value.tolist() if hasattr(value, "tolist") else value


def query_message(kind: str, arguments: Mapping[str, Any]) -> analyses_pb2.Query:
    if kind not in [*QUERIES]:
        raise InvalidInput(f"kind: cannot be {shown(kind)}. Give one of {', '.join(QUERIES)}.")
    query, fields = analyses_pb2.Query(), QUERIES[kind].arguments()
    part = getattr(query, kind)
    part.SetInParent()
    with as_invalid_input():
        for name, value in arguments.items():
            if name not in fields:
                known = ", ".join(fields) or "no arguments"
                raise InvalidInput(f"{name}: is not an argument of {kind}, which takes {known}.")
            if value is not None and fields[name].repeated:
                items = map(fields[name].spelled, as_list(value))
                getattr(part, name).extend(map(fields[name].checked, items))
            elif value is not None:
                setattr(part, name, fields[name].checked(fields[name].spelled(value)))
    return query


def as_list(value: Any) -> list[Any]:
    """One value or many, as a list."""
    try:
        return [value] if isinstance(value, str) else list(value)
    except TypeError:
        return [value]


def search_message(**filters: Any) -> service_pb2.ListJobsRequest:
    """A search with the filters that are not None."""
    request = service_pb2.ListJobsRequest()
    for name, value in filters.items():
        if value is None:
            continue
        if name == "state":
            request.states.extend(_state(state) for state in as_list(value))
        elif name == "tag":
            with as_invalid_input():
                request.tags.extend(checked_tags(as_list(value)))
        elif name in ("since", "until"):
            getattr(request, name).FromDatetime(moment(name, value, end=name == "until"))
        elif name in RANGES:
            getattr(request, name).CopyFrom(_range(name, value))
        else:
            word = text(name, value)
            setattr(request, name, word.lower() if name in FILTER_CHOICES else word)
    return request


def _state(word: str) -> Any:
    states = jobs_pb2.Job.State.keys()[1:]
    if str(word).strip().upper() not in states:
        raise InvalidInput(f"state: cannot be {shown(word)}. Give one of {', '.join(states)}.")
    return jobs_pb2.Job.State.Value(word.strip().upper())


def _range(name: str, value: Interval) -> service_pb2.Range:
    if not isinstance(value, list | tuple):
        # One value finds itself despite rounding, as in a filling of 0.1 + 0.7.
        centre = number(name, value)
        return service_pb2.Range(min=centre - 1e-9 * abs(centre), max=centre + 1e-9 * abs(centre))
    ends = [None if end is None else number(name, end) for end in value]
    if len(ends) != 2 or (None not in ends and ends != sorted(ends)):  # type: ignore[type-var]
        raise InvalidInput(f"{name}: give one value, or the lower and the upper end of a range.")
    return service_pb2.Range(min=ends[0], max=ends[1])
