"""Deposits: jobs with all their runs and answers, for a paper or for another store."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dmftd_proto.drivers import driver_of
from dmftd_proto.v1 import jobs_pb2
from dmftd_proto.v1 import service_pb2 as rpc

from .. import _requests
from .._diagrams import Search, sample_table
from .._errors import DmftdError, InvalidInput, NotFound, Refused, left_out, require
from .._jobs import Analysis, Job, Run
from .._listings import run_table
from .._sweeps import Sweep, sweep_table
from .exporting import Exporting

if TYPE_CHECKING:
    from .._files.deposit.reader import Item

_PIECE = 4 * 2**20  # bytes of an answer in one message


class Depositing(Exporting):
    def deposit(
        self,
        jobs: Job | str | Iterable[Job | str],
        path: str | os.PathLike[str],
        *,
        tag: str | None = None,
        all_iterations: bool = False,
        overwrite: bool = False,
        progress: Callable[[float], object] = lambda share: None,
    ) -> list[Path]:
        """Write jobs, and those with `tag`, with every run, spectrum and answer. Gives the files.

        `path` is a new folder or a .zip file, which only `overwrite` replaces. A `RuntimeWarning`
        names each run and analysis that has nothing to give. `progress` is given the share done.
        """
        require("h5py", "hdf5", "A deposit")
        from importlib.metadata import version

        from .._files.deposit import layout, readme, writer

        with writer.new_deposit(path := Path(path), overwrite) as folder:
            contents, lacking = self._contents(_requests.as_list(jobs), tag)
            ids = defaultdict[str, list[str]](list)
            for done, job in enumerate(contents):
                progress(done / len(contents))
                ids[job._kind].append(job.id)
                if isinstance(job, Run):
                    file = folder / layout.file_of("run", job.id)
                    self.export(job, file, "hdf5", all_iterations=all_iterations)
                else:
                    self._deposit_other(job, folder)
            table = run_table([job for job in contents if isinstance(job, Run)])
            (folder / "runs.csv").write_text(table.csv(), encoding="utf-8")
            (folder / "README.md").write_text(readme.readme(contents, tag, lacking), "utf-8")
            now = datetime.now(UTC).isoformat(timespec="seconds")
            writer.write_manifest(folder, ids, {"dmftd": version("dmftd"), "time": now, "tag": tag})
        for line in lacking:
            left_out(line)
        return [path] if writer.is_zip(path) else sorted(filter(Path.is_file, path.rglob("*")))

    def import_deposit(
        self,
        path: str | os.PathLike[str],
        *,
        progress: Callable[[float], object] = lambda share: None,
    ) -> list[Job]:
        """Store every job of a deposit under its own id, and give them.

        Those that are stored already stay as they are, and are `reused`. So an import that was
        interrupted goes on when it is repeated.
        """
        require("h5py", "hdf5", "Importing a deposit")
        from .._files.deposit.reader import opened

        with opened(Path(path)) as deposit:
            # Every file is read before anything is stored.
            there: dict[str, jobs_pb2.Job | None] = {}
            for item in deposit:
                progress(len(there) / len(deposit) / 2)
                there[item.job.id] = self._stored_twin(item.job)
            jobs: list[Job] = []
            for item in deposit:
                progress((1 + len(jobs) / len(deposit)) / 2)
                try:
                    jobs.append(self._restore(item, there.get(item.job.id)))
                except DmftdError as error:
                    kept = f" The {len(jobs)} jobs before it are stored." * bool(jobs)
                    raise type(error)(f"{path}: job {item.job.id}: {error}{kept}") from None
            return jobs

    def _contents(self, named: list[Any], tag: str | None) -> tuple[list[Job], list[str]]:
        """Each job once, and a line on each that is left out."""
        wanted = [self.get(self._id(job, subject=True)) for job in named]
        for kind in ("sweep", "trace", "boundary", "analysis", "run") if tag is not None else ():
            tagged = reversed(self._search(self._request(kind, {"tag": tag}), None))
            # A search leaves out the points.
            wanted += [self.get(job) if isinstance(job, Sweep | Search) else job for job in tagged]
        if not wanted:
            cause = "give at least one, or a tag" if tag is None else "none has that tag"
            raise InvalidInput(f"jobs: {cause}. `dmftd tags` lists the tags.")
        found: dict[str, Job] = {}
        for job in wanted:
            run = [self.get(job.run_id)] if isinstance(job, Analysis) else ()
            found |= {each.id: each for each in (job, *getattr(job, "runs", run))}
        for job in [*found.values()]:
            if not job.finished and not isinstance(job, Analysis):
                raise Refused(
                    f"The {job._kind} {job.id} is {job.state}. Wait for it, or cancel it."
                )
            if isinstance(job, Run):
                found |= {each.id: each for each in self.analyses(job)[::-1]}
        empty = [job for job in found.values() if _is_empty(job)]
        contents = [job for job in found.values() if not _is_empty(job)]
        if not any(isinstance(job, Run) for job in contents):
            raise Refused("There is nothing to deposit: no run has an iteration.")
        return contents, [f"The {j._kind} {j.id} is {j.state}, and is left out." for j in empty]

    def _deposit_other(self, job: Job, folder: Path) -> None:
        from .._files.deposit.writer import write_job

        message = self._call("GetJob", rpc.GetJobRequest(id=job.id, include_tables=True))
        if isinstance(job, Sweep | Search):
            own = write_job(folder, message)
            table = sweep_table(job) if isinstance(job, Sweep) else sample_table(job)
            (own / "points.csv").write_text(table.csv(), encoding="utf-8")
        else:
            answer = self._call("GetAnswer", rpc.GetAnswerRequest(analysis_id=job.id))
            own = write_job(folder, message, answer)
        self._export_other(job, own, overwrite=True)

    def _stored_twin(self, job: jobs_pb2.Job) -> jobs_pb2.Job | None:
        with suppress(NotFound):
            there: jobs_pb2.Job = self._call("GetJob", rpc.GetJobRequest(id=job.id))
            if _substance(there) != _substance(job):
                raise Refused(
                    f"This store has a job {job.id} that differs from the deposit's. Nothing was "
                    "imported. Delete that job, or import into another store."
                )
            return there
        return None

    def _restore(self, item: Item, there: jobs_pb2.Job | None) -> Job:
        job: Job
        if there is not None and there.WhichOneof("kind") in ("run", "analysis"):
            job = replace(self._job(there), reused=True)
        elif item.job.HasField("run"):
            job = self._import(item.job, item.iterations, keep_id=True)
        else:  # one that is there gets back any points that it has lost
            header = rpc.ImportRunRequest.Header(
                job=item.job, request_id=_requests.new_request_id()
            )
            answer = item.answer.SerializeToString()

            def parts() -> Iterator[rpc.ImportJobRequest]:
                yield rpc.ImportJobRequest(header=header)
                for start in range(0, len(answer), _PIECE):
                    yield rpc.ImportJobRequest(answer=answer[start : start + _PIECE])

            job = self._job(self._call("ImportJob", parts))
        return job


def _is_empty(job: Job) -> bool:
    if isinstance(job, Analysis):
        return job.state != "SUCCEEDED"
    return isinstance(job, Run) and not job.iterations


def _substance(job: jobs_pb2.Job) -> tuple[Any, ...]:
    """What no label, tag or deletion of another job changes."""
    return job.WhichOneof("kind"), job.run.result, job.analysis, driver_of(job).parameter
