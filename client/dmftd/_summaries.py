"""How results read in a terminal and in a notebook. Scripts should use JSON, not this."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

from ._jobs import Analysis, Iteration, Job, Result, Run, Status, Sweep
from ._listings import brief_sweep, quality_of, tidy, varied
from ._tabular import Rows, Summary, cell

if TYPE_CHECKING:
    from . import _answers as answers

Facts = list[tuple[str, Any]]


def summary(thing: Any) -> Summary:
    made: Summary = _SUMMARIES.get(type(thing).__name__, _fields)(thing)
    return made


def remarks(job: Job) -> list[str]:
    """All that the user should be told about a job, besides its numbers."""
    warnings = job.result.warnings if isinstance(job, Run) and job.result else ()
    lines = [f"note: {note}" for note in job.notes] + _warnings(warnings)
    return lines + ([job.message] if job.message else [])


def _warnings(warnings: tuple[str, ...]) -> list[str]:
    return [f"warning: {warning}" for warning in warnings]


def _title(job: Job) -> str:
    return f"{type(job).__name__} {job.id}  {job.state}" + (f"  {job.label}" if job.label else "")


def describe_model(run: Run) -> str:
    spec = run.spec
    names = [name for name in ("U", "D", "filling", "mu", "B", "T") if f"model.{name}" in spec]
    numbers = ", ".join(f"{name} = {cell(spec[f'model.{name}'])}" for name in names)
    lattice = {"none": "one impurity", "table": "tabulated DOS"}.get(spec["model.lattice"])
    return f"{lattice or spec['model.lattice']}, {numbers}, {spec['model.order']}"


def _run(run: Run) -> Summary:
    spec = run.spec
    start = f"run {run.seeded_from}" if run.seeded_from else spec.get("seed.from")
    start = "cold" if start == "auto" and run.iterations else start
    facts: Facts = [
        ("model", describe_model(run)),
        ("solver", f"{quality_of(run)}, {spec['mixing.method']} mixing"),
        ("start", f"imported run {run.imported_from}" if run.imported_from else start),
    ]
    if run.result:
        effort = f"{run.iterations} in {run.seconds:.1f} s, residual {cell(run.residual, 2)}"
        facts += [("iterations", effort), *_result_facts(run.result)]
    caution = ["These numbers are of the last iteration, and are not a converged solution."]
    unsure = run.result and not run.converged
    return Summary(_title(run), facts, None, caution if unsure else (), remarks(run))


def _pair(pair: tuple[float | None, float | None], digits: int = 6) -> str:
    up, down = ("none" if value is None else cell(value, digits) for value in pair)
    return up if up == down else f"{up} (up), {down} (down)"


def _result_facts(result: Result) -> Facts:
    def measured(name: str, text: str) -> str:
        error = getattr(result.truncation_uncertainty, name, None)
        return f"{text} +- {error:.1g}" if error and error > 1e-12 and text != "none" else text

    facts: Facts = [
        ("phase", result.phase),
        ("chemical potential mu", result.mu),
        ("filling n", measured("filling", cell(result.filling))),
        ("magnetization m", measured("magnetization", cell(tidy(result.magnetization)))),
        ("double occupancy d", measured("double_occupancy", cell(result.double_occupancy))),
        (
            "quasiparticle weight Z",
            measured("quasiparticle_weight", _pair(result.quasiparticle_weight, 4)),
        ),
        ("A at the Fermi level", _pair(result.dos_at_fermi_level, 5)),
    ]
    checks = f"sum rule {result.sum_rule_error:.1g}"
    if result.kinetic_energy is not None:
        facts += [("kinetic energy", result.kinetic_energy), ("total energy", result.total_energy)]
        checks += (
            f", |A - rho| {result.spectral_mismatch:.1g}, lattice - impurity filling "
            f"{result.filling_mismatch:.1g}, clipped weight {result.clipped_weight:.1g}"
        )
    return [*facts, ("errors", checks)]


def _result(result: Result) -> Summary:
    return Summary("Result", _result_facts(result), remarks=_warnings(result.warnings))


def _iteration(iteration: Iteration) -> Summary:
    change = cell(iteration.spectrum_change, 2)
    return Summary(
        f"Iteration {iteration.number}: residual {iteration.residual:.2g}, change of A {change}"
        + "".join(f"; {action}" for action in iteration.actions)
    )


def _sweep(sweep: Sweep) -> Summary:
    facts: Facts = [("varies", f"{varied(sweep)} from {sweep.values[0]:g} to {sweep.values[-1]:g}")]
    lines = remarks(sweep)
    where: dict[str, list[str]] = {}
    for point in sweep.points:
        for line in remarks(point.run) if point.run else ():
            where.setdefault(line, []).append(f"{point.value:g}")
    for line, values in where.items():
        if line not in lines:
            places = ", ".join(values) if len(values) < 6 else f"{len(values)} points"
            lines.append(f"{line} (at {varied(sweep)}: {places})")
    return Summary(_title(sweep), facts, brief_sweep(sweep) if sweep.points else None, (), lines)


def _analysis(job: Analysis) -> Summary:
    facts: Facts = [("kind", job.kind), ("run", job.run_id), *job.arguments.items()]
    return Summary(_title(job), [*facts, ("steps done", job.steps)], remarks=remarks(job))


def _status(status: Status) -> Summary:
    def listed(mapping: Any) -> str:
        return ", ".join(f"{key} {value}" for key, value in mapping.items()) or "none"

    facts: Facts = [
        ("store", f"{status.database}, {status.store_bytes / 1e6:.1f} MB"),
        ("workers", f"{status.busy_workers} of {status.workers} busy ({status.engine})"),
        ("jobs", listed({state: count for state, count in status.jobs.items() if count})),
        ("watchers", status.watchers),
        ("token", f"{status.caller} ({status.role})"),
        ("versions", listed(status.versions)),
    ]
    return Summary("No server runs on this store" if status.embedded else "Serving", facts)


def _answer(
    answer: answers.Answer, facts: Facts, table: Rows | None = None, *lines: str
) -> Summary:
    title = f"{type(answer).__name__} {answer.id} of run {answer.run_id}"
    return Summary(title, facts, table, lines, _warnings(answer.warnings))


def _stability(answer: answers.Stability) -> Summary:
    rows = [[e.sector, e.real, e.imag, cell(e.error, 1)] for e in answer.eigenvalues]
    lines = [f"{sector.sector}: {sector.verdict}" for sector in answer.sectors]
    table = Rows(("sector", "Re lambda", "Im lambda", "error"), rows)
    lines = [*(lines if len(lines) > 1 else ()), f"Verdict: {answer.verdict}"]
    return _answer(answer, [("held fixed", answer.held)], table, *lines)


def _release(answer: answers.Release) -> Summary:
    columns = (answer.magnetization.tolist(), answer.residual.tolist(), [None, *answer.ratio])
    rows = [[step, *row] for step, row in enumerate(zip(*columns, strict=False), 1)]
    return _answer(answer, [], Rows(("step", "m", "residual", "ratio"), rows))


def _response(answer: answers.Response) -> Summary:
    peaks = abs(answer.response).max(axis=1)
    rows = [
        [energy, peak.max(), answer.omega[peak.argmax()], f"{change:.1%}"]
        for energy, peak, change in zip(answer.energies, peaks, answer.nonlinearity, strict=True)
    ]
    return _answer(answer, [], Rows(("E", "largest |R|", "at omega", "change at a/2"), rows))


def _or_infinite(value: float | None) -> float | str:
    return "infinite" if value is None else value


def _transport(answer: answers.Transport) -> Summary:
    facts: Facts = [
        ("resistivity", _or_infinite(answer.resistivity)),
        ("dc conductivity", _or_infinite(answer.dc_conductivity)),
        ("thermopower (k_B/e)", answer.thermopower),
        ("Drude weight", answer.drude_weight),
        ("f-sum rule", f"{answer.f_sum:.5g}; the kinetic energy gives {answer.f_sum_expected:.5g}"),
    ]
    return _answer(answer, facts, None, answer.units)


def _susceptibility(answer: answers.Susceptibility) -> Summary:
    static = (("spin", answer.static_spin), ("charge", answer.static_charge))
    return _answer(answer, [(f"static {name}", _or_infinite(value)) for name, value in static])


def _flow(answer: answers.Flow) -> Summary:
    last = answer.shell == answer.shell.max()
    rows = zip(
        *(c[last].tolist() for c in (answer.energy, answer.charge, answer.spin)), strict=True
    )
    facts: Facts = [("last shell", int(answer.shell.max())), ("its scale", answer.scale[last][0])]
    return _answer(answer, facts, Rows(("energy / scale", "charge", "spin"), sorted(rows)[:10]))


def _rebroadened(answer: answers.Rebroadened) -> Summary:
    return _answer(answer, [("spectra", f"on {answer.spectra.omega.size} frequencies")])


def _fields(thing: Any) -> Summary:
    values = {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
    facts = [(k, f"array {v.shape}" if hasattr(v, "shape") else v) for k, v in values.items()]
    return Summary(type(thing).__name__, facts)


_SUMMARIES: dict[str, Any] = {
    "Run": _run,
    "Result": _result,
    "Iteration": _iteration,
    "Sweep": _sweep,
    "Analysis": _analysis,
    "Status": _status,
    "Stability": _stability,
    "Release": _release,
    "Response": _response,
    "Transport": _transport,
    "Flow": _flow,
    "Rebroadened": _rebroadened,
    "Susceptibility": _susceptibility,
}
