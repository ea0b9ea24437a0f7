"""Pictures of traces and boundaries."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from dmftd_proto.models import observables_of
from dmftd_proto.observables import OBSERVABLES

from .._diagrams import Boundary, Landmark, Sample, Search, Trace
from .._error_bars import pair
from .._errors import InvalidInput
from .base import Axis, Curve, Guide, Line, Picture, Region, one_of, with_unit
from .sweeps import parameter_axis, symbol_of

_ORDERS = {"staggered": "Néel order", "uniform": "ferromagnetism", "charge": "charge order"}
_CRITICAL = {"staggered": "$T_N$", "pairing": "$T_c$"}
_BESIDE = 0.35  # of the range of coexistence: how much of the branches is shown beyond it


def along(search: Search, quantity: str, label: str | None, unit: str | None) -> Picture:
    """A result's value, "eigenvalue" or "potential" at each sample, dashed where it is unstable."""
    one_of("quantity", quantity, panels(search)[:-1] if search.along_parameter else panels(search))
    curves: list[Curve] = []
    for value, row in groupby(search.samples, lambda sample: sample.along):
        samples = [sample for sample in row if sample.run and sample.run.converged]
        x = np.array([sample.value for sample in samples])
        y, errors = np.array([_value(s, quantity) for s in samples], dtype=float).reshape(-1, 2).T
        if quantity == "potential" and samples:
            y = _levelled(search, samples, x, y)
        name = None if value is None else f"${symbol_of(search.along_parameter)}$ = {value:g}"
        name, group = ", ".join(filter(None, [label, name])) or None, (search.id, value)
        stable = np.array([sample.stable for sample in samples], dtype=bool)
        bars = errors[stable] if np.isfinite(errors[stable]).any() else None
        curves.append(Curve(x[stable], y[stable], name, "", "o", group, size=3, y_error=bars))
        curves.append(Curve(x[~stable], y[~stable], None, "", "o", group, size=3, hollow=True))
        for i, (a, b) in enumerate(pairwise(samples)):
            holds = all(s.stable or s.fold for s in (a, b)) and (a.stable or b.stable)
            line: Line = "-" if holds else "--"
            if a.piece == b.piece:
                curves.append(Curve(x[i : i + 2], y[i : i + 2], line=line, group=group))
    found = search.transitions if isinstance(search, Trace) else getattr(search, "points", ())
    guides = [Guide("x", each.value, ":", (search.id, each.along)) for each in found]
    guides += [Guide("y", 1)] * (quantity == "eigenvalue")
    return Picture(
        parameter_axis(search.parameter, unit), _axis(search, quantity, unit), curves, guides
    )


def panels(search: Search) -> list[str]:
    own = ["potential"] * isinstance(search, Trace) + ["diagram"] * bool(search.along_parameter)
    return [*observables_of([search.requested_spec]), "eigenvalue", *own]


def _value(sample: Sample, quantity: str) -> tuple[Any, Any]:
    if quantity in ("eigenvalue", "potential"):
        return getattr(sample, quantity), None
    assert sample.run is not None and sample.run.result is not None
    result = sample.run.result
    return pair(getattr(result, quantity))[0], pair(result.errors.get(quantity))[0]


def _levelled(search: Search, samples: Sequence[Sample], x: Any, y: Any) -> Any:
    """The potential where solutions coexist, less a straight line that would hide its branches."""
    unstable = x[[not sample.stable for sample in samples]]
    low, high = (unstable.min(), unstable.max()) if unstable.size > 1 else (x.min(), x.max())
    near = np.abs(x - (low + high) / 2) <= (0.5 + _BESIDE) * (high - low)
    if np.ptp(x[near]) == 0:
        return y
    return np.where(near, y - np.polyval(np.polyfit(x[near], y[near], 1), x), np.nan)


def _axis(search: Search, quantity: str, unit: str | None) -> Axis:
    if quantity == "eigenvalue":
        return Axis(r"$\lambda$")
    if quantity != "potential":
        return Axis(with_unit(OBSERVABLES[quantity].symbol, unit, OBSERVABLES[quantity].dimension))
    symbol = r"\Omega" if any("model.mu" in run.spec for run in search.runs) else "F"
    return Axis(with_unit(rf"({symbol} - \mathrm{{line}})", unit))


def axes_of(search: Search) -> tuple[str, str]:
    """The settings across and up. T goes up."""
    if not search.along_parameter:
        raise InvalidInput(f"{search.id} has one row. A phase diagram needs --along.")
    across, up = sorted((search.parameter, search.along_parameter))
    return (up, across) if across == "model.T" else (across, up)


def diagram(search: Search, unit: str | None) -> Picture:
    """The coexistence region, the transitions and the end point; or the boundary."""
    across, up = axes_of(search)
    turned = across != search.parameter

    def curve(marks: Sequence[Landmark], *style: Any, **more: Any) -> Curve:
        marks = sorted(marks, key=lambda mark: mark.along or 0.0)
        places = [mark.value for mark in marks], [mark.along for mark in marks]
        errors = np.array([mark.error for mark in marks], dtype=float)
        more["y_error" if turned else "x_error"] = errors if np.isfinite(errors).any() else None
        x, y = places[:: -1 if turned else 1]
        return Curve(x, y, *style, **more)

    curves, regions = [], []
    if isinstance(search, Boundary):
        name = _CRITICAL.get(search.sector) if up == "model.T" else None
        name = name or f"onset of {_ORDERS.get(search.sector, search.sector)}"
        for rank, line in enumerate(_lines(search.points)):
            curves.append(curve(line, None if rank else name, "-", "s", search.id, size=3))
    elif isinstance(search, Trace):
        end, errors = search.end_point or {}, search.end_point_errors or {}
        tip = []
        if end and search.along_parameter:
            tip = [
                Landmark(value=end[search.parameter], error=None, along=end[search.along_parameter])
            ]
        spinodals = [
            curve([*line, *tip], None, "--", "", grey=0.35) for line in _lines(search.folds, 2)
        ]
        if spinodals:
            x, y = ([*getattr(spinodals[0], k), *getattr(spinodals[1], k)[::-1]] for k in "xy")
            regions.append(Region(x, y, "coexistence"))
        paired = {mark for line in _lines(search.folds, 2) for mark in line}
        lone = [fold for fold in search.folds if fold not in paired]
        curves += spinodals + [curve(lone, "fold", "", "x", grey=0.35)] * bool(lone)
        for first_order, name in (True, "first-order line"), (False, "continuous transition"):
            found = [each for each in search.transitions if each.first_order == first_order]
            for rank, line in enumerate(_lines(found)):
                marks = [*line, *tip] if first_order else line
                curves.append(curve(marks, None if rank else name, "-", "o", name, size=3))
        if end:
            x_error, y_error = (np.array([errors[k]]) if errors else None for k in (across, up))
            place = [end[across]], [end[up]]
            curves.append(
                Curve(
                    *place, "end point", "", "o", grey=0, size=5, x_error=x_error, y_error=y_error
                )
            )
    axes = parameter_axis(across, unit), parameter_axis(up, unit)
    return Picture(*axes, curves, regions=regions, title="" if curves else "nothing was found")


def _lines(marks: Sequence[Landmark], exactly: int | None = None) -> list[list[Landmark]]:
    """The lowest of each row, the next lowest, and so on; perhaps only of rows with so many."""
    rows = [list(row) for _, row in groupby(marks, lambda mark: mark.along)]
    rows = [sorted(row, key=lambda m: m.value) for row in rows if exactly in (None, len(row))]
    return [[row[i] for row in rows if i < len(row)] for i in range(max(map(len, rows), default=0))]
