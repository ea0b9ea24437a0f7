"""`dmftd plot`."""

from __future__ import annotations

from argparse import ArgumentParser
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InvalidInput, require
from .._jobs import Job, Run
from .._tabular import printable
from .following import answers_along
from .options import Commands, Options, connected, interval_of
from .output import report, say

if TYPE_CHECKING:
    from .._client import Client


def plot(options: Options) -> None:
    """Draw runs, sweeps, traces, boundaries or an analysis as PNG, PDF or SVG."""
    check_plot_path(options.out)
    with connected(options) as client:
        jobs = [client.get(job_id, tables=True) for job_id in options.ids]
        draw(options, client, jobs, options.out)
    report(options, {"files": [options.out]}, printable(options.out))
    for job in jobs:
        if isinstance(job, Run) and not job.converged:
            say(f"warning: run {job.id} is {job.state}; its last iteration is drawn.")


def check_plot_path(path: str) -> None:
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InvalidInput(f"{path}: a picture's name must end in .png, .pdf or .svg.")
    require("matplotlib", "plot", "Plotting")


def draw(
    options: Options,
    client: Client,
    jobs: Sequence[Job],
    path: str,
    panels: Sequence[str] | None = None,
) -> None:
    """`panels` are those to draw without --what."""
    from .._panels import panels_of
    from .._pictures.base import with_scales
    from ..plot._figure import save_figure

    window = None
    if getattr(options, "range", None):
        ends = interval_of("--range", options.range)
        if not isinstance(ends, tuple) or not all(abs(end or 0) < 1e300 for end in ends):
            raise InvalidInput("--range: give two finite ends, as in -1:1.")
        window = ends
    names = options.what.split(",") if getattr(options, "what", None) else panels
    scales = [getattr(options, name, "auto") for name in ("xscale", "yscale")]
    answers = partial(answers_along, options, client)
    found = panels_of(client, jobs, names, answers, getattr(options, "unit", None))
    pictures = [with_scales(panel, *scales) for panel in found]
    save_figure(pictures, Path(path), window)


def add_to(commands: Commands) -> None:
    parser = commands.add("plot", plot)
    parser.add_argument("ids", nargs="+", metavar="ID", help="jobs of one kind, or one analysis")
    parser.add_argument("--out", required=True, metavar="FILE", help="a .png, .pdf or .svg file")
    add_picture_options(
        parser,
        "for runs: spectral, self_energy, re_self_energy, hybridization, convergence, or "
        "dispersion, which is A(epsilon, omega); and where the model has them f_spectral, "
        "f_self_energy, re_f_self_energy and phonon_spectral. For sweeps: a key of the result, "
        "such as magnetization, or iterations, or an answer's value, such as resistivity. For "
        "traces and boundaries: a key of the result, eigenvalue, "
        "potential or diagram. For bands: spectral, map, occupation or occupation_map",
    )


def add_picture_options(parser: ArgumentParser, panels: str) -> None:
    parser.add_argument("--what", metavar="PANEL,...", help=panels)
    parser.add_argument(
        "--unit", metavar="NAME", help="the unit of energy for the axes, such as eV"
    )
    parser.add_argument("--range", metavar="LOW:HIGH", help="the frequencies to show")
    for axis in "xy":
        parser.add_argument(
            f"--{axis}scale",
            choices=("auto", "linear", "log"),
            default="auto",
            help="auto is logarithmic where positive data span decades",
        )
