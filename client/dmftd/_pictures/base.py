"""The parts of a picture. Texts may hold TeX between dollar signs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dmftd_proto.results import Real

from .._errors import InvalidInput

Line = Literal["-", "--", ":", ""]  # solid, dashed, dotted or none


@dataclass(frozen=True, eq=False)
class Curve:
    x: Any
    y: Any
    label: str | None = None
    line: Line = "-"
    marker: str = ""  # o, s, ^, <, > or x
    group: Hashable = None  # the curves of a group share a colour; None takes the next
    grey: float | None = None  # in place of a colour, from 0 for black to 1 for white
    size: float | None = None  # in points: of the markers if there are any, else of the line
    hollow: bool = False
    x_error: Real | None = None
    y_error: Real | None = None  # NaN where a point has none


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
