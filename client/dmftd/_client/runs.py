"""Starting, continuing and stopping jobs."""

from __future__ import annotations

from typing import Any, overload

from dmftd_proto.v1 import service_pb2 as rpc

from .. import _requests
from .._errors import InvalidInput
from .._jobs import Job, Run
from .._requests import SpecLike, new_request_id, spec_message
from .session import J, Progress, Session, Solver


class Runs(Session):
    def submit(self, spec: SpecLike, *, priority: int = 0, reuse: bool = False) -> Run:
        """Queue a run and return at once.

        `spec` is the path of a TOML file, or a mapping with its sections or with dotted names.
        With `reuse`, a converged or unfinished run of the same spec is returned if there is one.
        """
        message, notes = self._spec(spec)
        request = rpc.SubmitRunRequest(
            spec=message,
            request_id=new_request_id(),
            priority=_requests.priority(priority),
            reuse=reuse,
        )
        run: Run = self._job(self._call("SubmitRun", request), notes)
        return run

    def run(
        self,
        spec: SpecLike,
        *,
        priority: int = 0,
        reuse: bool = False,
        solver: Solver | None = None,
        progress: Progress | None = None,
    ) -> Run:
        """`submit`, then `wait`. Check `converged` on the run that comes back.

        With `solver`, a function from a `Question` to a `Reply`, that function takes NRG's place.
        """
        run = self.submit(for_solver(spec, solver, True), priority=priority, reuse=reuse)
        return self._finish(run, True, solver, progress)

    def restart(
        self,
        run: Run | str,
        changes: SpecLike | None = None,
        *,
        iteration: int | None = None,
        keep_history: bool = False,
        priority: int = 0,
        wait: bool = True,
        solver: Solver | None = None,
        progress: Progress | None = None,
    ) -> Run:
        """Branch a new run from a stored iteration, by default the last, with other settings."""
        settings = for_solver(changes or {}, solver, False)
        message, notes = spec_message(settings, partial=True)
        request = rpc.RestartRunRequest(
            run_id=self._id(run, subject=True),
            iteration=None if iteration is None else _requests.integer("iteration", iteration),
            changes=message,
            keep_history=keep_history,
            request_id=new_request_id(),
            priority=_requests.priority(priority),
        )
        branch: Run = self._job(self._call("RestartRun", request), notes)
        return self._finish(branch, wait, solver, progress)

    @overload
    def resume(
        self,
        job: J,
        changes: SpecLike | None = None,
        *,
        wait: bool = True,
        solver: Solver | None = None,
        progress: Progress | None = None,
    ) -> J: ...
    @overload
    def resume(
        self,
        job: str,
        changes: SpecLike | None = None,
        *,
        wait: bool = True,
        solver: Solver | None = None,
        progress: Progress | None = None,
    ) -> Job: ...
    def resume(
        self,
        job: Job | str,
        changes: SpecLike | None = None,
        *,
        wait: bool = True,
        solver: Solver | None = None,
        progress: Progress | None = None,
    ) -> Job:
        """Continue a job from its last step. For a run, `changes` may set convergence.*."""
        settings = _requests.settings_of(changes or {})
        for key in settings:
            if not key.startswith("convergence."):
                raise InvalidInput(
                    f"{key}: cannot be changed by resume, which takes only convergence.tolerance "
                    "and convergence.max_iterations. Use restart to branch with other settings."
                )
        message, _ = spec_message(settings, partial=True)
        request = rpc.ResumeJobRequest(
            id=self._id(job),
            convergence=message.convergence if settings else None,
            request_id=new_request_id(),
        )
        resumed: Job = self._job(self._call("ResumeJob", request))
        return self._finish(resumed, wait, solver, progress)

    @overload
    def cancel(self, job: J) -> J: ...
    @overload
    def cancel(self, job: str) -> Job: ...
    def cancel(self, job: Job | str) -> Job:
        """Stop a job and keep what it has stored, so that it can be resumed."""
        cancelled: Job = self._job(self._call("CancelJob", rpc.CancelJobRequest(id=self._id(job))))
        return cancelled

    def delete(self, job: Job | str, *, with_runs: bool = False) -> None:
        """Delete a finished job for good, a run with its analyses. `with_runs` takes its points."""
        self._call("DeleteJob", rpc.DeleteJobRequest(id=self._id(job), with_runs=with_runs))


def for_solver(spec: SpecLike, solver: Solver | None, waits: bool) -> dict[str, Any]:
    settings = _requests.settings_of(spec)
    if solver is not None and settings.setdefault("solver.method", "external") != "external":
        raise InvalidInput("solver.method: must be external, or unset, when a solver is given.")
    if solver is None and waits and settings.get("solver.method") == "external":
        raise InvalidInput(
            "solver.method: is external, so nobody would answer. Pass solver=your_function, or "
            "submit the job and answer it elsewhere."
        )
    return settings
