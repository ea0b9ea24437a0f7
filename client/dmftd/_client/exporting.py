"""Moving jobs in and out of files. The writers load late, since they need NumPy."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from dmftd_proto.v1 import jobs_pb2, results_pb2
from dmftd_proto.v1 import service_pb2 as rpc

from .. import _requests
from .._diagrams import Search
from .._error_bars import value_of
from .._errors import InvalidInput, Refused, require
from .._jobs import Analysis, Job, Run, remarks, what_to_do
from .._sweeps import Sweep
from .analyses import Analyses
from .archive import Archive


class Exporting(Archive, Analyses):
    def import_run(self, path: str | os.PathLike[str]) -> Run:
        """Store a run from an `hdf5` export. It seeds other runs only where seed.from names it."""
        require("h5py", "hdf5", "Importing a run")
        from .._files.hdf5_reader import read_run

        return self._import(*read_run(Path(path)))

    def _import(
        self, job: jobs_pb2.Job, iterations: Sequence[results_pb2.Iteration], keep_id: bool = False
    ) -> Run:
        header = rpc.ImportRunRequest.Header(
            job=job, request_id=_requests.new_request_id(), keep_id=keep_id
        )
        parts = [rpc.ImportRunRequest(header=header)]
        parts += [rpc.ImportRunRequest(iteration=iteration) for iteration in iterations]
        run: Run = self._job(self._call("ImportRun", lambda: iter(parts)))
        return run

    def export(
        self,
        job: Job | str,
        path: str | os.PathLike[str],
        format: Literal["text", "hdf5", "triqs"] = "text",
        *,
        beta: float | None = None,
        all_iterations: bool = False,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write a run to files, and return them. Other jobs export as text.

        `text` makes a folder of tables, and the others one file. `beta` sets the Matsubara mesh,
        which at T = 0 is left out without it. `all_iterations` adds their spectra to `hdf5`.
        """
        from .._files import text_export

        if format not in ("text", "hdf5", "triqs"):
            raise InvalidInput(f"format: cannot be {format!r}. Give text, hdf5 or triqs.")
        if format != "text":
            require("h5py", "hdf5", f"The {format} format")
        if all_iterations and format != "hdf5":
            raise InvalidInput(
                "all_iterations: only the hdf5 format holds every iteration's spectra."
            )
        job, path = self.get(job), Path(path)
        if not isinstance(job, Run):
            if format != "text" or beta is not None:
                raise InvalidInput(
                    f"{job.id} is not a run, so it exports as text or as a deposit, with no beta."
                )
            return self._export_other(job, path, overwrite)
        if not job.iterations:
            raise Refused(f"Run {job.id} has no iteration. {what_to_do(job)}")

        matsubara = None
        if beta is not None or (job.spec["model.T"] > 0 and job.finished):
            matsubara = self.matsubara(job, beta=beta)
        if format == "hdf5":
            from .._files.hdf5_writer import write_run

            message = self._call("GetJob", rpc.GetJobRequest(id=job.id, include_tables=True))
            iterations = self._exported_iterations(job.id, message.run.iterations, all_iterations)
            write_run(path, message, iterations, matsubara, overwrite)
            return [path]
        # By number, so that a run which goes on meanwhile is still described by one iteration.
        spectra = self.spectra(job, job.iterations)
        if format == "triqs":
            from .._files.triqs import write_triqs

            write_triqs(path, job, spectra, matsubara, overwrite)
            return [path]
        history = [i for i in self.iterations(job) if i.number <= job.iterations]
        tables = text_export.run_tables(job, spectra, history, matsubara)
        return text_export.write_text(path, job, tables, remarks(job), overwrite)

    def _export_other(self, job: Job, path: Path, overwrite: bool) -> list[Path]:
        from .._files import text_export

        if isinstance(job, Sweep):
            tables, lines = text_export.sweep_tables(job), remarks(job)
        elif isinstance(job, Search):
            tables = text_export.search_tables(job)
            lines = [*remarks(job), *job.warnings, *job._findings()]
        else:
            assert isinstance(job, Analysis)
            answer = self.answer(job)
            tables = answer._tables()
            lines = [f"{job.kind} of run {job.run_id}, with {job.arguments}", *answer.warnings]
            lines += [
                f"{name} = {value_of(answer, name)!r} +- {error!r}"
                for name, error in answer.errors.items()
                if error is not None
            ]
        return text_export.write_text(path, job, tables, lines, overwrite)

    def _exported_iterations(
        self, run_id: str, last: int, with_spectra: bool
    ) -> Iterator[results_pb2.Iteration]:
        for iteration in self._iteration_messages(run_id):
            if iteration.number > last:
                return
            if iteration.number == last or (with_spectra and iteration.has_spectra):
                iteration = self._iteration_message(run_id, iteration.number, poles=True)
            yield iteration
