"""Jobs and their server. Each is a snapshot: ask the client again for a newer one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from dmftd_proto.models import PARAMETERS, kind_of
from dmftd_proto.settings import quality_of

from ._results import Ending, Result
from ._tabular import Facts, Summarised, Summary, cell, note_lines, warning_lines

UNFINISHED = ("QUEUED", "RUNNING", "WAITING")
_WITHOUT_ERRORS = ("1", "2")  # versions of the numerics


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Job(Summarised):
    """What runs, sweeps and analyses share."""

    id: str
    # QUEUED, RUNNING, WAITING; then CONVERGED, NOT_CONVERGED, SUCCEEDED, FAILED or CANCELLED
    state: str
    message: str  # why it failed, did not converge or is held up
    label: str
    owner: str
    priority: int
    create_time: datetime
    update_time: datetime
    notes: tuple[str, ...]  # how the input was taken, and what befell the job
    versions: Mapping[str, str]
    reused: bool  # in the reply to a submit: nothing new was queued
    tags: tuple[str, ...] = ()
    imported: bool = False  # it was computed elsewhere, and cannot go on here

    @property
    def finished(self) -> bool:
        """Whether it has stopped, for whatever reason."""
        return self.state not in UNFINISHED

    def _title(self) -> str:
        words = f"{type(self).__name__} {self.id}", self.state, self.label
        return "  ".join([*filter(None, words), *(f"[{tag}]" for tag in self.tags)])

    @property
    def _kind(self) -> str:
        return type(self).__name__.lower()


def what_to_do(job: Job) -> str:
    """Advice for a user who wants numbers that the job does not have."""
    if not job.finished:
        return "Wait for it first."
    return f"It is {job.state}. {job.message or 'Resume it first.'}"


def remarks(job: Job) -> list[str]:
    """All that the user should be told about a job, besides its numbers."""
    warnings = job.result.warnings if isinstance(job, Run) and job.result else ()
    lines = note_lines(job.notes) + warning_lines(warnings)
    if isinstance(job, Run) and job.result and not job.result.errors and _is_older(job):
        lines.append(
            f"note: Numerics {job.versions['numerics']} gave no full error estimate, and some of "
            "its results are wrong: docs/storage.md says which to compute again."
        )
    return lines + ([job.message] if job.message else [])


def _is_older(run: "Run") -> bool:
    return run.versions.get("numerics") in _WITHOUT_ERRORS


def why_no_errors(run: "Run") -> str | None:
    """Why a run's result has no error estimate; None if it has one."""
    if run.result is None or run.result.errors:
        return None
    if run.spec["solver.method"] == "external":
        return "the solver is external"
    if _is_older(run):
        return f"it was computed with numerics {run.versions['numerics']}"
    if not run.spec.get("solver.errors", True):
        return "solver.errors is false"
    if run.imported_from is not None:
        return "it was imported without one"
    return "it is made only when a run ends" if run.ending is None else "it could not be made"


def without_errors(runs: Iterable["Run"]) -> list[str]:
    """For a table of runs, why some converged ones have no error estimate."""
    reasons = dict.fromkeys(filter(None, (why_no_errors(run) for run in runs if run.converged)))
    return [f"A row without +- has no error estimate: {reason}." for reason in reasons]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(Job):
    """One DMFT calculation. Specs map dotted names, such as "model.U", to values."""

    spec: dict[str, Any]  # with every default filled in
    requested_spec: dict[str, Any]
    iterations: int
    residual: float | None
    result: Result | None  # of the last iteration, converged or not
    ending: Ending | None
    auxiliary_solves: int
    seconds: float
    seeded_from: str | None
    seed_sources: tuple[str, ...]
    restart_iteration: int | None
    sweep_id: str | None
    imported_from: str | None

    @property
    def converged(self) -> bool:
        """Whether `result` is a solution. Check it before you use the numbers."""
        return self.state == "CONVERGED"

    def _summary(self) -> Summary:
        spec = self.spec
        start = f"run {self.seeded_from}" if self.seeded_from else spec.get("seed.from")
        start = "cold" if start == "auto" and self.iterations else start
        phonons = f", up to {spec.get('solver.phonons')} phonons" * (kind_of(spec) == "holstein")
        facts: Facts = [
            ("model", _describe_model(self)),
            ("solver", f"{quality_of(spec)}, {spec['mixing.method']} mixing{phonons}"),
            ("start", f"imported run {self.imported_from}" if self.imported_from else start),
        ]
        if self.result:
            effort = f"{self.iterations} in {self.seconds:.1f} s, residual {cell(self.residual, 2)}"
            facts += [("iterations", effort), *self.result._facts()]
        if reason := why_no_errors(self):
            partial = self.result and self.result.truncation_uncertainty
            facts.append(("no error estimate", reason + "; +- is truncation alone" * bool(partial)))
        caution = ["These numbers are of the last iteration, and are not a converged solution."]
        unsure = self.result and not self.converged
        return Summary(self._title(), facts, None, caution if unsure else (), remarks(self))


def _describe_model(run: Run) -> str:
    spec = run.spec
    every = "U", *PARAMETERS, "D", "filling", "mu", "B", "T"
    names = [name for name in every if f"model.{name}" in spec]
    names += [name for name in ("t2", "bath_gap") if spec.get(f"model.{name}")]
    numbers = ", ".join(f"{name} = {cell(spec[f'model.{name}'])}" for name in names)
    lattice = {"none": "one impurity", "table": "tabulated DOS"}.get(spec["model.lattice"])
    kind = "" if kind_of(spec) == "hubbard" else f"{kind_of(spec)}, "
    return f"{kind}{lattice or spec['model.lattice']}, {numbers}, {spec['model.order']}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Job):
    """A query about a converged run. `Client.answer` gives its answer."""

    run_id: str
    kind: str  # the name of its command, such as stability
    arguments: dict[str, Any]  # with every default filled in
    steps: int

    def _summary(self) -> Summary:
        facts: Facts = [("kind", self.kind), ("run", self.run_id), *self.arguments.items()]
        return Summary(self._title(), [*facts, ("steps done", self.steps)], remarks=remarks(self))


@dataclass(frozen=True, eq=False, kw_only=True)
class Seed:
    """A stored solution that could seed a spec."""

    run: Run
    distance: float  # in units of D


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Status(Summarised):
    """A server and its queue."""

    versions: Mapping[str, str]
    database: str
    store_bytes: int
    engine: str
    workers: int
    busy_workers: int
    jobs: Mapping[str, int]  # by state
    watchers: int
    embedded: bool
    caller: str  # the name of the token in use
    role: str
    limits: Mapping[str, int]

    def _summary(self) -> Summary:
        def listed(mapping: Any) -> str:
            return ", ".join(f"{key} {value}" for key, value in mapping.items()) or "none"

        facts: Facts = [
            ("store", f"{self.database}, {self.store_bytes / 1e6:.1f} MB"),
            ("workers", f"{self.busy_workers} of {self.workers} busy ({self.engine})"),
            ("jobs", listed({state: count for state, count in self.jobs.items() if count})),
            ("watchers", self.watchers),
            ("token", f"{self.caller} ({self.role})"),
            ("versions", listed(self.versions)),
        ]
        return Summary("No server runs on this store" if self.embedded else "Serving", facts)
