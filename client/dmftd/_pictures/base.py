"""The parts of a picture. Texts may hold TeX between dollar signs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from dmftd_proto.results import Real

from .._errors import InvalidInput
from .._tabular import printable

Line = Literal["-", "--", ":", ""]  # solid, dashed, dotted or none
# Okabe and Ito's colours, which readers with any kind of colour blindness tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_SCALES = "auto", "linear", "log"
_DECADES = 30.0  # values of one sign with a larger ratio get a logarithmic axis


@dataclass(frozen=True, eq=False)
class Curve:
    x: Any
    y: Any
    label: str | None = None
    line: Line = "-"
    marker: str = ""  # o, s, D, ^, v, <, > or x
    group: Hashable = None  # the curves of a group share a colour; None takes the next
    grey: float | None = None  # in place of a colour, from 0 for black to 1 for white
    size: float | None = None  # in points: of the markers if there are any, else of the line
    hollow: bool = False
    x_error: Real | None = None
    y_error: Real | None = None  # NaN where a point has none
    colour: str | None = None  # a fixed one, in place of the group's


@dataclass(frozen=True)
class Guide:
    """A thin line across the picture, at a value of one axis."""

    axis: Literal["x", "y"]
    at: float
    line: Line = "-"
    group: Hashable = None  # whose colour it takes, in place of grey
    grey: float = 0.8


ZERO = Guide("y", 0)


@dataclass(frozen=True, eq=False)
class Image:
    """`values` (y, x) as colours, from 0 to `most`, or from -most if they are `signed`."""

    x: Real
    y: Real
    values: Real
    label: str
    most: float
    signed: bool = False
    least: float | None = None  # if set, they run from this, and each value fills a cell of a grid


@dataclass(frozen=True, eq=False)
class Contour:
    """Dashed lines on which `values` (y, x) are at one of the rising `levels`."""

    x: Real
    y: Real
    values: Real
    levels: Sequence[float]
    colour: str


@dataclass(frozen=True, eq=False)
class Region:
    """A shaded polygon."""

    x: Any
    y: Any
    label: str


@dataclass(frozen=True)
class Axis:
    label: str
    limits: tuple[float, float] | None = None  # None fits the curves
    log: bool = False
    linear_within: float | None = None  # if set, it is logarithmic beyond this to both sides
    ticks: Sequence[float] = ()
    integer: bool = False
    few_ticks: bool = False  # for numbers with many digits
    tick_labels: Sequence[str] = ()
    may_be_log: bool = False  # whether `with_scales` may choose that by itself
    log_limits: tuple[float, float] | None = None  # in place of `limits` then


@dataclass(frozen=True, eq=False)
class Picture:
    x: Axis
    y: Axis
    curves: Sequence[Curve] = ()
    guides: Sequence[Guide] = ()
    image: Image | None = None
    title: str = ""
    legend_title: str = ""
    regions: Sequence[Region] = ()
    complex_plane: bool = False  # with the unit circle
    contour: Contour | None = None
    square: bool = False  # whether both axes have one scale


def with_scales(panel: Sequence[Picture], x: str = "auto", y: str = "auto") -> list[Picture]:
    """The pictures of one panel, with each axis linear, logarithmic, or as their data suggest."""
    axes = zip(panel, _scaled(panel, "x", x), _scaled(panel, "y", y), strict=True)
    return [replace(picture, x=x_axis, y=y_axis) for picture, x_axis, y_axis in axes]


def _scaled(panel: Sequence[Picture], name: str, scale: str) -> list[Axis]:
    """Each picture's axis of this name."""
    one_of(f"{name}scale", scale, _SCALES)
    axes: list[Axis] = [getattr(picture, name) for picture in panel]
    if scale == "auto" and not all(axis.may_be_log for axis in axes):
        return axes
    drawn = [getattr(p.image, name) for p in panel if p.image]
    drawn += [getattr(curve, name) for picture in panel for curve in picture.curves]
    values = np.concatenate([np.zeros(0), *map(np.ravel, drawn)])
    values = np.concatenate([axis.log_limits or values[np.isfinite(values)] for axis in axes])
    positive = values[values > 0]
    if scale == "log" and (not positive.size or any(a.ticks or not a.label for a in axes)):
        raise InvalidInput(f"{name}scale: this axis has no positive values for a log scale.")
    spans_decades = (
        positive.size == values.size > 2 - bool(axes[0].log_limits)
        and positive.max() > _DECADES * positive.min()
    )
    if scale == "log" or (scale == "auto" and spans_decades):
        return [_logarithmic(axis) for axis in axes]
    return [replace(axis, log=False, linear_within=None) for axis in axes]


def _logarithmic(axis: Axis) -> Axis:
    usable = axis.limits if axis.limits and axis.limits[0] > 0 else None
    return replace(axis, log=True, linear_within=None, limits=axis.log_limits or usable)


def literal(text: str) -> str:
    """Text that Matplotlib shows as it is: not as mathematics, and not left out of a legend."""
    escaped = printable(text if len(text) <= 40 else text[:39] + "…").replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def with_unit(symbol: str, unit: str | None, power: int = 1) -> str:
    """The label of a quantity that is an energy to the power 1, 0 or -1."""
    if power == 0:
        return f"${symbol}$"
    if unit == "D":
        return f"${symbol}\\,/\\,D$" if power == 1 else f"$D\\,{symbol}$"
    return f"${symbol}$ ({'1/' * (power == -1)}{unit or 'energy unit'})"


def frequency(unit: str | None, limits: tuple[float, float], **details: Any) -> Axis:
    return Axis(with_unit(r"\omega", unit), limits, **details)


def one_of(name: str, value: Any, choices: Any) -> None:
    if value not in choices:
        raise InvalidInput(
            f"{name}: cannot be {value!r}. Give one of {', '.join(map(str, choices))}."
        )


def spins_differ(pair: Any) -> bool:
    return bool(np.abs(pair[0] - pair[1]).max() > 1e-4 * np.abs(pair).max())


def spin_curves(omega: Real, pair: Real, label: str | None) -> list[Curve]:
    """One curve, or a solid one for up and a dashed one for down, in the group of their label."""
    if not spins_differ(pair):
        return [Curve(omega, pair[0], label, group=label or None)]
    up, down = (f"{label or ''} $\\{arrow}arrow$".strip() for arrow in ("up", "down"))
    return [
        Curve(omega, pair[0], up, group=label or None),
        Curve(omega, pair[1], down, "--", group=label or None),
    ]
