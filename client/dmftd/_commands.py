"""The words of the command that asks for a stored job again."""

from collections.abc import Iterable, Mapping
from typing import Any

from dmftd_proto.analyses import QUERIES
from dmftd_proto.fields import Field

from ._diagrams import Boundary, Search
from ._sweeps import Sweep


def flag_of(name: str, field: Field) -> str:
    """The option for an analysis's argument."""
    return "--" + (field.flag or name).replace("_", "-")


def option(flag: str, value: object) -> list[str]:
    """Joined where the value could be taken for another option."""
    return [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]


def question(kind: str, run: str, arguments: Mapping[str, Any]) -> list[str]:
    words = [kind, run]
    for name, field in QUERIES[kind].arguments().items():
        flag, given = flag_of(name, field), arguments.get(name)
        if field.kind == "boolean":
            words += [flag] * bool(given)
        elif given not in (None, ""):
            values = given if isinstance(given, tuple | list) else [given]
            words += [word for value in values for word in option(flag, value)]
    return words


def _listed(values: Iterable[float]) -> str:
    return ",".join(map(repr, values))


def extent(job: Sweep | Search) -> tuple[str, str]:
    """The VALUES of its two settings, as the options take them."""
    first = _listed(job.values) if isinstance(job, Sweep) else f"{job.first!r}:{job.last!r}"
    return first, _listed(job.along_values)


def again(job: Sweep | Search) -> list[str]:
    values, along = extent(job)
    words = [job._kind, "--like", job.id, "--vary", f"{job.parameter}={values}"]
    if job.along_parameter:
        flag = "--vary" if isinstance(job, Sweep) else "--along"
        words += [flag, f"{job.along_parameter}={along}"]
    words += ["--sector", job.sector] if isinstance(job, Boundary) else []
    return words + ["--both-ways"] * (isinstance(job, Sweep) and job.both_ways)
