"""Jobs that vary a setting."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

from dmftd_proto.models import PARAMETERS
from dmftd_proto.v1 import service_pb2 as rpc

from .. import _requests
from .._diagrams import Boundary, Trace
from .._errors import InvalidInput
from .._requests import SpecLike, new_request_id
from .._sweeps import Sweep
from .runs import for_solver
from .session import Progress, Session, Solver

Along: TypeAlias = tuple[str, Iterable[float]]  # a second setting, and its values


class Mapping(Session):
    def sweep(
        self,
        spec: SpecLike,
        parameter: str,
        values: Iterable[float],
        *,
        along: Along | None = None,
        both_ways: bool = False,
        priority: int = 0,
        wait: bool = True,
        solver: Solver | None = None,
        progress: Progress | None = None,
    ) -> Sweep:
        """Run a chain over a number of the model, such as model.U, model.J or model.T.

        Each point is seeded from those before it. `both_ways` returns through the same values.
        `along`, such as ("model.T", [0.01, 0.02]), makes it a grid with a chain for each value.
        """
        points = [_requests.number(parameter, value) for value in _requests.as_list(values)]
        if not points:
            raise InvalidInput("values: is empty. Give at least one.")
        settings = for_solver(spec, solver, wait)
        shared, notes = self._shared(settings, parameter, points[0], along, priority)
        request = rpc.SubmitSweepRequest(**shared, values=points, both_ways=both_ways)
        sweep: Sweep = self._job(self._call("SubmitSweep", request), notes)
        return self._finish(sweep, wait, solver, progress)

    def trace(
        self,
        spec: SpecLike,
        parameter: str,
        first: float,
        last: float,
        *,
        along: Along | None = None,
        priority: int = 0,
        wait: bool = True,
        progress: Progress | None = None,
    ) -> Trace:
        """Follow one solution from `first` to `last` through its folds, stable or not.

        With `along`, as for `sweep`, it gives lines of the phase diagram and their end point.
        """
        request, notes = self._search_request(spec, parameter, first, last, along, priority)
        trace: Trace = self._job(self._call("SubmitTrace", request), notes)
        return self._finish(trace, wait, None, progress)

    def boundary(
        self,
        spec: SpecLike,
        parameter: str,
        first: float,
        last: float,
        *,
        sector: str = "staggered",
        along: Along | None = None,
        priority: int = 0,
        wait: bool = True,
        progress: Progress | None = None,
    ) -> Boundary:
        """Find where the paramagnet's leading eigenvalue is 1.

        `sector` is "staggered", "uniform", "charge" or "pairing".
        """
        request, notes = self._search_request(spec, parameter, first, last, along, priority)
        request.sector = _requests.text("sector", sector).lower()
        boundary: Boundary = self._job(self._call("SubmitBoundary", request), notes)
        return self._finish(boundary, wait, None, progress)

    def _search_request(
        self,
        spec: SpecLike,
        parameter: str,
        first: float,
        last: float,
        along: Along | None,
        priority: int,
    ) -> tuple[rpc.SubmitSearchRequest, tuple[str, ...]]:
        first, last = _requests.number("first", first), _requests.number("last", last)
        shared, notes = self._shared(_requests.settings_of(spec), parameter, first, along, priority)
        return rpc.SubmitSearchRequest(**shared, first=first, last=last), notes

    def _shared(
        self,
        settings: dict[str, Any],
        parameter: str,
        first: float,
        along: Along | None,
        priority: int,
    ) -> tuple[dict[str, Any], tuple[str, ...]]:
        """The fields that these requests have in common, and the notes on the spec's files."""
        fields: dict[str, Any] = {"parameter": _requests.text("parameter", parameter)}
        firsts = {parameter: first}
        if along is not None:
            if not isinstance(along, tuple | list) or len(along) != 2:
                raise InvalidInput(
                    'along: give a setting and its values, as in ("model.T", [0.1, 0.2]).'
                )
            name = _requests.text("along", along[0])
            values = [_requests.number(name, value) for value in _requests.as_list(along[1])]
            if not values:
                raise InvalidInput("along: has no values. Give at least one.")
            fields |= {"along_parameter": name, "along_values": values}
            firsts[name] = values[0]
        for key in firsts.keys() & {f"model.{name}" for name in ("U", *PARAMETERS)}:
            settings.setdefault(key, firsts[key])  # which a spec may require
        message, notes = self._spec(settings)
        request = {"request_id": new_request_id(), "priority": _requests.priority(priority)}
        return fields | request | {"spec": message}, notes
