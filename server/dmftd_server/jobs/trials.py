"""The runs by which a sweep tests a step for a discontinuity, and the verdicts that it keeps.

A trial is a job of its own kind. It is computed, interrupted and resumed as a run is, but is never
listed and seeds no run. The test is replayed on the finished trials, which is cheap, until it needs
one more. With its verdict they are deleted.
"""

from collections.abc import Sequence
from functools import partial

from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_proto.results import Spectra
from dmftd_proto.settings import Settings, changed

from ..errors import Corrupt
from ..physics import NUMERICS_VERSION
from ..physics.observables.warnings import ORDERED, moment
from ..physics.work import InvalidInput, NumericalFailure
from ..store import blobs, bulk, queue, search
from ..store.models import UNFINISHED, Blob, Job, State
from . import branches, seeding, specs, stored
from .branches import Sample, Trial, same
from .grid import Grid
from .lease import Lease
from .plain import build

# A trial needs few digits, but one that stopped early would pass its seed off as a second solution.
_TIGHTEST, _LOOSEST = 1e-5, 1e-3


def of(session: Session, sweep: Job) -> Sequence[Job]:
    """The trials of the step under test."""
    return search.sound(session, Job.parent_id == sweep.id, Job.position.is_(None))


def drop(session: Session, sweep: Job) -> None:
    mine = select(Job.id).where(Job.parent_id == sweep.id, Job.position.is_(None))
    if ids := session.scalars(mine).all():
        bulk.drop(session, ids)


def verdict(start: Job, end: Job) -> bool | None:
    """Whether the step between two points was discontinuous; None if that is not known."""
    return end.discontinuous if end.stepped_from == start.id else None


def test(lease: Lease, given: Settings, runs: Sequence[Job]) -> None:
    """Store the verdict on the step to `runs[0]`, or wait for the next trial.

    `runs` are the sweep's last two or three converged points, latest first, and `given` its spec.
    """
    rows = None
    try:
        outcome = lease.read(partial(_replay, lease.job, runs))
        if isinstance(outcome, Trial):
            outcome, rows = lease.patiently(partial(_new, lease, given, runs, outcome))
    except (Corrupt, InvalidInput, NumericalFailure):
        outcome = None
    if isinstance(outcome, Job):
        lease.write(partial(_await, outcome, rows))
    else:
        lease.write(partial(_conclude, runs[1].id, runs[0].id, outcome))


def _replay(sweep: Job, runs: Sequence[Job], session: Session) -> bool | Trial | Job | None:
    """The verdict, a trial to add, or one to wait for."""
    parameter, ends = sweep.settings["parameter"], runs[:2]
    if runs[0].lattice == "none":
        return False  # without self-consistency there is one solution
    if any(run.versions.get("numerics") != str(NUMERICS_VERSION) for run in ends):
        return None  # a trial would differ from them for that reason

    def sample(run: Job) -> Sample:
        model, result = stored.problem_of(session, run).model, stored.result_of(run)
        spectra = build(Spectra, blobs.load(session, run.id, "spectra", run.steps))
        in_field = any(end.B for end in ends)
        return branches.sample(run.id, run.settings[parameter], model, result, spectra, in_field)

    start, end = sample(runs[1]), sample(runs[0])
    there, here = (_on_the_way_out(session, sweep, run) for run in ends)
    if here and there:  # a step of the way out has one verdict in either direction
        left = verdict(there, here)
        if left is not None and same(start, sample(here)) and same(end, sample(there)):
            return left

    known = {
        (job.settings[parameter], job.settings["seed.from"]): job for job in of(session, sweep)
    }
    on_branch = len(runs) > 2 and verdict(runs[2], runs[1]) is False
    unit = 1.0 if parameter == "model.filling" else runs[0].settings["model.D"]
    earlier = sample(runs[2]) if on_branch else None
    steps = branches.left_branch(earlier, start, end, unit)
    try:
        trial = next(steps)
        while job := known.get((trial.value, trial.seed.id)):
            if job.state in (*UNFINISHED, State.CANCELLED):
                return job
            trial = steps.send(sample(job) if job.state == State.CONVERGED else None)
    except StopIteration as finished:
        discontinuous: bool | None = finished.value
        return discontinuous
    return trial


def _on_the_way_out(session: Session, sweep: Job, run: Job) -> Job | None:
    """The point of the same value, for a run at the turn or on the way back."""
    grid = Grid.of(sweep)
    step, row = divmod(run.position or 0, grid.rows)
    position = (2 * grid.turn - step) * grid.rows + row
    mirrored = select(Job).where(Job.parent_id == sweep.id, Job.position == position)
    return session.scalar(mirrored) if position <= (run.position or 0) else None


def _new(
    lease: Lease, given: Settings, runs: Sequence[Job], trial: Trial
) -> tuple[Job, list[Blob]]:
    sweep, last = lease.job, runs[0].settings
    unseeded = {key: value for key, value in given.items() if not key.startswith("seed.")}
    changes = {
        sweep.settings["parameter"]: trial.value,
        "solver.errors": False,
        "convergence.tolerance": min(max(last["convergence.tolerance"], _TIGHTEST), _LOOSEST),
        "seed.from": trial.seed.id,
    }
    spec = specs.resolve(changed(unseeded, changes))
    # Else the way back from a paramagnet would miss an order that sets in continuously.
    ordered = any(moment(stored.result_of(run)) > ORDERED for run in runs[:2])
    breaks = ordered or last["seed.break_symmetry"]
    if (start := seeding.from_runs(lease.store, spec.problem, [trial.seed.id], breaks)) is None:
        raise Corrupt(f"Run {trial.seed.id} cannot be read.")
    job, rows = stored.new_run(spec, sweep.owner, -sweep.niceness)
    job.kind, job.parent_id = "trial", sweep.id
    return job, [*rows, start.attach(job)]


def _await(trial: Job, rows: list[Blob] | None, session: Session, sweep: Job) -> None:
    """`rows` are those of a new trial."""
    if rows is not None:
        queue.add_again(session, trial, rows)
    now = next((job for job in of(session, sweep) if job.id == trial.id), None)
    if now is not None and now.state == State.CANCELLED:
        queue.enqueue(session, now)
    if now is not None and now.state in UNFINISHED:
        message = f"Testing whether the solution left its branch at point {sweep.steps + 1}."
        queue.move(session, sweep, State.WAITING, message)


def _conclude(
    start: str, end: str, discontinuous: bool | None, session: Session, sweep: Job
) -> None:
    for run in search.sound(session, Job.id == end):
        run.stepped_from, run.discontinuous = start, discontinuous
    drop(session, sweep)
