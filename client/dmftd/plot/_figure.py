"""Panels laid out as one figure, in a file."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._files.writing import replacing
from .._pictures.base import Picture
from ._draw import STYLE, draw


def save_figure(
    panels: Sequence[Sequence[Picture]],
    path: Path,
    window: tuple[float | None, float | None] | None,
) -> None:
    """Each panel has a picture for every job that it shows. `window` is the range of omega."""
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = math.ceil(len(panels) / columns)
    with matplotlib.rc_context(cast(Any, STYLE)):
        # A panel is one column of a journal's page wide.
        # One of a fixed shape needs room for its colour bar beside that.
        width = 4.0 if any(picture.square for panel in panels for picture in panel) else 3.4
        figure = Figure(figsize=(width * columns, 2.7 * rows), layout="constrained")
        for index, panel in enumerate(panels):
            ax = figure.add_subplot(rows, columns, index + 1)
            for picture in panel:
                draw(picture, ax)
            if len(panels) > 1:
                ax.set_title(f"({chr(ord('a') + index)})", loc="left")
            if window and ax.get_xlabel().startswith(r"$\omega"):
                _zoom(ax, window)
            elif window and ax.get_ylabel().startswith(r"$\omega"):
                ax.set_ylim(*window)
        if max(map(len, panels)) > 1 and len(panels) > 1:
            _share_legend(figure, columns)
        with replacing(path) as scratch:
            figure.savefig(scratch, format=path.suffix[1:].lower())


def _share_legend(figure: Figure, columns: int) -> None:
    """One legend above the panels, in place of the same one over the curves of each."""
    having = [ax for ax in figure.axes if ax.get_legend()]
    if having:
        handles, labels = having[0].get_legend_handles_labels()
        across = columns * (2 if max(map(len, labels)) < 28 else 1)
        figure.legend(handles, labels, loc="outside upper center", ncols=across)
    for ax in having:
        cast(Any, ax.get_legend()).remove()


def _zoom(ax: Axes, window: tuple[float | None, float | None]) -> None:
    low, high = sorted(ax.set_xlim(*window))
    shown_values = [
        y
        for line in ax.lines
        if line.get_transform() is ax.transData
        for x, y in cast(Any, line.get_xydata())
        if low <= x <= high
    ]
    if shown_values and ax.get_yscale() == "linear" and min(shown_values) < max(shown_values):
        bottom, top = ax.get_ylim()
        margin = 0.05 * (max(shown_values) - min(shown_values))
        ax.set_ylim(max(bottom, min(shown_values) - margin), min(top, max(shown_values) + margin))
