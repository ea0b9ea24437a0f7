"""`dmftd plot`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InvalidInput, require
from .._jobs import Job, Run
from .._tabular import printable
from .options import Commands, Options, connected, interval_of
from .output import report, say

if TYPE_CHECKING:
    from .._client import Client


def plot(options: Options) -> None:
    """Draw runs, sweeps, traces, boundaries or an analysis as PNG, PDF or SVG."""
    check_plot_path(options.out)
    with connected(options) as client:
        jobs = [client.get(job_id, tables=True) for job_id in options.ids]
        draw(options, client, jobs, options.out, options.what.split(",") if options.what else None)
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
    from ..plot._figure import save_figure
    from .figures import panels_of

    window = None
    if getattr(options, "range", None):
        ends = interval_of("--range", options.range)
        if not isinstance(ends, tuple) or not all(abs(end or 0) < 1e300 for end in ends):
            raise InvalidInput("--range: give two finite ends, as in -1:1.")
        window = ends
    save_figure(panels_of(options, client, jobs, panels), Path(path), window)


def add_to(commands: Commands) -> None:
    parser = commands.add("plot", plot)
    parser.add_argument("ids", nargs="+", metavar="ID", help="jobs of one kind, or one analysis")
    parser.add_argument("--out", required=True, metavar="FILE", help="a .png, .pdf or .svg file")
    parser.add_argument(
        "--what",
        metavar="PANEL,...",
        help="for runs: spectral, self_energy, re_self_energy, hybridization, convergence, or "
        "dispersion, which is A(epsilon, omega). For sweeps: a key of the result, such as "
        "magnetization, or iterations, or an answer's value, such as resistivity. For traces and "
        "boundaries: a key of the result, eigenvalue, "
        "potential or diagram",
    )
    parser.add_argument(
        "--unit", metavar="NAME", help="the unit of energy for the axes, such as eV"
    )
    parser.add_argument("--range", metavar="LOW:HIGH", help="the frequencies to show")
