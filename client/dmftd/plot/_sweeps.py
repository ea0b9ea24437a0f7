"""A quantity along a sweep."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._answers import Answer
from .._errors import InvalidInput
from .._jobs import Run, Sweep
from .._listings import varied
from ._axes import axes, conductance, legend, one_of, spins_differ, with_unit

# The symbol, and the power of energy that it is.
QUANTITIES = {
    "double_occupancy": (r"d = \langle n_\uparrow n_\downarrow\rangle", 0),
    "magnetization": ("m", 0),
    "filling": ("n", 0),
    "mu": (r"\mu", 1),
    "kinetic_energy": (r"E_\mathrm{kin}", 1),
    "total_energy": ("E", 1),
    "quasiparticle_weight": ("Z", 0),
    "dos_at_fermi_level": ("A(0)", -1),
    "iterations": (r"\mathrm{iterations}", 0),
    "resistivity": (r"\rho", 0),
    "dc_conductivity": (r"\sigma_\mathrm{dc}", 0),
    "thermopower": (r"S\ (k_B/e)", 0),
    "static_spin": (r"\chi_{zz}", -1),
    "static_charge": (r"\chi_{nn}", -1),
}


def sweep(
    sweep: Sweep,
    quantity: str = "double_occupancy",
    *,
    answers: Iterable[Answer] = (),
    ax: Axes | None = None,
    label: str | None = None,
    unit: str | None = None,
) -> Axes:
    """A field of `Result`, or "iterations", with the branches apart and jumps dotted.

    For resistivity, dc_conductivity, thermopower, static_spin or static_charge, give the runs'
    `answers`. A point that did not converge is a grey cross, and no line goes through it.
    """
    one_of("quantity", quantity, QUANTITIES)
    by_run = {answer.run_id: answer for answer in answers if hasattr(answer, quantity)}
    points = [p for p in sweep.points if p.run and p.run.result]
    values = np.array([_pair(p.run, quantity, by_run) for p in points if p.run]).reshape(-1, 2)
    if not np.isfinite(values).any():
        raise InvalidInput(f"{quantity}: no point of this sweep has a finite value of it to draw.")
    x = np.array([p.value for p in points])
    good = np.array([bool(p.run and p.run.converged) for p in points])
    back = np.array([p.branch == "back" for p in points])
    rising = sweep.values[-1] >= sweep.values[0]
    spins = [r" $\uparrow$", r" $\downarrow$"] if spins_differ(np.nan_to_num(values.T)) else [""]

    ax, name = axes(ax), varied(sweep)
    symbol = QUANTITIES[name][0] if name in QUANTITIES else name
    for spin, arrow in enumerate(spins):
        y = np.where(good, values[:, spin], np.nan)
        for way_back in (False, True) if back.any() else (False,):
            up = rising != way_back
            way = f"${symbol}$ {'rising' if up else 'falling'}" if back.any() else ""
            here = np.flatnonzero(back == way_back)
            (marks,) = ax.plot(
                x[here],
                y[here],
                (">" if up else "<") if back.any() else "o",
                markerfacecolor="none" if way_back else None,
                markersize=5.5 if way_back else 4,
                label=(", ".join(filter(None, [label, way])) + arrow).strip() or None,
            )
            for i in here[here > 0]:
                style = ":" if points[i].jump else "--" if way_back else "-"
                ax.plot(x[i - 1 : i + 1], y[i - 1 : i + 1], style, color=marks.get_color())
    if np.isfinite(values[~good, 0]).any():
        ax.plot(x[~good], values[~good, 0], "x", color="0.5", label="not converged")
    y_symbol, power = QUANTITIES[quantity]
    if quantity in ("resistivity", "dc_conductivity"):
        parts = conductance(getattr(next(iter(by_run.values())), "units", ""))
        y_symbol += rf"\ ({'/'.join(parts[::-1] if quantity == 'resistivity' else parts)})"
    ax.set_xlabel(with_unit(symbol, unit, int(name != "filling")))
    ax.set_ylabel(with_unit(y_symbol, unit, power))
    legend(ax)
    return ax


def _pair(run: Run, quantity: str, answers: dict[str, Answer]) -> Any:
    holder = run if quantity == "iterations" else answers.get(run.id, run.result)
    return np.broadcast_to(np.array(getattr(holder, quantity, None), dtype=float), 2)
