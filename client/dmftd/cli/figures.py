"""The panels of `dmftd plot`, laid out as one figure."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, cast

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dmftd_proto.fields import shown

from .. import _answers as answers
from .. import plot
from .._client import Client
from .._errors import InvalidInput, Refused
from .._files.writing import replacing
from .._functions import Spectra
from .._jobs import Analysis, Job, Run, Sweep, what_to_do
from .._tabular import cell, printable
from ..plot._sweeps import QUANTITIES
from .analyses import CURVES, answers_along
from .options import Options

Panel: TypeAlias = Callable[..., object]  # takes ax=
Window: TypeAlias = tuple[float | None, float | None] | None

_ON_FREQUENCY: dict[str, Callable[..., Axes]] = {
    "spectral": plot.spectral,
    "self_energy": plot.self_energy,
    "re_self_energy": partial(plot.self_energy, part="real"),
    "hybridization": plot.hybridization,
}
_SYMBOLS = {"U": "$U$", "filling": "$n$", "mu": r"$\mu$", "B": "$B$", "T": "$T$", "D": "$D$"}
_WORDS = {"neel": "Néel", "bethe": "Bethe", "broyden": "Broyden", "table": "tabulated DOS"}


def save_figure(
    options: Options,
    client: Client,
    jobs: Sequence[Job],
    path: Path,
    names: Sequence[str] | None,
    window: Window,
) -> None:
    first = jobs[0]
    if len({type(job) for job in jobs}) > 1 or (isinstance(first, Analysis) and len(jobs) > 1):
        raise InvalidInput("A picture shows runs, or sweeps, or one analysis. Make one for each.")
    runs = [run for job in jobs for run in _runs_of(client, job)]
    unit = _literal(options.unit) if getattr(options, "unit", None) else _unit(runs)
    if isinstance(first, Run):
        panels = _run_panels(client, runs, names, unit)
    elif isinstance(first, Sweep):
        panels = _sweep_panels(options, client, cast(list[Sweep], jobs), names, unit)
    else:
        panels = _answer_panels(client.answer(first.id), names, unit)

    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = math.ceil(len(panels) / columns)
    with matplotlib.rc_context(cast(Any, plot.STYLE)):
        # A panel is one column of a journal's page wide.
        figure = Figure(figsize=(3.4 * columns, 2.7 * rows), layout="constrained")
        for index, panel in enumerate(panels):
            ax = figure.add_subplot(rows, columns, index + 1)
            panel(ax=ax)
            if len(panels) > 1:
                ax.set_title(f"({chr(ord('a') + index)})", loc="left")
            if window and ax.get_xlabel().startswith(r"$\omega"):
                _zoom(ax, window)
            elif window and ax.get_ylabel().startswith(r"$\omega"):
                ax.set_ylim(*window)
        if len(jobs) > 1 and len(panels) > 1:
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


def _runs_of(client: Client, job: Job) -> Sequence[Run]:
    if isinstance(job, Analysis):
        return [client._get_run(job.run_id)]
    runs = job.runs if isinstance(job, Sweep) else (cast(Run, job),)
    if not any(run.result for run in runs):
        raise Refused(f"{job.id} has no iteration to draw. {what_to_do(job)}")
    return runs


def _unit(runs: Sequence[Run]) -> str | None:
    named = all(run.spec["model.lattice"] not in ("table", "none") for run in runs)
    return "D" if named and all(run.spec["model.D"] == 1 for run in runs) else None


def _literal(text: str) -> str:
    """Text that Matplotlib shows as it is: not as mathematics, and not left out of a legend."""
    escaped = printable(text if len(text) <= 40 else text[:39] + "…").replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def _names(jobs: Sequence[Run] | Sequence[Sweep]) -> list[str]:
    """What tells the jobs apart: a few settings, or else their labels, or else their ids."""
    specs = [job.spec if isinstance(job, Run) else job.requested_spec for job in jobs]
    differing = [
        key
        for key in dict.fromkeys(key for spec in specs for key in spec)
        if key.startswith("model.") or key in ("solver.quality", "mixing.method")
        if key != "model.dos" and len({spec.get(key) for spec in specs}) > 1
    ]
    if "model.B" in differing and "model.order" in differing:
        differing.remove("model.order")  # which follows from the field
    by_settings = [
        ", ".join(
            f"{_SYMBOLS[name]} = {cell(spec[key], 4)}"
            if name in _SYMBOLS
            else _WORDS.get(spec[key], spec[key])
            for key in differing
            if key in spec and (name := key.rpartition(".")[2])
        )
        for spec in specs
    ]
    # A metal and an insulator can share every setting.
    with_phase = [
        ", ".join(filter(None, [name, job.result.phase]))
        if isinstance(job, Run) and job.result
        else name
        for name, job in zip(by_settings, jobs, strict=True)
    ]
    labels = [_literal(job.label) for job in jobs]
    choices = (by_settings, labels, with_phase, [job.id[:8] for job in jobs])
    names = next((c for c in choices if len(set(c)) == len(jobs) and all(c)), choices[-1])
    names = names if len(jobs) > 1 else [""]
    return [
        f"{name} (not converged)".strip() if isinstance(job, Run) and not job.converged else name
        for name, job in zip(names, jobs, strict=True)
    ]


def _checked(names: Sequence[str], known: Sequence[str]) -> Sequence[str]:
    for name in names:
        if name not in known:
            raise InvalidInput(
                f"--what: there is no panel {shown(name)} here. Give {', '.join(known)}."
            )
    return names


def _overlay(draw: Callable[..., Axes], things: Sequence[Any], labels: Sequence[str]) -> Panel:
    def panel(ax: Axes) -> None:
        for thing, label in zip(things, labels, strict=True):
            draw(thing, ax=ax, label=label or None)

    return panel


def _run_panels(
    client: Client, runs: Sequence[Run], names: Sequence[str] | None, unit: str | None
) -> list[Panel]:
    lone_impurity = all(run.spec["model.lattice"] == "none" for run in runs)
    last = "hybridization" if lone_impurity else "convergence"
    usual = ("spectral", "self_energy", "re_self_energy", last)
    labels, spectra = _names(runs), [client.spectra(run) for run in runs]
    panels: list[Panel] = []
    for name in _checked(names or usual, [*_ON_FREQUENCY, "convergence", "dispersion"]):
        if name == "dispersion":
            panels += _dispersions(runs, spectra, labels, unit)
        elif name == "convergence":
            panels.append(_overlay(plot.convergence, [client.iterations(r) for r in runs], labels))
        else:
            panels.append(_overlay(partial(_ON_FREQUENCY[name], unit=unit), spectra, labels))
    return panels


def _dispersions(
    runs: Sequence[Run], spectra: Sequence[Spectra], labels: Sequence[str], unit: str | None
) -> list[Panel]:
    def panel(run: Run, functions: Spectra, label: str, spin: int, ax: Axes) -> None:
        plot.dispersion(run, functions, spin=spin, ax=ax, unit=unit)
        ax.set_title(label, loc="right", fontsize=7)

    return [
        partial(panel, run, functions, label, spin)
        for run, functions, label in zip(runs, spectra, labels, strict=True)
        for spin in range(2 if run.spec["model.order"] == "uniform" else 1)
    ]


def _sweep_panels(
    options: Options,
    client: Client,
    sweeps: Sequence[Sweep],
    names: Sequence[str] | None,
    unit: str | None,
) -> list[Panel]:
    if len({sweep.parameter for sweep in sweeps}) > 1:
        raise InvalidInput("These sweeps vary different parameters. Make one picture for each.")
    if names is None:
        magnetic = any(run.spec["model.order"] != "paramagnetic" for s in sweeps for run in s.runs)
        first = {"model.mu": "filling", "model.filling": "mu"}.get(sweeps[0].parameter)
        second = "magnetization" if magnetic else first or "dos_at_fermi_level"
        names = (second, "double_occupancy") if magnetic else ("double_occupancy", second)

    def draw(name: str, sweep: Sweep, ax: Axes, label: str | None) -> Axes:
        kind = next((kind for kind, curves in CURVES.items() if name in curves), None)
        found = answers_along(options, client, sweep, kind) if kind else ()
        return plot.sweep(sweep, name, answers=found, ax=ax, label=label, unit=unit)

    labels = _names(sweeps)
    return [
        _overlay(partial(draw, name), sweeps, labels) for name in _checked(names, [*QUANTITIES])
    ]


def _answer_panels(
    answer: answers.Answer, names: Sequence[str] | None, unit: str | None
) -> list[Panel]:
    panels: dict[str, Panel]
    match answer:
        case answers.Stability():
            panels = {
                "eigenvalues": partial(plot.eigenvalues, answer),
                "mode": partial(plot.mode, answer, unit=unit),
            }
        case answers.Release():
            quantities = ("magnetization", "residual", "ratio")
            panels = {name: partial(plot.release, answer, name) for name in quantities}
        case answers.Response():
            panels = {"response": partial(plot.response, answer, unit=unit)}
        case answers.Transport():
            panels = {"optical_conductivity": partial(plot.optical_conductivity, answer, unit=unit)}
        case answers.Susceptibility():
            panels = {
                c: partial(plot.susceptibility, answer, c, unit=unit) for c in ("spin", "charge")
            }
        case answers.Rebroadened():
            panels = {
                name: partial(_ON_FREQUENCY[name], answer.spectra, unit=unit)
                for name in ("spectral", "self_energy", "re_self_energy")
            }
        case _:
            flow = cast(answers.Flow, answer)
            panels = {p: partial(plot.flow, flow, p) for p in ("even", "odd")}
    return [panels[name] for name in _checked(names or [*panels], [*panels])]
