"""What all pictures share."""

from typing import Any

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes

from .._errors import InvalidInput
from .._functions import Real

# Okabe and Ito's colours, which readers with any kind of colour blindness tell apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]

STYLE: dict[str, Any] = {
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "axes.titlesize": 9,
    "font.size": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "xtick.direction": "in",
    "xtick.top": True,
    "ytick.direction": "in",
    "ytick.right": True,
}


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def with_unit(symbol: str, unit: str | None, power: int = 1) -> str:
    """The label of a quantity that is an energy to the power 1, 0 or -1."""
    if power == 0:
        return f"${symbol}$"
    if unit == "D":
        return f"${symbol}\\,/\\,D$" if power == 1 else f"$D\\,{symbol}$"
    return f"${symbol}$ ({'1/' * (power == -1)}{unit or 'energy unit'})"


def conductance(units: str) -> tuple[str, str]:
    """The numerator and denominator of the unit of conductivity that `Transport.units` states."""
    infinite_dimensions = units.startswith("d sigma")
    return "e^2", r"d\,\hbar a^{d-2}" if infinite_dimensions else r"\hbar a^{d-2}"


def one_of(name: str, value: Any, choices: Any) -> None:
    if value not in choices:
        raise InvalidInput(
            f"{name}: cannot be {value!r}. Give one of {', '.join(map(str, choices))}."
        )


def legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[1]:
        ax.legend()


def spins_differ(pair: Any) -> bool:
    return bool(np.abs(pair[0] - pair[1]).max() > 1e-4 * np.abs(pair).max())


def draw_spins(ax: Axes, omega: Real, pair: Real, label: str | None) -> None:
    """One curve, or a solid one for up and a dashed one for down."""
    if not spins_differ(pair):
        ax.plot(omega, pair[0], label=label)
    else:
        (up,) = ax.plot(omega, pair[0], label=f"{label or ''} $\\uparrow$".strip())
        colour = up.get_color() if label else None
        ax.plot(omega, pair[1], "--", label=f"{label or ''} $\\downarrow$".strip(), color=colour)
    legend(ax)


def widen(ax: Axes, axis: str, low: float, high: float) -> None:
    """Show this range, and whatever range earlier calls asked for."""
    if not getattr(ax, f"get_autoscale{axis}_on")():
        before = getattr(ax, f"get_{axis}lim")()
        low, high = min(low, before[0]), max(high, before[1])
    if low < high:
        getattr(ax, f"set_{axis}lim")(low, high)


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color="0.8", linewidth=0.6, zorder=0)
