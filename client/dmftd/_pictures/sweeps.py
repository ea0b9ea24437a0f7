"""A quantity along a sweep, or over a grid."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dmftd_proto.analyses import LABORATORY, QUERIES
from dmftd_proto.models import OF_BCS_BATH, OF_ORDERS
from dmftd_proto.observables import OBSERVABLES, Observable

from .._error_bars import pair
from .._errors import InvalidInput
from .._jobs import Run
from .._sweeps import Sweep, SweepPoint
from .base import Axis, Curve, Image, Line, Picture, one_of, spins_differ, with_unit

QUANTITIES = {
    **OBSERVABLES,
    "iterations": Observable("iterations", "iterations", r"\mathrm{iterations}"),
    **{curve.name: curve for query in QUERIES.values() for curve in query.curves},
}
_SYMBOLS = {"t2": "t'/t", "eps_f": r"\epsilon_f", "omega0": r"\omega_0", "bath_gap": r"\Delta"}
# These vanish at a transition, which a logarithmic axis would hide.
_LINEAR: tuple[str, ...] = "magnetization", "f_magnetization", "mu", "filling", "iterations"
_LINEAR += tuple(name for names in (*OF_ORDERS.values(), OF_BCS_BATH) for name in names)


def symbol_of(parameter: str | None) -> str:
    name = (parameter or "").removeprefix("model.")
    return QUANTITIES[name].symbol if name in QUANTITIES else _SYMBOLS.get(name, name)


def parameter_axis(parameter: str, unit: str | None) -> Axis:
    power = int(parameter not in ("model.filling", "model.t2"))
    return Axis(with_unit(symbol_of(parameter), unit, power), few_ticks=True)


def along(
    sweep: Sweep, quantity: str, answers: Iterable[Any], label: str | None, unit: str | None
) -> Picture:
    """Curves, or for a grid a colour map."""
    one_of("quantity", quantity, QUANTITIES)
    by_run = {answer.run_id: answer for answer in answers if hasattr(answer, quantity)}
    points = [p for p in sweep.points if p.run and p.run.result]
    found = np.array([_pairs(p.run, quantity, by_run) for p in points if p.run]).reshape(-1, 2, 2)
    values, errors = found[:, 0], found[:, 1]
    is_empty = not np.isfinite(values).any()
    # Values that are withheld as noise leave an empty panel, so that the others are still drawn.
    holders = [*by_run.values(), *(p.run.result for p in points if p.run)]
    if is_empty and not any(quantity in getattr(holder, "errors", {}) for holder in holders):
        raise InvalidInput(f"{quantity}: no point of this sweep has a finite value of it to draw.")
    observable = QUANTITIES[quantity]
    own = next((answer._unit_of(observable) for answer in by_run.values()), observable.unit)
    symbol = rf"{observable.symbol}\ ({own})" if own else observable.symbol
    name = with_unit(symbol, unit, observable.dimension)
    good = np.array([bool(p.run and p.run.converged) for p in points])
    if sweep.along_parameter:
        return _grid(sweep, points, np.where(good, values[:, 0], np.nan), name, unit)
    x = np.array([p.value for p in points])
    x_axis = parameter_axis(sweep.parameter, unit)
    if sweep.parameter == "model.T" and observable in LABORATORY.values():
        kelvin = (getattr(by_run.get(p.run.id), "temperature_k", None) for p in points if p.run)
        x, x_axis = np.array([*kelvin], dtype=float), Axis(r"$T\ (\mathrm{K})$")
    # Evenly spaced values belong on a linear axis, however near 0 the first is.
    steps = np.abs(np.diff(np.unique(sweep.values)))
    x_axis = replace(
        x_axis,
        may_be_log=bool(steps.size and steps.max() > 3 * np.median(steps[: 1 + steps.size // 3])),
    )
    back = np.array([p.branch == "back" for p in points])
    rising = sweep.values[-1] >= sweep.values[0]
    spins = [r" $\uparrow$", r" $\downarrow$"] if spins_differ(np.nan_to_num(values.T)) else [""]

    curves = []
    for spin, arrow in enumerate(spins):
        y = np.where(good, values[:, spin], np.nan)
        for way_back in (False, True) if back.any() else (False,):
            up, group = rising != way_back, (spin, way_back)
            way = (
                f"${symbol_of(sweep.parameter)}$ {'rising' if up else 'falling'}"
                if back.any()
                else ""
            )
            text = (", ".join(filter(None, [label, way])) + arrow).strip() or None
            here = np.flatnonzero(back == way_back)
            marker, size = (">" if up else "<") if back.any() else "o", 5.5 if way_back else 4
            dots = Curve(x[here], y[here], text, "", marker, group, size=size, hollow=way_back)
            bars = errors[here, spin]
            curves.append(replace(dots, y_error=bars) if (bars > 0).any() else dots)
            for i in here[here > 0]:
                line: Line = ":" if points[i].discontinuous else "--" if way_back else "-"
                curves.append(Curve(x[i - 1 : i + 1], y[i - 1 : i + 1], line=line, group=group))
    if np.isfinite(values[~good, 0]).any():
        curves.append(Curve(x[~good], values[~good, 0], "not converged", "", "x", grey=0.5))
    title = "no point has a value" if is_empty else ""
    # A value that is only rounding, or within its error of 0, spans no decades.
    is_clear = not (np.abs(values) <= np.fmax(errors, 1e-13)).any()
    return Picture(
        x_axis, Axis(name, may_be_log=is_clear and quantity not in _LINEAR), curves, title=title
    )


def _grid(
    sweep: Sweep, points: list[SweepPoint], values: Any, name: str, unit: str | None
) -> Picture:
    """The way out, and spin up. A cell without a value is blank."""
    x, y = np.unique(sweep.values), np.unique(sweep.along_values)
    cells = np.full((y.size, x.size), np.nan)
    for point, value in zip(points, values, strict=True):
        if point.branch == "out":
            cells[y.searchsorted(point.along or 0.0), x.searchsorted(point.value)] = value
    known = cells[np.isfinite(cells)]
    least, most = (known.min(), known.max()) if known.size else (0.0, 1.0)
    return Picture(
        parameter_axis(sweep.parameter, unit),
        parameter_axis(sweep.along_parameter or "", unit),
        image=Image(x, y, cells, name, most, least=least),
    )


def _pairs(run: Run, quantity: str, answers: Mapping[str, Any]) -> Any:
    """(value or error, spin), with NaN for what does not exist."""
    holder = run if quantity == "iterations" else answers.get(run.id, run.result)
    both = getattr(holder, quantity, None), getattr(holder, "errors", {}).get(quantity)
    return np.array([pair(each) for each in both], dtype=float)
