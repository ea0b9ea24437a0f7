"""Jobs and their numbers, in the user's unit of energy. Pairs are (up, down).

Each is a snapshot: ask the client again for a newer one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

UNFINISHED = ("QUEUED", "RUNNING", "WAITING")


class Summarised:
    """Shows as a summary in a terminal and in a notebook."""

    def __repr__(self) -> str:
        from ._summaries import summary

        return summary(self).text()

    def _repr_html_(self) -> str:
        from ._summaries import summary

        return summary(self).html()


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """How far a fresh truncation moves the result of the frozen one."""

    double_occupancy: float
    filling: float
    magnetization: float
    quasiparticle_weight: float | None
    residual: float


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(Summarised):
    """Observables and quality figures of one iteration."""

    mu: float  # for a tabulated DOS, in the table's own energy scale
    filling: float
    magnetization: float  # of sublattice A under Neel order
    double_occupancy: float
    kinetic_energy: float | None  # None without a lattice
    total_energy: float | None
    phase: str  # metal or insulator
    quasiparticle_weight: tuple[float | None, float | None]  # None where there is no plateau
    dos_at_fermi_level: tuple[float, float]
    sum_rule_error: float  # |integral of A - 1|
    spectral_mismatch: float  # integral of |A - rho|
    filling_mismatch: float  # lattice minus impurity filling
    clipped_weight: float  # of the negative Gamma cut from the input, over D^2
    truncation_uncertainty: Uncertainty | None
    warnings: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Ending:
    """Why a run stopped."""

    outcome: str  # converged, slow, stalled, oscillated, diverged or no_fixed_point
    message: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Iteration(Summarised):
    """One pass through the DMFT loop. `Client.spectra` gives its functions."""

    number: int  # from 1
    residual: float  # integral of |Gamma_out - Gamma_in|, over D^2
    spectrum_change: float | None  # integral of |A - previous A|
    filling_error: float | None  # None at fixed mu
    frozen: bool  # whether the truncation was frozen
    auxiliary_solves: int  # cheaper solves that `auto` spent
    actions: tuple[str, ...]  # what the safeguards did
    result: Result
    ending: Ending | None
    seconds: float
    has_spectra: bool  # False once pruned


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

    @property
    def finished(self) -> bool:
        """Whether it has stopped, for whatever reason."""
        return self.state not in UNFINISHED


def what_to_do(job: Job) -> str:
    """Advice for a user who wants numbers that the job does not have."""
    if not job.finished:
        return "Wait for it first."
    return f"It is {job.state}. {job.message or 'Resume it first.'}"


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


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepPoint:
    """One point of a sweep."""

    index: int
    value: float
    branch: str  # out or back
    run: Run | None  # None until the sweep gets here, or if the run was deleted
    jump: bool  # its phase differs from that of the last converged point


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Job):
    """A chain of runs, each seeded from those before it."""

    requested_spec: dict[str, Any]
    parameter: str
    values: tuple[float, ...]  # the way out
    both_ways: bool
    points: tuple[SweepPoint, ...]  # in the order of computing; empty in a list of sweeps

    @property
    def runs(self) -> tuple[Run, ...]:
        """The runs so far, converged or not."""
        return tuple(point.run for point in self.points if point.run)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Job):
    """A query about a converged run. `Client.answer` gives its answer."""

    run_id: str
    kind: str  # stability, release, response, transport, susceptibility, broadening or flow
    arguments: dict[str, Any]  # with every default filled in
    steps: int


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
