"""The archive's map: runs in two parameters, coloured by an observable.

It is plain SVG with a link for each run, since Plotly alone takes a second to load.
"""

from dataclasses import dataclass
from math import ceil, floor, log10
from typing import Any, NamedTuple

import numpy as np
from plotly.colors import hex_to_rgb, sequential
from starlette.datastructures import QueryParams

from dmftd_proto.models import EVERY_KIND, PARAMETERS

from ..._client import Client
from ..._columns import COLUMNS
from ..._error_bars import with_error
from ..._pictures.base import COLOURS, one_of
from ..._results import result_columns, tidy
from ..._tabular import cell

_MOST = 2000  # more points would only hide each other
_MARGIN = 0.04  # of an axis, to each side
_PARAMETERS = ("U", "T", "filling", "mu", "B", "t2", *PARAMETERS)
_FIXED = {"filling": "model.filling", "mu": "model.mu"}
_OBSERVABLES = [name for name in result_columns(None, EVERY_KIND) if not name.startswith("error_")]
_NUMBERS = [name for name, column in COLUMNS.items() if column.kind in ("number", "integer")]
AXES = list(dict.fromkeys([*_PARAMETERS, *_OBSERVABLES, *_NUMBERS]))
SHADES = list(
    dict.fromkeys(["double_occupancy", "phase", *_OBSERVABLES, "model", "order", "quality", *AXES])
)
GRADIENT = sequential.Viridis


@dataclass(frozen=True)
class Scale:
    name: str
    low: float
    high: float

    @classmethod
    def of(cls, name: str, values: Any, margin: float) -> "Scale":
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
        # Values that differ only by rounding lie in the middle.
        alike = high - low <= 1e-9 * max(abs(low), 1e-3)
        room = 0.1 * (abs(round(low, 12)) or 1) if alike else margin * (high - low)
        return cls(name, low - room, high + room)

    def percent(self, values: Any) -> Any:
        return 100 * (values - self.low) / (self.high - self.low)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """At most seven round values, each with its place in percent."""
        least = (self.high - self.low) / 7
        step = next(s for n in (1, 2, 5, 10) if (s := n * 10.0 ** floor(log10(least))) > least)
        values = (n * step for n in range(ceil(self.low / step), floor(self.high / step) + 1))
        return [(self.percent(value), cell(value, 11)) for value in values]


class Point(NamedTuple):
    id: str
    x: float  # in percent
    y: float
    mark: str  # a colour, or why it has none: unsolved or unknown
    text: str


class Map(NamedTuple):
    x: Scale
    y: Scale
    shade: Scale | None  # None where the colours stand for words
    legend: dict[str, str]  # the marks, by their meaning
    points: list[Point]  # the newest last, and so on top
    notes: list[str]


def of_runs(client: Client, filters: dict[str, Any], query: QueryParams) -> Map:
    x, y, shade = query.get("x", ""), query.get("y", ""), query.get("colour") or SHADES[0]
    one_of("colour", shade, SHADES)
    for name in filter(None, (x, y)):
        one_of("axis", name, AXES)
    names = ["id", "state", "label", shade, f"error_{shade}", *_PARAMETERS, *_FIXED.values(), x, y]
    runs = client._columns(filters, _MOST + 1, (name for name in names if name in COLUMNS))
    more, runs = len(runs["id"]) > _MOST, {name: v[:_MOST][::-1] for name, v in runs.items()}

    # Of the filling and mu, only the one that the spec fixes counts as varied.
    free = [name for name in _PARAMETERS if name not in (x, y)]
    counts = {name: np.unique(runs[_FIXED.get(name, name)]).size for name in free}
    # A parameter that some runs lack would leave those out.
    counts |= {name: 0 for name in PARAMETERS if np.isnan(runs[name]).any()}
    varied = sorted(free, key=lambda name: -counts[name])
    usual = [name for name in free if name in varied[: 1 if x or y else 2]]
    x, y = x or usual[0], y or usual[-1]
    placed = np.isfinite(runs[x]) & np.isfinite(runs[y])
    notes = [f"The table's first {_MOST} runs are drawn. Narrow the filters for others."] * more
    if not placed.all():
        notes.append(f"{(~placed).sum()} runs have no {x} or no {y}, and are not drawn.")

    across, up = (Scale.of(name, runs[name][placed], _MARGIN) for name in (x, y))
    scale, legend, marks = _marks(runs, shade, placed)
    places = across.percent(runs[x]).round(2).tolist(), up.percent(runs[y]).round(2).tolist()
    points = [
        Point(runs["id"][i], places[0][i], places[1][i], marks[i], _told(runs, i, x, y, shade))
        for i in np.flatnonzero(placed).tolist()
    ]
    return Map(across, up, scale, legend, points, notes)


def _marks(
    runs: dict[str, Any], shade: str, placed: Any
) -> tuple[Scale | None, dict[str, str], Any]:
    """Only a solution has a colour."""
    solved = placed & (np.array(runs["state"]) == "CONVERGED")
    marks = np.where(solved, "unknown", "unsolved").astype(object)
    scale, legend = None, {}
    if COLUMNS[shade].kind == "text":
        words = np.array(runs[shade], dtype=str)
        legend = dict(zip(np.unique(words[solved]).tolist(), COLOURS, strict=False))
        marks[solved] = [legend[word] for word in words[solved]]
    elif (known := solved & np.isfinite(runs[shade])).any():
        scale = Scale.of(shade, runs[shade][known], 0)
        at, stops = scale.percent(runs[shade][known]), np.linspace(0, 100, len(GRADIENT))
        parts = [np.interp(at, stops, part) for part in np.transpose([*map(hex_to_rgb, GRADIENT)])]
        marks[known] = [f"#{bytes(rgb).hex()}" for rgb in np.transpose(parts).round().astype("u1")]
    for meaning, mark in (("no solution", "unsolved"), ("no value", "unknown")):
        legend |= {meaning: mark} if mark in marks[placed] else {}
    return scale, legend, marks


def _told(runs: dict[str, Any], index: int, x: str, y: str, shade: str) -> str:
    found, value = runs["state"][index], runs[shade][index]
    if found == "CONVERGED":
        error = runs[f"error_{shade}"][index] if f"error_{shade}" in runs else None
        if shade == "magnetization":
            value, error = tidy(value), tidy(error)
        found = f"{shade} = {with_error(value, error) if value == value else 'none'}"
    place = (f"{name} = {cell(runs[name][index])}" for name in (x, y))
    return ", ".join(filter(None, [*place, found.replace("+-", "±"), runs["label"][index][:60]]))
