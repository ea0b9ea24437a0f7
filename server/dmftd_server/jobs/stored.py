"""Runs as rows and blobs, and as the physics takes them."""

import json
import secrets
from collections.abc import Callable
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dmftd_proto.catalogue import Hoppings, Table
from dmftd_proto.results import Result, Spectra
from dmftd_proto.settings import Settings, quality_of

from ..errors import DamagedJob, WrongState
from ..physics.observables.solution import Solution
from ..physics.problem import Problem
from ..physics.run.settings import HOPPINGS, TABLES, Tables, problem_for
from ..physics.work import Record
from ..store import blobs, hdf5, search
from ..store.database import Database
from ..store.hdf5 import Places
from ..store.models import DRIVERS, RUN_KINDS, SEARCH_KEYS, Blob, Iteration, Job, Progress, State
from .plain import build
from .specs import Resolved, joined

# A long run's older checkpoints are read again when the mixer wants them.
CACHED_CHECKPOINTS = 512


def new_job(kind: str, owner: str, priority: int, **columns: Any) -> Job:
    fresh = {"state": State.QUEUED, "steps": 0, "revision": 0, "notes": [], "seed_sources": []}
    return Job(
        id=secrets.token_hex(8), kind=kind, owner=owner, niceness=-priority, **fresh | columns
    )


def new_run(spec: Resolved, owner: str, priority: int) -> tuple[Job, list[Blob]]:
    """A run's row, and the blobs that go with it."""
    settings = spec.settings
    searchable = {
        key: settings.get(f"model.{key}") for key in (*SEARCH_KEYS, "t2", "lattice", "order")
    }
    job = new_job(
        "run",
        owner,
        priority,
        label=settings["label"],
        quality=quality_of(settings),
        model=model_column(spec.problem.model.kind),
        requested=spec.requested,
        settings=settings,
        notes=list(spec.notes),
        **searchable,
    )
    return job, table_blobs(job.id, spec.tables)


def model_column(kind: str) -> str | None:
    """Runs from before there were models have none, and so no Hubbard run has."""
    return None if kind == "hubbard" else kind


def table_blobs(job_id: str, tables: Tables) -> list[Blob]:
    arrays = {
        f"{key}/{part}": np.frombuffer(json.dumps(value).encode(), np.uint8)
        if part == "path"
        else value
        for key, table in tables.items()
        for part in (field.name for field in fields(table))
        if (value := getattr(table, part)) is not None
    }
    return [blobs.encode(job_id, "tables", 0, arrays)] if arrays else []


def table_keys(job: Job) -> list[str]:
    if job.kind in DRIVERS:
        return list(job.settings["tables"])
    return [key for key, (setting, word) in TABLES.items() if job.settings.get(setting) == word]


def tables_of(session: Session, job: Job) -> Tables:
    keys = table_keys(job)
    arrays = blobs.load(session, job.id, "tables", 0) if keys else {}
    return {key: _table(key, arrays) for key in keys}


def _table(key: str, arrays: Record) -> Table | Hoppings:
    parts: dict[str, Any] = {
        name.removeprefix(f"{key}/"): a for name, a in arrays.items() if name.startswith(f"{key}/")
    }
    if key != HOPPINGS:
        return Table(**parts)
    return Hoppings(path=tuple(json.loads(parts.pop("path").tobytes())), **parts)


def given_to(job: Job, session: Session) -> Settings:
    """What the user gave a driver, tables and all."""
    return joined(job.requested, tables_of(session, job))


def points_of(
    session: Session, driver: Job, *conditions: Any
) -> tuple[dict[int | None, Job], dict[int | None, str]]:
    """By position, a driver's runs, and the ids of those that are damaged."""
    wanted = select(Job).where(Job.parent_id == driver.id, Job.position.is_not(None), *conditions)
    found, damaged = search.sift(session, wanted)
    lost = session.execute(select(Job.position, Job.serial).where(Job.serial.in_(damaged))).all()
    ids = {position: search.ids_of(session, [serial])[0] for position, serial in lost}
    return {run.position: run for run in found}, ids


def problem_of(session: Session, run: Job) -> Problem:
    return problem_for(run.settings, tables_of(session, run))


def result_of(run: Job) -> Result:
    if run.result is None:
        raise WrongState(f"Run {run.id} has no iteration yet. Wait for it, or resume it.")
    return build(Result, run.result)


def spectra_blobs(run_id: str, number: int, spectra: Spectra, places: Places) -> list[Blob]:
    """The spectra, after their mesh if that has no place yet. It outlasts a `prune`."""
    found, mesh = [], hdf5.digest(spectra.omega)
    arrays = {name: array for name, array in vars(spectra).items() if array is not None}
    if mesh not in places:
        found.append(blobs.encode(run_id, "mesh", number, {"omega": spectra.omega}, places))
    # A tiny mesh gets no place, and spectra must not be lost with a damaged checkpoint.
    if mesh not in places or places[mesh].kind != "mesh":
        return [blobs.encode(run_id, "spectra", number, arrays)]
    return [*found, blobs.encode(run_id, "spectra", number, arrays, {mesh: places[mesh]})]


def solution_of(session: Session, run: Job) -> Solution:
    """A run's last iteration."""
    result = result_of(run)
    problem = problem_of(session, run)
    spectra = build(Spectra, blobs.load(session, run.id, "spectra", run.steps))
    computed = run.imported_from is None
    checkpoint = blobs.load(session, run.id, "checkpoint", run.steps) if computed else {}
    poles = blobs.load(session, run.id, "poles", run.steps) if run.has_poles else {}
    return Solution(problem, result, spectra, checkpoint, poles)


def lost_steps(session: Session, job: Job) -> str | None:
    """In words, which of a run's iterations or another job's steps have lost their rows."""
    table, noun = (Iteration, "iteration") if job.kind in RUN_KINDS else (Progress, "step")
    mine = (table.job_id == job.id, table.number.between(1, job.steps))
    lost = (
        job.steps
        - (job.skipped or 0)
        - session.execute(select(func.count()).where(*mine)).scalar_one()
    )
    if lost <= 0:
        return None
    if lost > 1 or job.skipped:
        return f"{lost} of its {noun}s are missing"
    (number,) = set(range(1, job.steps + 1)) - set(
        session.scalars(select(table.number).where(*mine))
    )
    return f"{noun} {number} is missing"


def require_steps(session: Session, job: Job) -> None:
    if lost := lost_steps(session, job):
        raise DamagedJob(job.id, lost)


def checkpoints_of(store: Database, run_id: str) -> Callable[[int], Record]:
    @lru_cache(CACHED_CHECKPOINTS)
    def load(number: int) -> Record:
        with store.read() as session:
            return blobs.load(session, run_id, "checkpoint", number)

    return load


def show_last(run: Job, last: Iteration | None, *, has_poles: bool = False) -> None:
    """Make a run's row describe this iteration as its last."""
    run.has_poles = has_poles
    run.steps = last.number if last else 0
    run.residual = last.residual if last else None
    run.result = last.result if last else None
    run.phase = last.result["phase"] if last else None
    for key in ("filling", "mu"):
        found = last.result[key] if last else None
        setattr(run, key, run.settings.get(f"model.{key}", found))
