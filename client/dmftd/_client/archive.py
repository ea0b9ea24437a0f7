"""Reading what is stored."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from dmftd_proto.catalogue import FIELDS, SEED_WORDS
from dmftd_proto.models import PARAMETERS, kind_of
from dmftd_proto.v1 import results_pb2
from dmftd_proto.v1 import service_pb2 as rpc

from .. import _requests
from .._columns import COLUMNS
from .._comparisons import Comparison, Solutions, comparison, solutions_among
from .._dates import Moment
from .._decoding import decode, decode_run
from .._diagrams import Boundary, Search, Trace
from .._errors import InvalidInput, Refused, left_out, require
from .._jobs import Analysis, Job, Run, Seed, what_to_do
from .._requests import Interval, SpecLike
from .._results import Iteration
from .._sweeps import Sweep
from .session import Session

if TYPE_CHECKING:
    from pandas import DataFrame

    from .._functions import Matsubara, Spectra

_RIVALS = 200  # the newest runs at one point, among which its solutions are looked for
_COMPARED = 100
_FILTERS = (*_requests.RANGES, *_requests.WORDS)
_OF_A_NAMED_SEED = ("seed.from", "seed.mode", "seed.push", "seed.phase")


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
        tag: str | Iterable[str] | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        quality: str | None = None,
        model: str | None = None,
        J: Interval | None = None,
        V: Interval | None = None,
        eps_f: Interval | None = None,
        g: Interval | None = None,
        omega0: Interval | None = None,
    ) -> list[Run]:
        """Search the stored runs, newest first.

        A range is one value, or a pair (low, high) in which None is an open end. `order_by` is
        create_time or any range but t2, optionally followed by " desc". A run must have every
        `tag`. `since` and `until` are dates, times or their ISO text, and both are included.
        """
        given = {name: value for name, value in locals().items() if name in _FILTERS}
        return self._search(self._request("run", given), limit)

    def table(self, *, limit: int | None = None, **filters: Any) -> DataFrame:
        """What `runs` finds, as a pandas table with the columns of `dmftd list --csv`."""
        from .._frames import frame

        require("pandas", "pandas", "A table")
        return frame(self._columns(filters, limit))

    def sweeps(
        self,
        *,
        state: str | Iterable[str] | None = None,
        label: str | None = None,
        owner: str | None = None,
        limit: int | None = None,
        **filters: Any,
    ) -> list[Sweep]:
        """Search the sweeps, newest first. They come without their points, which `get` adds.

        The other filters are tag, label_contains, since and until, as for `runs`.
        """
        filters |= {"state": state, "label": label, "owner": owner}
        return self._search(self._request("sweep", filters), limit)

    def traces(self, *, limit: int | None = None, **filters: Any) -> list[Trace]:
        """Search the traces, as `sweeps` does. They come without their samples."""
        return self._search(self._request("trace", filters), limit)

    def boundaries(self, *, limit: int | None = None, **filters: Any) -> list[Boundary]:
        """Search the boundaries, as `sweeps` does. They come without their samples."""
        return self._search(self._request("boundary", filters), limit)

    def spec_like(self, job: Job | str) -> dict[str, Any]:
        """The spec that a run, sweep, trace or boundary was given, to change and submit again.

        It has the tables. In place of a seed that names a job, it has the phase that was found.
        """
        found = self.get(self._id(job, subject=True), tables=True)
        if not isinstance(found, Run | Sweep | Search):
            raise InvalidInput(f"id: {found.id} is an analysis, which has no spec. Name its run.")
        spec, first = dict(found.requested_spec), found
        if isinstance(found, Run):
            spec |= {key: v for key, v in found.spec.items() if FIELDS[key].kind == "table"}
        elif found.runs:
            first = found.runs[0]
        if spec.get("seed.from", "auto") not in SEED_WORDS:
            spec = {key: value for key, value in spec.items() if key not in _OF_A_NAMED_SEED}
            if isinstance(first, Run) and first.result and first.result.phase == "insulator":
                spec["seed.phase"] = "insulator"
        return spec

    def solutions(self, run: Run | str) -> Solutions:
        """The different stored solutions at a converged run's point, the equilibrium first."""
        run = self._get_run(run, tables=True)
        if not run.converged:
            raise Refused(f"Run {run.id} holds no solution. {what_to_do(run)}")
        names = ("U", "filling", "mu", "B", "T", "lattice", *PARAMETERS)
        point = {name: run.spec.get(f"model.{name}") for name in names}
        point["t2"] = run.spec.get("model.t2") or None
        others = self.runs(**point, model=kind_of(run.spec), state="converged", limit=_RIVALS)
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
        request = _requests.search_message(kind="analysis", run_id=self._id(run, subject=True))
        return self._search(request, None)

    def seeds(self, spec: SpecLike, *, limit: int = 10) -> list[Seed]:
        """The stored solutions that seed.from = "auto" would use for a spec, nearest first."""
        request = rpc.FindSeedsRequest(
            spec=self._spec(spec)[0], limit=_requests.integer("limit", limit, 1, 100)
        )
        found = self._call("FindSeeds", request).seeds
        return [Seed(run=decode_run(seed.job), distance=seed.distance) for seed in found]

    def iterations(self, run: Run | str) -> list[Iteration]:
        """The numbers of every iteration so far."""
        return [
            decode(Iteration, message)
            for message in self._iteration_messages(self._id(run, subject=True))
        ]

    def spectra(self, run: Run | str, iteration: int | None = None) -> Spectra:
        """The functions of one iteration, by default the last, whether converged or not."""
        from .._functions import Spectra

        message = self._iteration_message(self._id(run, subject=True), iteration)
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
            run_id=self._id(run, subject=True),
            beta=None if beta is None else _requests.number("beta", beta, above=0),
            count=None if count is None else _requests.integer("count", count, 1),
        )
        return decode(Matsubara, self._call("GetMatsubara", request))

    def _request(self, kind: str, filters: Mapping[str, Any]) -> rpc.ListJobsRequest:
        known = _FILTERS if kind == "run" else _requests.OF_ANY_JOB
        for name in filters.keys() - known:
            raise InvalidInput(f"{name}: is not a filter here. Give any of {', '.join(known)}.")
        given = dict(filters)
        if (sweep := given.pop("sweep", None)) is not None:
            given["sweep_id"] = self._id(sweep, subject=True)
        return _requests.search_message(kind=kind, **given)

    def _search(self, request: rpc.ListJobsRequest, limit: int | None) -> list[Any]:
        pages = self._pages("ListJobs", request, request, limit)
        return [self._job(job) for page in pages for job in page.jobs]

    def _columns(
        self, filters: Mapping[str, Any], limit: int | None, names: Iterable[str] = COLUMNS
    ) -> dict[str, Any]:
        """Runs by column, as `_frames.from_pages` has them."""
        from .._frames import from_pages

        names = list(dict.fromkeys(names))
        keys = [COLUMNS[name].setting or name for name in names]
        request = rpc.ListColumnsRequest(search=self._request("run", filters), names=keys)
        return from_pages([*self._pages("ListColumns", request, request.search, limit)], names)

    def _pages(
        self, method: str, request: Any, search: rpc.ListJobsRequest, limit: int | None
    ) -> Iterator[Any]:
        """`search` is the request, or a part of it. The server cuts a page to its own limit."""
        search.page_size = 2**31 - 1 if limit is None else _requests.integer("limit", limit, 1)
        while True:
            page = self._call(method, request)
            for job_id in page.damaged:
                left_out(
                    f"Job {job_id} is damaged and is left out. `dmftd verify` lists all damage."
                )
            yield page
            search.page_size -= len(page.jobs) if method == "ListJobs" else page.runs
            search.page_token = page.next_page_token
            if not search.page_token or not search.page_size:
                return

    def _iteration_messages(self, run_id: str) -> Iterator[results_pb2.Iteration]:
        request = rpc.ListIterationsRequest(run_id=run_id)
        while True:
            page = self._call("ListIterations", request)
            yield from page.iterations
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _iteration_message(
        self, run_id: str, number: int | None, poles: bool = False
    ) -> results_pb2.Iteration:
        request = rpc.GetIterationRequest(
            run_id=run_id,
            number=None if number is None else _requests.integer("iteration", number, 1),
            include_poles=poles,
        )
        message: results_pb2.Iteration = self._call("GetIteration", request)
        return message
