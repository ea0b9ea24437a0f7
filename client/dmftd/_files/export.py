"""Fetching what an export needs, and handing it to the writer of its format."""

from collections.abc import Iterator
from pathlib import Path

from dmftd_proto.v1 import results_pb2, service_pb2

from .._client import Client
from .._errors import InvalidInput, Refused, require
from .._functions import Matsubara
from .._jobs import Analysis, Job, Run, Sweep, what_to_do
from .._summaries import remarks
from . import text_export


def export(
    client: Client,
    named: Job | str,
    path: Path,
    form: str,
    beta: float | None,
    all_iterations: bool,
    overwrite: bool,
) -> list[Path]:
    if form not in ("text", "hdf5", "triqs"):
        raise InvalidInput(f"format: cannot be {form!r}. Give text, hdf5 or triqs.")
    if form != "text":
        require("h5py", "hdf5", f"The {form} format")
    if all_iterations and form != "hdf5":
        raise InvalidInput("all_iterations: only the hdf5 format holds every iteration's spectra.")
    job = client.get(named)
    if not isinstance(job, Run):
        if form != "text" or beta is not None:
            raise InvalidInput(f"{job.id} is not a run, so it exports as text only, with no beta.")
        return _export_other(client, job, path, overwrite)
    if not job.iterations:
        raise Refused(f"Run {job.id} has no iteration. {what_to_do(job)}")

    matsubara: Matsubara | None = None
    if beta is not None or (job.spec["model.T"] > 0 and job.finished):
        matsubara = client.matsubara(job, beta=beta)
    if form == "hdf5":
        from .hdf5_writer import write_run

        message = client._call("GetJob", service_pb2.GetJobRequest(id=job.id, include_tables=True))
        iterations = _iterations(client, job.id, message.run.iterations, all_iterations)
        write_run(path, message, iterations, matsubara, overwrite)
        return [path]
    # By number, so that a run which goes on meanwhile is still described by one iteration.
    spectra = client.spectra(job, job.iterations)
    if form == "triqs":
        from .triqs import write_triqs

        write_triqs(path, job, spectra, matsubara, overwrite)
        return [path]
    history = [i for i in client.iterations(job) if i.number <= job.iterations]
    tables = text_export.run_tables(spectra, history, matsubara)
    return text_export.write_text(path, job, tables, remarks(job), overwrite)


def _export_other(client: Client, job: Job, path: Path, overwrite: bool) -> list[Path]:
    if isinstance(job, Sweep):
        tables, lines = text_export.sweep_tables(job), remarks(job)
    else:
        assert isinstance(job, Analysis)
        answer = client.answer(job)
        tables = text_export.answer_tables(answer)
        lines = [f"{job.kind} of run {job.run_id}, with {job.arguments}", *answer.warnings]
    return text_export.write_text(path, job, tables, lines, overwrite)


def _iterations(
    client: Client, run_id: str, last: int, with_spectra: bool
) -> Iterator[results_pb2.Iteration]:
    for iteration in client._iteration_messages(run_id):
        if iteration.number > last:
            return
        wanted = iteration.number == last or (with_spectra and iteration.has_spectra)
        yield client._iteration_message(run_id, iteration.number) if wanted else iteration
