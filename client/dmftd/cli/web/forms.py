"""The form for a new job, made from the catalogue of settings."""

from collections.abc import Mapping, Sequence
from typing import Any

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response

from dmftd_proto.catalogue import FIELDS, SWEEP_PARAMETERS
from dmftd_proto.fields import Field
from dmftd_proto.models import PARAMETERS

from ..._commands import extent, option
from ..._diagrams import Search
from ..._files.specs import FILE_FIELDS
from ..._pictures.base import one_of
from ..._sweeps import Sweep
from .site import Site

_KINDS = ("run", "sweep", "trace", "boundary")
_TYPED = {key: field for key, field in FIELDS.items() if field.kind != "table"}
_CHIEF: tuple[str, ...] = (
    "label",
    "model.kind",
    "model.U",
    *(f"model.{name}" for name in PARAMETERS),
    "model.lattice",
    "model.filling",
    "model.mu",
    "model.B",
    "model.T",
)
_CHIEF += ("model.order", "solver.quality")


def _sections() -> dict[str, list[Field]]:
    sections = {"": [FIELDS[key] for key in _CHIEF]}
    for key, field in _TYPED.items():
        if key not in _CHIEF:
            sections.setdefault(key.partition(".")[0], []).append(field)
    return sections


def new(site: Site, request: Request) -> Response:
    """`like` fills it from a stored job. So do the names of its fields, for a bookmark."""
    values: dict[str, str] = {}
    if like := request.query_params.get("like"):
        job = site.client.get(site.client._id(like, subject=True))
        spec = site.client.spec_like(job)
        values = {key: _typed(value) for key, value in spec.items() if key in _TYPED}
        if spec.keys() - _TYPED.keys():  # a band or a bath, which no field can show
            values["tables_of"] = job.id
        if isinstance(job, Sweep | Search):
            values |= dict(zip(("values", "along_values"), extent(job), strict=True))
            values |= {"kind": job._kind, "vary": job.parameter, "along": job.along_parameter or ""}
            values["sector"] = getattr(job, "sector", "")
            values["both_ways"] = "on" * getattr(job, "both_ways", False)
    return page(site, request, values | dict(request.query_params))


def _typed(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def page(
    site: Site, request: Request, values: Mapping[str, Any], problem: str | None = None
) -> Response:
    return site.page(
        request,
        "new",
        400 if problem else 200,
        values={name: value for name, value in values.items() if isinstance(value, str)},
        problem=problem,
        wrong=(problem or "").partition(":")[0],
        sections=_sections(),
        files=FILE_FIELDS,
        kinds=_KINDS,
        parameters=SWEEP_PARAMETERS,
    )


def words(site: Site, form: FormData, files: Mapping[str, Sequence[str]]) -> list[str]:
    """The command for a filled form. `files` are the paths of what each field has uploaded."""

    def text(name: str) -> str:
        return value.strip() if isinstance(value := form.get(name), str) else ""

    one_of("kind", kind := text("kind") or "run", _KINDS)
    settings = {key: text(key) for key in _TYPED if key not in FILE_FIELDS}
    settings |= {key: _chief_file(files[key]) for key in FILE_FIELDS if files.get(key)}
    listed = [kind]
    if like := text("tables_of"):
        listed += option("--like", like)
        for key in site.client.spec_like(like).keys() & _TYPED.keys():
            listed += [] if settings.get(key) else ["--unset", key]
    for key, value in settings.items():
        if value[:1] in ("'", '"') and value.endswith(value[0]):  # --set would take them off
            value = (
                f"'{value}'" if "'" not in value else f'"{value}"' if '"' not in value else value
            )
        listed += ["--set", f"{key}={value}"] * bool(value)
    if kind != "run":
        listed += option("--vary", f"{text('vary')}={text('values')}")
        if text("along") or text("along_values"):
            second = f"{text('along')}={text('along_values')}"
            listed += option("--vary" if kind == "sweep" else "--along", second)
        listed += ["--both-ways"] * (kind == "sweep" and bool(text("both_ways")))
        listed += option("--sector", text("sector")) * (kind == "boundary" and bool(text("sector")))
    return listed + option("--priority", text("priority")) * bool(text("priority"))


def _chief_file(paths: Sequence[str]) -> str:
    """Wannier90's hoppings come with two more files, which are found beside them."""
    return next((path for path in paths if path.lower().endswith("_hr.dat")), paths[0])
