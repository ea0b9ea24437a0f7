"""Pictures on Matplotlib's axes."""

from typing import Any

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, PowerNorm
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, SymmetricalLogLocator

from .._pictures.base import COLOURS, Axis, Curve, Image, Picture

STYLE: dict[str, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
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


def draw(picture: Picture, ax: Axes | None) -> Axes:
    """Add a picture to what the axes show already."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if picture.image:
        _image(ax, picture.image, picture.square)
    if (lines := picture.contour) and (
        levels := [at for at in lines.levels if lines.values.min() < at < lines.values.max()]
    ):
        style: dict[str, Any] = {"colors": lines.colour, "linewidths": 0.7, "linestyles": "--"}
        ax.contour(lines.x, lines.y, lines.values, levels, **style)
    if picture.square:
        ax.set_aspect("equal")
    for region in picture.regions:
        ax.fill(region.x, region.y, color="0.88", linewidth=0, label=region.label, zorder=0.4)
    colours: dict[Any, Any] = {}
    for curve in picture.curves:
        colour = _curve(ax, curve, colours.get(curve.group))
        if curve.group is not None:
            colours[curve.group] = colour
    for guide in picture.guides:
        line = ax.axvline if guide.axis == "x" else ax.axhline
        colour, layer = colours.get(guide.group, str(guide.grey)), 2 if picture.image else 0.5
        line(guide.at, color=colour, linestyle=guide.line, linewidth=0.6, zorder=layer)
    _axis(ax, "x", picture.x)
    _axis(ax, "y", picture.y)
    if picture.complex_plane:
        _complex_plane(ax, picture)
    if picture.title:
        ax.set_title(picture.title, {"fontsize": 7} if picture.image else None, loc="right")
    if picture.legend_title:
        ax.legend(
            title=picture.legend_title, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1
        )
    elif ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


def _curve(ax: Axes, curve: Curve, colour: Any) -> Any:
    style: dict[str, Any] = {
        "label": curve.label,
        "color": (curve.colour or colour) if curve.grey is None else str(curve.grey),
        "markersize" if curve.marker else "linewidth": curve.size,
        "markerfacecolor": "none" if curve.hollow else None,
    }
    form, style = curve.marker + curve.line, {k: v for k, v in style.items() if v is not None}
    colour = ax.plot(curve.x, curve.y, form, **style)[0].get_color()
    if curve.x_error is not None or curve.y_error is not None:
        ax.errorbar(curve.x, curve.y, curve.y_error, curve.x_error, "none", ecolor=colour, lw=1)
    return colour


def _image(ax: Axes, image: Image, square: bool) -> None:
    x, y, values = image.x, image.y, image.values
    # The layout does not keep a colour bar beside axes whose shape is fixed.
    bar: dict[str, Any] = {"cax": ax.inset_axes((1.05, 0, 0.05, 1))} if square else {"ax": ax}
    drawn: Any
    if image.least is not None:
        drawn = ax.pcolormesh(x, y, values, shading="nearest", vmin=image.least, vmax=image.most)
        drawn.set_rasterized(values.size > 10_000)
    elif image.signed:
        norm = CenteredNorm(halfrange=image.most)
        drawn = ax.pcolormesh(x, y, values, cmap="RdBu_r", norm=norm, rasterized=True)
    else:
        ends, power, bar["extend"] = (
            (x[0], x[-1], y[0], y[-1]),
            PowerNorm(0.6, 0, image.most),
            "max",
        )
        if np.allclose(np.diff(x), x[1] - x[0]):
            drawn = ax.imshow(
                values,
                "magma_r",
                power,
                aspect="auto",
                interpolation="bilinear",
                origin="lower",
                extent=ends,
            )
        else:
            drawn = ax.pcolormesh(x, y, values, cmap="magma_r", norm=power, rasterized=True)
    ax.figure.colorbar(drawn, label=image.label, **bar)


def _axis(ax: Axes, name: str, axis: Axis) -> None:
    def call(method: str, *arguments: Any, **options: Any) -> Any:
        return getattr(ax, method.format(name))(*arguments, **options)

    call("set_{}label", axis.label)
    if axis.log:
        call("set_{}scale", "log")
    if axis.linear_within:
        linear = {"linthresh": axis.linear_within, "linscale": 0.3 if axis.ticks else 0.7}
        call("set_{}scale", "symlog", **linear)
    if axis.ticks:
        call("set_{}ticks", axis.ticks, axis.tick_labels or None)
    if axis.tick_labels:  # a long one at an end stays under the frame
        first, *_, last = call("get_{}ticklabels")
        for label, side in (first, "left"), (last, "right"):
            label.set_horizontalalignment(side if label.get_text().startswith("(") else "center")
    if axis.integer:
        call("get_{}axis").set_major_locator(MaxNLocator(integer=True))
    if axis.few_ticks and call("get_{}scale") == "linear":
        call("get_{}axis").set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if axis.limits:  # with whatever range earlier pictures asked for
        low, high = axis.limits
        before = axis.limits if call("get_autoscale{}_on") else call("get_{}lim")
        if (low := min(low, before[0])) < (high := max(high, before[1])):
            call("set_{}lim", low, high)


def _complex_plane(ax: Axes, picture: Picture) -> None:
    ax.add_patch(Circle((0, 0), 1, facecolor="0.93", edgecolor="0.5", linewidth=0.8, zorder=0))
    if picture.x.linear_within:
        low, high = ax.dataLim.intervalx  # with the error bars
        steps = (1, 3) if max(-low, 1) * max(high, 1) < 300 else (1,)
        ax.xaxis.set_major_locator(SymmetricalLogLocator(linthresh=1, base=10, subs=steps))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.margins(0.08, 0.45)
    else:
        ax.margins(0.1)
        ax.set_aspect("equal", adjustable="datalim")
