"""Reading what is stored."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from dmftd_proto.v1 import results_pb2
from dmftd_proto.v1 import service_pb2 as rpc

from .. import _requests
from .._comparisons import Comparison, Solutions, comparison, solutions_among
from .._decoding import decode, decode_run
from .._diagrams import Boundary, Trace
from .._errors import InvalidInput, Refused
from .._jobs import Analysis, Job, Run, Seed, what_to_do
from .._requests import Interval, SpecLike
from .._results import Iteration
from .._sweeps import Sweep
from .session import Session, id_of

if TYPE_CHECKING:
    from .._functions import Matsubara, Spectra

_RIVALS = 200  # the newest runs at one point, among which its solutions are looked for
_COMPARED = 100


class Archive(Session):
    def runs(
        self,
        *,
        U: Interval | None = None,
        filling: Interval | None = None,
        mu: Interval | None = None,
        B: Interval | None = None,
        T: Interval | None = None,
        t2: Interval | None = None,
        lattice: str | None = None,
        order: str | None = None,
        phase: str | None = None,
        state: str | Iterable[str] | None = None,
        label: str | None = None,
        label_contains: str | None = None,
        owner: str | None = None,
        sweep: Job | str | None = None,
        order_by: str | None = None,
        limit: int | None = None,
    ) -> list[Run]:
        """Search the stored runs, newest first.

        A range is one value, or a pair (low, high) in which None is an open end. `order_by` is
        create_time, U, filling, mu, B or T, optionally followed by " desc".
        """
        request = _requests.search_message(
            U=U,
            filling=filling,
            mu=mu,
            B=B,
            T=T,
            t2=t2,
            lattice=lattice,
            order=order,
            phase=phase,
            state=state,
            label=label,
            label_contains=label_contains,
            owner=owner,
            sweep_id=None if sweep is None else id_of(sweep),
            order_by=order_by,
        )
        return self._search(request, limit)

    def sweeps(
        self,
        *,
        state: str | Iterable[str] | None = None,
        label: str | None = None,
        owner: str | None = None,
        limit: int | None = None,
    ) -> list[Sweep]:
        """Search the sweeps, newest first. They come without their points, which `get` adds."""
        request = _requests.search_message(kind="sweep", state=state, label=label, owner=owner)
        return self._search(request, limit)

    def traces(
        self,
        *,
        state: str | Iterable[str] | None = None,
        label: str | None = None,
        owner: str | None = None,
        limit: int | None = None,
    ) -> list[Trace]:
        """Search the traces, as `sweeps` does. They come without their samples."""
        request = _requests.search_message(kind="trace", state=state, label=label, owner=owner)
        return self._search(request, limit)

    def boundaries(
        self,
        *,
        state: str | Iterable[str] | None = None,
        label: str | None = None,
        owner: str | None = None,
        limit: int | None = None,
    ) -> list[Boundary]:
        """Search the boundaries, as `sweeps` does. They come without their samples."""
        request = _requests.search_message(kind="boundary", state=state, label=label, owner=owner)
        return self._search(request, limit)

    def solutions(self, run: Run | str) -> Solutions:
        """The different stored solutions at a converged run's point, the equilibrium first."""
        run = self._get_run(run, tables=True)
        if not run.converged:
            raise Refused(f"Run {run.id} holds no solution. {what_to_do(run)}")
        names = ("U", "filling", "mu", "B", "T", "lattice")
        point = {name: run.spec.get(f"model.{name}") for name in names}
        point["t2"] = run.spec.get("model.t2") or None
        others = self.runs(**point, state="converged", limit=_RIVALS)
        if run.spec.keys() & {"model.dos", "model.hoppings"}:
            others = [self.get(other, tables=True) for other in others]
        return solutions_among(run, others)

    def compare(self, runs: Iterable[Run | str]) -> Comparison:
        """The settings in which runs differ, and which of those at one point is the equilibrium."""
        listed = _requests.as_list(runs)
        if not 2 <= len(listed) <= _COMPARED:
            raise InvalidInput(
                f"runs: has {len(listed)}. Give two or more; the limit is {_COMPARED}."
            )
        return comparison([self._get_run(run, tables=True) for run in listed])

    def analyses(self, run: Run | str) -> list[Analysis]:
        """What has been asked about a run, newest first."""
        return self._search(_requests.search_message(kind="analysis", run_id=id_of(run)), None)

    def seeds(self, spec: SpecLike, *, limit: int = 10) -> list[Seed]:
        """The stored solutions that seed.from = "auto" would use for a spec, nearest first."""
        request = rpc.FindSeedsRequest(
            spec=_requests.spec_message(spec)[0], limit=_requests.integer("limit", limit, 1, 100)
        )
        found = self._call("FindSeeds", request).seeds
        return [Seed(run=decode_run(seed.job), distance=seed.distance) for seed in found]

    def iterations(self, run: Run | str) -> list[Iteration]:
        """The numbers of every iteration so far."""
        return [decode(Iteration, message) for message in self._iteration_messages(id_of(run))]

    def spectra(self, run: Run | str, iteration: int | None = None) -> Spectra:
        """The functions of one iteration, by default the last, whether converged or not."""
        from .._functions import Spectra

        message = self._iteration_message(id_of(run), iteration)
        if not message.HasField("spectra"):
            raise Refused(
                f"Iteration {message.number} has no spectra: they were pruned, or not imported. "
                "The last iteration always has them."
            )
        return decode(Spectra, message.spectra)

    def matsubara(
        self, run: Run | str, *, beta: float | None = None, count: int | None = None
    ) -> Matsubara:
        """G, Sigma and Delta at `count` (1024) positive frequencies. T = 0 needs a `beta`."""
        from .._functions import Matsubara

        request = rpc.GetMatsubaraRequest(
            run_id=id_of(run),
            beta=None if beta is None else _requests.number("beta", beta, above=0),
            count=None if count is None else _requests.integer("count", count, 1),
        )
        return decode(Matsubara, self._call("GetMatsubara", request))

    def _search(self, request: rpc.ListJobsRequest, limit: int | None) -> list[Any]:
        wanted = 2**31 - 1 if limit is None else _requests.integer("limit", limit, 1)
        jobs: list[Job] = []
        while True:
            request.page_size = min(1000, wanted - len(jobs))
            page = self._call("ListJobs", request)
            jobs += map(self._job, page.jobs)
            for job_id in page.damaged:
                text = f"Job {job_id} is damaged and is left out. `dmftd verify` lists all damage."
                warnings.warn(text, RuntimeWarning, stacklevel=3)
            request.page_token = page.next_page_token
            if not request.page_token or len(jobs) >= wanted:
                return jobs

    def _iteration_messages(self, run_id: str) -> Iterator[results_pb2.Iteration]:
        request = rpc.ListIterationsRequest(run_id=run_id)
        while True:
            page = self._call("ListIterations", request)
            yield from page.iterations
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _iteration_message(self, run_id: str, number: int | None) -> results_pb2.Iteration:
        request = rpc.GetIterationRequest(
            run_id=run_id,
            number=None if number is None else _requests.integer("iteration", number, 1),
        )
        message: results_pb2.Iteration = self._call("GetIteration", request)
        return message
