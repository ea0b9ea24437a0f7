"""Tags and labels."""

from collections.abc import Iterable
from typing import Any

from dmftd_proto.tags import checked_tags
from dmftd_proto.v1 import service_pb2 as rpc

from .. import _requests
from .._jobs import Job
from .session import Session


class Organising(Session):
    def tag(
        self,
        jobs: Job | str | Iterable[Job | str],
        add: str | Iterable[str] = (),
        remove: str | Iterable[str] = (),
        *,
        with_runs: bool = False,
    ) -> list[Job]:
        """Add or remove tags. `with_runs` takes the points of sweeps, traces and boundaries too."""
        with _requests.as_invalid_input():
            added, removed = (checked_tags(_requests.as_list(tags)) for tags in (add, remove))
        return self._update(jobs, add_tags=added, remove_tags=removed, with_runs=with_runs)

    def set_label(self, job: Job | str, label: str, *, with_runs: bool = False) -> Job:
        """Give a job another label, in any state."""
        return self._update(job, label=_requests.text("label", label), with_runs=with_runs)[0]

    def tags(self) -> dict[str, int]:
        """Every tag in use, with the number of jobs that have it."""
        return dict(sorted(self._call("ListTags", rpc.ListTagsRequest()).jobs.items()))

    def _update(self, jobs: Job | str | Iterable[Job | str], **change: Any) -> list[Job]:
        ids = [self._id(job, subject=True) for job in _requests.as_list(jobs)]
        reply = self._call("UpdateJobs", rpc.UpdateJobsRequest(ids=ids, **change))
        return list(map(self._job, reply.jobs))
