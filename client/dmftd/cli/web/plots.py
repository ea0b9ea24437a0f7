"""Pictures as Plotly's figures, which are plain JSON."""

import base64
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any, TypeAlias

import numpy as np
from plotly.colors import sequential

from ..._pictures.base import COLOURS, Axis, Contour, Curve, Guide, Image, Picture
from .tex import as_html

Json: TypeAlias = dict[str, Any]

_DASHES = {"-": "solid", "--": "dash", ":": "dot"}
_MARKERS = {
    "o": "circle",
    "s": "square",
    "D": "diamond",
    "x": "x-thin",
    "^": "triangle-up",
    "v": "triangle-down",
    "<": "triangle-left",
    ">": "triangle-right",
}
_PIXELS = 1.6  # for each point of a printed picture
_FRAME = {"showline": True, "mirror": True, "linecolor": "#555", "ticks": "inside"}


def _layout(x: Json, y: Json) -> Json:
    both = _FRAME | {"zeroline": False, "showgrid": False, "exponentformat": "power"}
    return {
        "xaxis": both | {"automargin": True} | x,
        "yaxis": both | {"automargin": True} | y,
        "margin": {"l": 60, "r": 15, "t": 35, "b": 45},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": "#0000"},
        "font": {"family": "system-ui, sans-serif", "size": 13},
        "hovermode": "closest",
        "uirevision": "kept",  # the zoom, when newer data arrive
    }


def figure(panel: Sequence[Picture]) -> Json:
    """The pictures of a panel, on one pair of axes."""
    palette, data, shapes = cycle(COLOURS), list[Json](), list[Json]()
    for number, picture in enumerate(panel):
        colours: dict[Hashable, str] = {}
        data += [_image(picture.image)] if picture.image else []
        data += _contours(picture.contour) if picture.contour else []
        for region in picture.regions:
            shaded = {"fill": "toself", "fillcolor": "#e0e0e0", "mode": "none"}
            data.append({**_points(region.x, region.y), "name": as_html(region.label), **shaded})
        for curve in _joined(picture.curves):
            fixed = _grey(curve.grey) if curve.grey is not None else curve.colour
            colour = fixed or colours.get(curve.group) or next(palette)
            if curve.group is not None:
                colours[curve.group] = colour
            data.append(_trace(curve, colour, number))
        shapes += [_guide(guide, colours.get(guide.group)) for guide in picture.guides]
    first = panel[0]
    made = _layout(_axis([p.x for p in panel]), _axis([p.y for p in panel]))
    if first.x.integer and np.ptp([0, *(x for p in panel for c in p.curves for x in c.x)]) < 8:
        made["xaxis"]["dtick"] = 1
    if first.complex_plane:
        circle = {"type": "circle", "x0": -1, "x1": 1, "y0": -1, "y1": 1, "layer": "below"}
        shapes.insert(0, circle | {"fillcolor": "#eee", "line": {"color": _grey(0.5), "width": 1}})
    if first.square or (first.complex_plane and not first.x.linear_within):
        made["yaxis"]["scaleanchor"] = "x"
        for name in ("xaxis", "yaxis") if first.square else ():
            made[name]["constrain"] = "domain"
    if first.legend_title:
        made["legend"] = {"title": {"text": as_html(first.legend_title)}}
    if first.title:
        made["title"] = {"text": as_html(first.title), "font": {"size": 13}, "x": 0.97}
    return {"data": data, "layout": made | {"shapes": shapes, "showlegend": True}}


def _numbers(values: Any) -> list[float | None]:
    array = np.asarray(values, dtype=float)
    listed: list[float | None] = np.where(np.isfinite(array), array, None).tolist()  # type: ignore[call-overload]
    return listed


def _points(x: Any, y: Any) -> Json:
    return {"x": _numbers(x), "y": _numbers(y)}


def _grey(level: float) -> str:
    return "#" + f"{round(255 * level):02x}" * 3


def _joined(curves: Sequence[Curve]) -> Iterator[Curve]:
    """A sweep has a line for each step. Plotly is slow with many, so like ones become one."""
    lines: dict[tuple[Hashable, str], list[Curve]] = {}
    for curve in curves:
        if len(curve.x) == 2 and curve.group is not None and not (curve.label or curve.marker):
            lines.setdefault((curve.group, curve.line), []).append(curve)
        else:
            yield curve
    for alike in lines.values():
        x, y = ([v for each in alike for v in (*getattr(each, k), np.nan)] for k in "xy")
        yield replace(alike[0], x=x, y=y)


def _trace(curve: Curve, colour: str, picture: int) -> Json:
    modes = ["lines"] * bool(curve.line) + ["markers"] * bool(curve.marker)
    width = curve.size if curve.size and not curve.marker else 1.2
    trace = _points(curve.x, curve.y) | {
        "mode": "+".join(modes),
        "name": as_html(curve.label or ""),
        "showlegend": bool(curve.label),
        "line": {"color": colour, "dash": _DASHES.get(curve.line), "width": _PIXELS * width},
    }
    if curve.group is not None:
        trace["legendgroup"] = f"{picture} {curve.group}"
    if curve.marker:
        symbol = _MARKERS[curve.marker] + "-open" * (curve.hollow or curve.marker == "x")
        trace["marker"] = {"symbol": symbol, "color": colour, "size": 2 * (curve.size or 3.5)}
    for name, errors in (("error_x", curve.x_error), ("error_y", curve.y_error)):
        if errors is not None:
            trace[name] = {"array": _numbers(errors), "color": colour, "width": 0, "thickness": 1.5}
    return trace


def _grid(image: Image | Contour) -> Json:
    """Its values as bytes, which are a quarter of their text."""
    values = np.ascontiguousarray(image.values, dtype="<f4")
    shape = ",".join(map(str, values.shape))
    z = {"dtype": "f4", "bdata": base64.b64encode(values.tobytes()).decode(), "shape": shape}
    return _points(image.x, image.y) | {"z": z}


def _image(image: Image) -> Json:
    scale: Any = "RdBu" if image.signed else "Viridis"
    least = -image.most if image.signed else image.least
    if least is None:  # stretched, so that faint features show
        colours = sequential.Magma[::-1]
        scale = [[(i / (len(colours) - 1)) ** (1 / 0.6), c] for i, c in enumerate(colours)]
    bar = {"title": {"text": as_html(image.label), "side": "right"}, "thickness": 14}
    ends = {"zmin": float(least or 0), "zmax": float(image.most)}
    style = {"type": "heatmap", "colorscale": scale, "colorbar": bar, "hoverinfo": "x+y+z"}
    return _grid(image) | ends | style


def _contours(contour: Contour) -> list[Json]:
    line = {"color": contour.colour, "dash": "dash", "width": 1}
    style = {"type": "contour", "line": line, "showlegend": False, "hoverinfo": "skip"}
    return [
        _grid(contour) | style | {"contours": {"coloring": "none", "start": at, "end": at}}
        for at in map(float, contour.levels)
    ]


def _guide(guide: Guide, colour: str | None) -> Json:
    own, other, at = guide.axis, "y" if guide.axis == "x" else "x", float(guide.at)
    place = {f"{own}0": at, f"{own}1": at, f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1}
    line = {"color": colour or _grey(guide.grey), "dash": _DASHES[guide.line], "width": 1}
    return {"type": "line", "line": line, **place}


def _axis(axes: Sequence[Axis]) -> Json:
    """Plotly has no axis that is logarithmic to both sides, so such a one is linear here."""
    first = axes[0]
    axis: Json = {"title": {"text": as_html(first.label), "standoff": 8}}
    axis["type"] = "log" if first.log else "linear"
    if limits := [each.limits for each in axes if each.limits]:
        ends = np.array([np.min(limits), np.max(limits)])
        if ends[0] < ends[1]:
            axis["range"] = _numbers(np.log10(ends) if first.log else ends)
    if first.tick_labels:
        axis |= {"tickvals": _numbers(first.ticks), "ticktext": [*map(as_html, first.tick_labels)]}
    return axis
