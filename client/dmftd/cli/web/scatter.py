"""The archive's map: runs in two parameters, coloured by an observable."""

from typing import Any

import numpy as np
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from ..._columns import COLUMNS
from ..._error_bars import with_error
from ..._pictures.base import COLOURS, one_of
from ..._results import result_columns, tidy
from .archive import filters
from .plots import GREY, layout
from .site import Site
from .tex import as_text

_MOST = 3000  # more points would only hide each other, and take seconds to draw
_PARAMETERS = ("U", "T", "filling", "mu", "B", "t2")
_FIXED = {"filling": "model.filling", "mu": "model.mu"}
_OBSERVABLES = [name for name in result_columns(None) if not name.startswith("error_")]
_NUMBERS = [name for name, column in COLUMNS.items() if column.kind in ("number", "integer")]
AXES = list(dict.fromkeys([*_PARAMETERS, *_OBSERVABLES, *_NUMBERS]))
SHADES = list(
    dict.fromkeys(["double_occupancy", "phase", *_OBSERVABLES, "order", "quality", *AXES])
)


def figure(site: Site, request: Request) -> Response:
    query = request.query_params
    x, y, shade = query.get("x"), query.get("y"), query.get("colour") or SHADES[0]
    one_of("colour", shade, SHADES)
    for name in filter(None, (x, y)):
        one_of("axis", name, AXES)
    names = ["id", "state", "label", shade, f"error_{shade}", *_PARAMETERS, *_FIXED.values(), x, y]
    runs = site.client._columns(filters(site, query), _MOST + 1, (n for n in names if n in COLUMNS))
    count, runs = len(runs["id"]), {name: values[:_MOST] for name, values in runs.items()}
    # Of the filling and mu, only the one that the spec fixes counts as varied.
    varied = {name: np.unique(runs[_FIXED.get(name, name)]).size for name in _PARAMETERS}
    usual = sorted(
        (n for n in _PARAMETERS if n not in (x, y)), key=varied.__getitem__, reverse=True
    )
    usual = [name for name in _PARAMETERS if name in usual[: 2 - bool(x or y)]]
    x = x or usual.pop(0)
    y = y or usual.pop(0)
    placed = np.isfinite(runs[x]) & np.isfinite(runs[y])
    notes = [f"The first {_MOST} runs are drawn. Narrow the filters for the others."] * (
        count > _MOST
    )
    if not placed.all():
        notes.append(f"{(~placed).sum()} runs have no {x} or no {y}, and are not drawn.")
    axes = layout({"title": {"text": x}}, {"title": {"text": y}}) | {"showlegend": True}
    drawn = {"data": _traces(runs, placed, x, y, shade), "layout": axes}
    return JSONResponse({"figures": [drawn], "message": " ".join(notes)})


def _traces(runs: dict[str, Any], placed: Any, x: str, y: str, shade: str) -> list[dict[str, Any]]:
    """Only a solution has a colour."""
    values, errors = runs[shade], runs.get(f"error_{shade}")
    solved = placed & (np.array(runs["state"]) == "CONVERGED")

    def told(index: int) -> str:
        value, error = values[index], None if errors is None else errors[index]
        if not solved[index]:
            return str(runs["state"][index])
        if shade == "magnetization":
            value, error = tidy(value), tidy(error)
        return f"{shade} = {with_error(value, error) if value == value else 'none'}"

    def trace(chosen: Any, name: str | None, **marker: Any) -> dict[str, Any]:
        listed = np.flatnonzero(chosen)[::-1]  # the newest on top
        lines = ((runs["id"][i], runs["label"][i][:60], told(i)) for i in listed)
        return {
            "x": runs[x][listed].tolist(),
            "y": runs[y][listed].tolist(),
            "customdata": [runs["id"][i] for i in listed],
            "text": ["<br>".join(as_text(part) for part in line if part) for line in lines],
            "hoverinfo": "x+y+text",
            "mode": "markers",
            "name": name,
            "showlegend": name is not None,
            "marker": {"size": 11 if placed.sum() < 500 else 6, **marker},
        }

    traces = [trace(placed & ~solved, "no solution", color=GREY, symbol="x-thin-open")]
    if COLUMNS[shade].kind == "text":
        words = np.array(values, dtype=str)
        for word, colour in zip(np.unique(words[solved]), COLOURS, strict=False):
            traces.append(trace(solved & (words == word), as_text(word), color=colour))
    else:
        known = solved & np.isfinite(values)
        bar = {
            "title": {"text": shade, "side": "right"},
            "thickness": 14,
            "exponentformat": "power",
        }
        shades = values[known][::-1].round(12).tolist()
        traces.append(trace(solved & ~known, "no value", color=GREY, symbol="circle-open"))
        traces.append(trace(known, None, color=shades, colorscale="Viridis", colorbar=bar))
    return [each for each in traces if each["x"]]
