"""A run from another server. Nothing in it is trusted, and it seeds others only when named."""

import re
import threading
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from dmftd_proto import limits
from dmftd_proto.catalogue import FIELDS, PHASES, Model
from dmftd_proto.fields import Field
from dmftd_proto.models import PAIRED
from dmftd_proto.results import Spectra
from dmftd_proto.settings import Settings, upgraded
from dmftd_proto.spec import checked
from dmftd_proto.tags import checked_tags

from ..errors import OverLimit, Refusal, WrongState
from ..physics.work import InvalidInput
from ..store import blobs, bulk
from ..store.hdf5 import Places
from ..store.models import UNFINISHED, Base, Iteration, Job, State
from . import audit, poles, specs, stored
from .plain import all_finite, build
from .requests import Receipt, Ticket

_TEXTS = 200  # in any one list
_OF_MODELS = {"f_green": "anderson", "f_self_energy": "anderson", "phonon_green": "holstein"}
_WITHOUT_SPIN = "omega", "phonon_green"
_FAR_FUTURE = 1e11  # seconds since 1970


@dataclass(frozen=True)
class Header:
    """A job as its own server described it."""

    id: str
    state: str
    message: str
    label: str
    notes: list[str]
    tags: list[str]
    versions: dict[str, str]
    # Of its creation and its last change. With them, it keeps its id too.
    times: tuple[float, float] | None

    def check(self, states: Collection[str]) -> None:
        if self.state not in states:
            raise InvalidInput("job.state", "is not one in which such a job can be imported.")
        FIELDS["label"].checked(self.label)
        check_texts("job.id", [self.id], 64)
        check_texts("job.notes", [self.message, *self.notes])
        check_texts("job.versions", [*self.versions, *self.versions.values()], 200)
        if self.times and not re.fullmatch("[0-9a-f]{16}", self.id):
            raise InvalidInput("job.id", "is not the whole id of a job.")
        if not all(0 <= time < _FAR_FUTURE for time in self.times or ()):
            raise InvalidInput("job.create_time", "is impossible.")

    def describe(self, job: Job) -> None:
        """Make a new row say what this does."""
        job.imported_from, job.state, job.message = self.id, self.state, self.message
        job.label, job.notes, job.versions = self.label, self.notes, self.versions
        job.tags = checked_tags(self.tags) or None
        if self.times:
            job.id, (job.created, job.updated) = self.id, self.times


def check_texts(name: str, texts: list[str], longest: int = 5000, most: int = _TEXTS) -> None:
    if len(texts) > most:
        raise InvalidInput(name, f"has {len(texts)} entries; the limit is {most}.")
    for text in texts:
        Field(name, "text", None, "", most=longest).checked(text)


class Import:
    """Stores a run's iterations as they come, and shows all or nothing."""

    def __init__(
        self,
        ticket: Ticket,
        header: Header,
        settings: Settings,
        requested: Settings,
        seed_sources: list[str],
        restart_iteration: int | None,
    ) -> None:
        header.check(set(State) - {State.SUCCEEDED})
        check_texts("job.id", seed_sources, 64)
        spec = specs.resolve(upgraded(settings))
        self._ticket, self._problem = ticket, spec.problem
        self._run = run = stored.new_run(spec, ticket.caller.name, 0)[0]
        header.describe(run)
        self._rows: list[Base] = [*stored.table_blobs(run.id, spec.tables)]
        self._places: Places = {}
        self._bytes = self._staged = self._count = 0
        self._busy = threading.Lock()  # a cancelled call is closed while its last part is stored
        self._last: Iteration | None = None
        self._has_poles = False
        if requested:
            run.requested = specs.split(checked(requested, partial=True))[0]
        run.seed_sources, run.restart_iteration = seed_sources, restart_iteration
        run.seconds, run.auxiliary_solves = 0.0, 0
        if header.state in UNFINISHED:
            run.state, run.message = State.CANCELLED, "It was exported before it had finished."
        with ticket.store.read() as session:
            self._earlier = ticket.earlier(session)
        if header.times and not self._earlier:
            bulk.abandon(ticket.store, run.id)  # what a killed import of it has left

    def add(self, scalars: dict[str, Any]) -> None:
        """Take the next iteration, as plain data."""
        spectra, given_poles = scalars.pop("spectra"), scalars.pop("poles")
        number, least = scalars["number"], self._last.number + 1 if self._last else 1
        name = f"iteration {number}"
        if not least <= number <= limits.ITERATIONS:
            raise InvalidInput(
                name, f"is out of order: numbers rise from 1 to {limits.ITERATIONS}."
            )
        if self._has_poles or (given_poles and not spectra):
            raise InvalidInput(name, "only the last iteration may have poles, with its spectra.")
        _check_scalars(name, scalars)
        scalars["has_spectra"] = spectra is not None
        self._last = Iteration(job_id=self._run.id, **scalars)
        self._rows.append(self._last)
        self._count += 1
        self._run.seconds += self._last.seconds
        self._run.auxiliary_solves += self._last.auxiliary_solves
        self._bytes += len(str(scalars))
        if spectra is not None:
            sound = _checked_spectra(name, spectra, self._problem.model)
            self._rows += stored.spectra_blobs(self._run.id, number, sound, self._places)
            self._bytes += sum(array.nbytes for array in spectra.values() if array is not None)
            if given_poles:
                record = poles.checked(name, given_poles, self._problem, sound.omega)
                self._rows.append(blobs.encode(self._run.id, "poles", number, record))
                self._has_poles = True
        if self._bytes > limits.IMPORT_BYTES:
            raise OverLimit(
                f"The limit for an import is {limits.IMPORT_BYTES >> 20} MiB. "
                "Export the run with its last iteration only."
            )
        if self._bytes - self._staged > bulk.PIECE:
            self._stage()

    def _stage(self) -> None:
        with self._busy:
            self._staged = self._bytes
            if not self._earlier:
                bulk.stage(self._ticket.store, self._run, self._rows)
            self._rows = []

    def close(self) -> None:
        """Drop what has been stored, unless the import is complete."""
        with self._busy, suppress(Refusal):  # a later deletion or `prune` then does so
            if self._staged:
                bulk.abandon(self._ticket.store, self._run.id)

    def finish(self) -> Receipt:
        if self._last is None or not self._last.has_spectra:
            raise InvalidInput("iteration", "the last one must be sent, with its spectra.")
        stored.show_last(self._run, self._last, has_poles=self._has_poles)
        if self._run.state in (State.CONVERGED, State.NOT_CONVERGED):
            self._run.ending = self._last.ending
        self._run.skipped = self._last.number - self._count
        self._stage()

        def change(session: Session) -> Receipt:
            bulk.reveal(session, self._run)
            if any(audit.of_rows(session, self._run)):
                raise WrongState(f"Another import of {self._run.id} came between. Try again.")
            return Receipt(self._run)

        return self._ticket.once(change)


def _check_scalars(name: str, scalars: dict[str, Any]) -> None:
    result = scalars["result"]
    if result is None or result["phase"] not in PHASES:
        raise InvalidInput(name, "lacks a result, or the result its phase.")
    density = result["dos_at_fermi_level"]
    if density is None or None in density:
        raise InvalidInput(name, "lacks result.dos_at_fermi_level.")
    result["quasiparticle_weight"] = result["quasiparticle_weight"] or [None, None]
    if not all_finite(scalars):
        raise InvalidInput(name, "holds a number that is not finite.")
    if not (0 <= scalars["auxiliary_solves"] <= 100_000 and 0 <= scalars["seconds"] <= 1e9):
        raise InvalidInput(name, "has an impossible time or count of solves.")
    if not all(key.isidentifier() and key not in result for key in result["observables"]):
        raise InvalidInput(name, "has an observable whose name is taken, or is not a plain word.")
    check_texts(name, list(result["observables"]), 64)
    _check_errors(name, result)
    ending = (scalars["ending"] or {}).values()
    check_texts(name, [*scalars["actions"], *result["warnings"], *ending])


def _check_errors(name: str, result: dict[str, Any]) -> None:
    estimates = [result["errors"], *result["error_parts"].values()]
    for keyed in (result["error_parts"], *estimates):
        check_texts(name, list(keyed), 64)
        if not all(key.isidentifier() for key in keyed):
            raise InvalidInput(name, "has an error whose name is not a plain word.")
    for error in (error for errors in estimates for error in errors.values()):
        if any(size and size < 0 for size in (error if isinstance(error, list) else [error])):
            raise InvalidInput(name, "has an error that is negative.")


def _checked_spectra(name: str, arrays: dict[str, Any], model: Model) -> Spectra:
    omega = arrays["omega"]
    if omega is None or omega.ndim != 1 or not 4 <= omega.size <= limits.MESH_POINTS:
        raise InvalidInput(name, f"needs a mesh omega of 4 to {limits.MESH_POINTS} points.")
    for key in (field.name for field in fields(Spectra)):
        is_anomalous = key.startswith("anomalous_")
        array, shape = arrays[key], (2, omega.size)[is_anomalous or key in _WITHOUT_SPIN :]
        if _OF_MODELS.get(key, model.kind) != model.kind or is_anomalous > (model.order in PAIRED):
            if array is not None:
                raise InvalidInput(name, f"has {key}, which its model does not give.")
        elif key != "phonon_green" if array is None else array.shape != shape:
            raise InvalidInput(name, f"needs {key} with shape {shape}.")
    if not all_finite(arrays):
        raise InvalidInput(name, "has spectra that are not finite.")
    if (np.diff(omega) <= 0).any():
        raise InvalidInput(name, "has a mesh that does not rise.")
    return build(Spectra, arrays)
