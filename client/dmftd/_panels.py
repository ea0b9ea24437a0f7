"""The panels that `dmftd plot` and the web page draw for jobs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import TypeAlias, cast

from dmftd_proto.analyses import QUERIES
from dmftd_proto.catalogue import NAMED_LATTICES
from dmftd_proto.fields import shown
from dmftd_proto.models import MODELS, PARAMETERS, chief_observable, order_parameter

from ._answers.base import Answer
from ._client import Client
from ._diagrams import Search, Trace
from ._errors import InvalidInput, Refused
from ._jobs import Analysis, Job, Run, what_to_do
from ._pictures import diagrams
from ._pictures.base import Picture, literal
from ._pictures.runs import FUNCTIONS, ONLY_WITH, convergence, dispersion, function, spins_differ
from ._pictures.sweeps import QUANTITIES, along, symbol_of
from ._sweeps import Sweep
from ._tabular import cell

Panel: TypeAlias = list[Picture]  # on the same axes
AnswersAlong: TypeAlias = Callable[[Sweep, str], Sequence[Answer]]  # of one kind, at its points
_RUN_PANELS = (*FUNCTIONS, "convergence", "dispersion")

_SYMBOLS = {"U": "$U$", "filling": "$n$", "mu": r"$\mu$", "B": "$B$", "T": "$T$", "D": "$D$"}
_SYMBOLS |= {name: f"${symbol_of(name)}$" for name in ("t2", "bath_gap", *PARAMETERS)}
_WORDS = {"neel": "Néel", "broyden": "Broyden", "table": "tabulated DOS"}
_WORDS |= {name: lattice.title for name, lattice in NAMED_LATTICES.items()}
_WORDS |= {kind: model.title for kind, model in MODELS.items()}


def panels_of(
    client: Client,
    jobs: Sequence[Job],
    names: Sequence[str] | None,
    answers: AnswersAlong,
    unit: str | None = None,
    iteration: int | None = None,
) -> list[Panel]:
    """Without `names`, the usual ones. `iteration` is that of runs, by default the last."""
    first = jobs[0]
    kinds = {Search if isinstance(job, Search) else type(job) for job in jobs}
    if len(kinds) > 1 or (isinstance(first, Analysis) and len(jobs) > 1):
        raise InvalidInput(
            "A picture shows runs, or sweeps, or traces and boundaries, or one analysis. Make one "
            "for each."
        )
    of_jobs = [_runs_of(client, job) for job in jobs]
    unit = literal(unit) if unit else _unit(client, of_jobs)
    if isinstance(first, Run):
        return _run_panels(client, cast(list[Run], jobs), names, unit, iteration)
    if isinstance(first, Sweep):
        return _sweep_panels(cache(answers), cast(list[Sweep], jobs), names, unit)
    if isinstance(first, Search):
        return _search_panels(cast(list[Search], jobs), names, unit)
    answer = client.answer(first.id)
    names = _checked(names or answer._usual_panels, [*answer._panels])
    return [[answer._picture(name, unit)] for name in names]


def run_panels(runs: Sequence[Run]) -> list[str]:
    """Those that all of these runs have."""
    lacking = {
        name
        for name, (key, values) in ONLY_WITH.items()
        if any(run.spec.get(key) not in values for run in runs)
    }
    return [name for name in _RUN_PANELS if name not in lacking]


def _runs_of(client: Client, job: Job) -> Sequence[Run]:
    if isinstance(job, Analysis):
        return [client._get_run(job.run_id)]
    runs = job.runs if isinstance(job, Sweep | Search) else (cast(Run, job),)
    if not any(run.result for run in runs):
        raise Refused(f"{job.id} has no iteration to draw. {what_to_do(job)}")
    return runs


def _unit(client: Client, of_jobs: Sequence[Sequence[Run]]) -> str | None:
    """Hoppings with a cell are in eV."""
    runs = [first for first, *_ in of_jobs]  # all runs of a job have one band
    if all(run.spec["model.lattice"] == "hoppings" for run in runs):
        bands = (client._get_run(run, tables=True).spec["model.hoppings"] for run in runs)
        return "eV" if all(band.cell is not None for band in bands) else None
    named = all(run.spec["model.lattice"] in NAMED_LATTICES for run in runs)
    return "D" if named and all(run.spec["model.D"] == 1 for run in runs) else None


def _names(
    jobs: Sequence[Run] | Sequence[Sweep] | Sequence[Search], iteration: int | None = None
) -> list[str]:
    """What tells the jobs apart: a few settings, or else their labels, or else their ids."""
    specs = [job.spec if isinstance(job, Run) else job.requested_spec for job in jobs]
    differing = [
        key
        for key in dict.fromkeys(key for spec in specs for key in spec)
        if key.startswith("model.") or key in ("solver.quality", "mixing.method")
        if key not in ("model.dos", "model.hoppings") and len({spec.get(key) for spec in specs}) > 1
    ]
    orders = {spec.get("model.order") for spec in specs}
    if {"model.B", "model.order"} <= {*differing} and orders <= {"paramagnetic", "uniform", None}:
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
    labels = [literal(job.label) for job in jobs]
    choices = (by_settings, labels, with_phase, [job.id[:8] for job in jobs])
    names = next((c for c in choices if len(set(c)) == len(jobs) and all(c)), choices[-1])
    names = names if len(jobs) > 1 else [""]
    if iteration is not None:
        return [f"{name} (iteration {iteration})".strip() for name in names]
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


def _run_panels(
    client: Client,
    runs: Sequence[Run],
    names: Sequence[str] | None,
    unit: str | None,
    iteration: int | None,
) -> list[Panel]:
    lone_impurity = all(run.spec["model.lattice"] == "none" for run in runs)
    last = "hybridization" if lone_impurity else "convergence"
    labelled = zip(runs, _names(runs, iteration), strict=True)
    curves = [(run, client.spectra(run, iteration), label) for run, label in labelled]
    usual = ["spectral", "self_energy", "re_self_energy", last]
    if all(spectra.f_green is not None for _, spectra, _ in curves):
        usual[1:3] = "f_spectral", "f_self_energy"
    elif all(spectra.phonon_green is not None for _, spectra, _ in curves):
        usual[2] = "phonon_spectral"
    if all(spectra.anomalous_green is not None for _, spectra, _ in curves):
        usual[1] = "anomalous_spectral"
    # In a BCS bath, what there is to see lies in and near the gap.
    gaps = [run.spec.get("model.bath_gap") or 0.0 for run in runs]
    reach = 3 * max(gaps) * all(gaps)
    panels: list[Panel] = []
    for name in _checked(names or usual, _RUN_PANELS):
        if name == "dispersion":
            if iteration not in (None, runs[0].iterations):
                raise InvalidInput("dispersion: is drawn for the last iteration only.")
            panels += [
                [replace(dispersion(run, spectra, spin, unit), title=label)]
                for run, spectra, label in curves
                for spin in range(1 + spins_differ(run))
            ]
        elif name == "convergence":
            histories = zip(map(client.iterations, runs), _names(runs), strict=True)
            panels.append(
                [convergence(steps, "residual", label or None) for steps, label in histories]
            )
        else:
            panels.append(
                [
                    function(spectra, name, unit, label or None, reach)
                    for _, spectra, label in curves
                ]
            )
    return panels


def _sweep_panels(
    answers: AnswersAlong,
    sweeps: Sequence[Sweep],
    names: Sequence[str] | None,
    unit: str | None,
) -> list[Panel]:
    if len({sweep.parameter for sweep in sweeps}) > 1:
        raise InvalidInput("These sweeps vary different parameters. Make one picture for each.")
    if len(sweeps) > 1 and any(sweep.along_parameter for sweep in sweeps):
        raise InvalidInput("A grid's colour map has no room for another sweep. Draw it alone.")
    names = names or _usual(sweeps)

    def picture(name: str, sweep: Sweep, label: str) -> Picture:
        kinds = [kind for kind, query in QUERIES.items() if QUANTITIES[name] in query.curves]
        found = answers(sweep, kinds[0]) if kinds else ()
        return along(sweep, name, found, label or None, unit)

    labelled = [*zip(sweeps, _names(sweeps), strict=True)]
    return [[picture(name, *one) for one in labelled] for name in _checked(names, [*QUANTITIES])]


def _usual(jobs: Sequence[Sweep] | Sequence[Search]) -> tuple[str, str]:
    """The two quantities that show most of what such jobs vary."""
    runs, own = (
        [run for job in jobs for run in job.runs],
        {chief_observable(j.requested_spec) for j in jobs},
    )
    chief = next(iter(own.pop() if len(own) == 1 else ()), "double_occupancy")
    if chief == "transverse_magnetization":
        return chief, "magnetization"
    if chief in (order_parameter(run.spec) for run in runs):
        for name in "quasiparticle_gap", "singlet_level", "superfluid_stiffness":
            if all(_some_run_has(job, name) for job in jobs):
                return chief, name
        return chief, "double_occupancy"
    if any(run.spec["model.order"] != "paramagnetic" for run in runs):
        return "magnetization", chief
    conjugate = {"model.mu": "filling", "model.filling": "mu"}.get(jobs[0].parameter)
    gapped = chief != "double_occupancy" and all(run.result and run.result.gap for run in runs)
    return chief, conjugate or ("gap" if gapped else "dos_at_fermi_level")


def _some_run_has(job: Sweep | Search, name: str) -> bool:
    return any(run.result and run.result.observables.get(name) is not None for run in job.runs)


def _search_panels(
    jobs: Sequence[Search], names: Sequence[str] | None, unit: str | None
) -> list[Panel]:
    if names is None and all(job.along_parameter for job in jobs):
        names = ["diagram"]
    elif names is None and all(isinstance(job, Trace) for job in jobs):
        doped = jobs[0].parameter in ("model.mu", "model.filling")
        chief, second = _usual(jobs)
        is_order = chief in ("magnetization", order_parameter(jobs[0].requested_spec))
        names = [second if doped and not is_order else chief, "potential"]
    known = [
        name for name in diagrams.panels(jobs[0]) if all(name in diagrams.panels(j) for j in jobs)
    ]
    panels = []
    for name in _checked(names or ["eigenvalue"], known):
        axes = {diagrams.axes_of(job) if name == "diagram" else job.parameter for job in jobs}
        if len(axes) > 1:
            raise InvalidInput("These jobs vary different settings. Make one picture for each.")
        if name == "diagram":
            panels.append([diagrams.diagram(job, unit) for job in jobs])
        else:
            labelled = zip(jobs, _names(jobs), strict=True)
            panels.append(
                [diagrams.along(job, name, label or None, unit) for job, label in labelled]
            )
    return panels
