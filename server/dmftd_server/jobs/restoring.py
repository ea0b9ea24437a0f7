"""A sweep, trace, boundary or answer from another server. Its runs have come before it.

Nothing in it is trusted. It keeps its id, so importing it again only mends what is missing.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_proto import limits
from dmftd_proto.analyses import QUERIES
from dmftd_proto.settings import Settings
from dmftd_proto.spec import checked

from ..errors import WrongState
from ..physics import NUMERICS_VERSION
from ..physics.work import InvalidInput, Record
from ..store import blobs, bulk, search
from ..store.models import DRIVERS, UNFINISHED, Blob, Job, State
from . import analyses, specs, stored
from .grid import Grid
from .importing import Header, check_texts
from .outlines import Outline
from .plain import all_finite, build, plain
from .requests import Receipt, Ticket
from .submitting import check_parameters

_ENDED = set(State) - {*UNFINISHED, State.SUCCEEDED}
_SAMPLES = 4 * limits.TRACE_POINTS * limits.ALONG_VALUES  # two pieces a row, and their folds


class Point(NamedTuple):
    """Where a run belongs."""

    position: int
    settings: Settings  # that it must have there
    stepped_from: str | None = None
    discontinuous: bool | None = None


def sweep(
    ticket: Ticket, header: Header, given: Settings, grid: Grid, listed: list[dict[str, Any]]
) -> Receipt:
    """`listed` has each point's `run`, if any, and `discontinuous`."""
    if not 1 <= len(grid.values) * grid.rows <= limits.SWEEP_POINTS or len(listed) != grid.size:
        raise InvalidInput("points", "must be one for each value, within the limit of a sweep.")
    points: dict[str, Point] = {}
    before: dict[int, str] = {}  # by row, the last converged run
    with ticket.store.read() as session:
        for position, point in enumerate(listed):
            if run_id := point["run"]:
                row, at = position % grid.rows, grid.settings_at(position)
                points[run_id] = Point(position, at, before.get(row), point["discontinuous"])
                if search.find(session, run_id, "run").state == State.CONVERGED:
                    before[row] = run_id
    steps = max((point.position + 1 for point in points.values()), default=0)
    return _driver(ticket, header, "sweep", given, grid, points, steps=steps)


def diagram(
    ticket: Ticket,
    header: Header,
    kind: str,
    given: Settings,
    outline: Outline,
    found: dict[str, Any],
    steps: int,
) -> Receipt:
    """`found` is as a `Diagram`, with its samples as they are listed, each with its `run`."""
    samples, rows = found["samples"], outline.along_values or (None,)
    if len(samples) > _SAMPLES or len(rows) > limits.ALONG_VALUES or steps < 0:
        raise InvalidInput("samples", f"are past the limits of a {kind}.")
    if any(sample["along"] not in rows for sample in samples):
        raise InvalidInput("samples", "hold one that lies in no row.")
    check_texts("job.warnings", found["warnings"], most=_SAMPLES)
    # A trace found the piece from the far end in the other order.
    far = [sample for sample in samples if sample["piece"]]
    samples = [s for s in samples if not s["piece"]] + (far[::-1] if kind == "trace" else far)
    points = {
        run_id: Point(position, outline.settings_at(sample["value"], sample["along"]))
        for position, sample in enumerate(samples)
        if (run_id := sample.pop("run"))
    }
    result = found | {"samples": samples, "complete": True}
    return _driver(
        ticket, header, kind, given, outline, points, result=result, steps=steps, skipped=steps
    )


def _driver(
    ticket: Ticket,
    header: Header,
    kind: str,
    given: Settings,
    extent: Grid | Outline,
    points: Mapping[str, Point],
    **columns: Any,
) -> Receipt:
    header.check(_ENDED)
    check_parameters(extent.parameter, extent.along_parameter, extent.along_values)
    requested, tables = specs.split(checked(given, partial=True))
    settings = plain(extent) | {"tables": [*tables]}
    if not all_finite([settings, columns]):
        raise InvalidInput(kind, "holds a number that is not finite.")
    job = stored.new_job(
        kind, ticket.caller.name, 0, requested=requested, settings=settings, **columns
    )
    header.describe(job)
    with ticket.store.read() as session:
        if there := _there(session, job):
            if there.imported_from is None or there.owner != job.owner:
                return Receipt(there, reused=True)
            if there.result != job.result:
                raise _another(job)
        _check_runs(ticket, session, job, points)

    def adopt(_session: Session, run: Job) -> None:
        run.parent_id = job.id
        run.position, _, run.stepped_from, run.discontinuous = points[run.id]

    # The driver comes last, so that a kill leaves none without its points.
    bulk.change_each(ticket.store, (Job.id.in_(points), Job.parent_id.is_(None)), adopt)
    return _add(ticket, job, stored.table_blobs(job.id, tables))


def _check_runs(ticket: Ticket, session: Session, job: Job, points: Mapping[str, Point]) -> None:
    for run_id, point in points.items():
        run = search.find(session, run_id, "run")
        ticket.caller.require_ownership(run.id, run.owner)
        if run.state in UNFINISHED or (run.parent_id, run.position) not in (
            (None, None),
            (job.id, point.position),
        ):
            raise WrongState(f"Run {run.id} is unfinished, or a point of another job.")
        at = [(run.settings.get(key, math.nan), value) for key, value in point.settings.items()]
        if run.id != run_id or not all(math.isclose(*pair) for pair in at):
            raise InvalidInput("points", f"run {run.id} does not lie where {job.id} has it.")
    places = {point.position: run_id for run_id, point in points.items()}
    own = select(Job.position, Job.id).where(Job.parent_id == job.id)
    if any(at is None or places.get(at, there) != there for at, there in session.execute(own)):
        raise _another(job)


def analysis(
    ticket: Ticket, header: Header, run_id: str, query: Settings, steps: int, answer: Record
) -> Receipt:
    header.check([State.SUCCEEDED])
    ((kind, arguments),) = query.items()
    if not all_finite(arguments) or len(str(arguments)) > 100_000 or steps < 0:
        raise InvalidInput("query", "holds a number that is not finite, or is too long.")
    with ticket.store.read() as session:
        run = search.find(session, run_id, "run")
    job = stored.new_job(
        "analysis", ticket.caller.name, 0, parent_id=run.id, settings=query, steps=steps
    )
    header.describe(job)
    job.skipped = steps
    # It stands in for a computed answer only where the run, too, is taken on trust.
    if run.imported_from is not None and header.versions.get("numerics") == str(NUMERICS_VERSION):
        job.fingerprint = analyses.fingerprint(build(QUERIES[kind], arguments), run.id)
    return _add(ticket, job, [blobs.encode(job.id, "answer", 0, answer)])


def _add(ticket: Ticket, job: Job, rows: list[Blob]) -> Receipt:
    bulk.abandon(ticket.store, job.id)  # what a killed deletion of it has left

    def change(session: Session) -> Receipt:
        if there := _there(session, job):
            return Receipt(there, reused=True)
        if job.kind not in DRIVERS:
            run = search.find(session, str(job.parent_id))
            ticket.caller.require_ownership(run.id, run.owner)
        return ticket.add(session, job, rows)

    return ticket.once(change)


def _there(session: Session, job: Job) -> Job | None:
    """The same job, if it is stored already."""
    if not search.is_taken(session, job.id):
        return None
    there = search.find(session, job.id)
    if (there.kind, there.parent_id) != (job.kind, job.parent_id) or (
        there.imported_from is not None and there.settings != job.settings
    ):
        raise _another(job)
    return there


def _another(job: Job) -> WrongState:
    return WrongState(f"This store has another job under the id {job.id}. Import elsewhere.")
