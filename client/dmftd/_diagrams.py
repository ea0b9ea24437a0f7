"""Traces and boundaries, and their tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dmftd_proto import diagrams
from dmftd_proto.models import chief_observable

from ._columns import COLUMNS
from ._error_bars import with_error
from ._jobs import Job, Run, remarks
from ._listings import brief, run_row
from ._sweeps import remarks_along
from ._tabular import Facts, Rows, Summary, warning_lines

if TYPE_CHECKING:
    from pandas import DataFrame

Landmark = diagrams.Landmark
Transition = diagrams.Transition
OF_A_SAMPLE = ("value", "along", "stable", "eigenvalue", "piece", "fold", "potential")


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample(diagrams.Sample):
    """One solution of a trace or a boundary."""

    run: Run | None  # None if it was deleted


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Search(Job):
    """What traces and boundaries share."""

    requested_spec: dict[str, Any]
    parameter: str
    first: float
    last: float
    along_parameter: str | None
    along_values: tuple[float, ...]
    steps: int
    samples: tuple[Sample, ...]  # by row, and then in order; empty in a list of jobs
    warnings: tuple[str, ...]

    @property
    def runs(self) -> tuple[Run, ...]:
        """Those of the samples."""
        return tuple(sample.run for sample in self.samples if sample.run)

    def table(self) -> "DataFrame":
        """Its points for pandas, with the columns of `dmftd show --csv`."""
        from ._frames import frame

        return frame(sample_table(self))

    @property
    def _names(self) -> tuple[str, str]:
        return self.parameter.removeprefix("model."), (self.along_parameter or "")[len("model.") :]

    def _landmarks(self) -> dict[str, Sequence[Landmark]]:
        """By the name of their table."""
        raise NotImplementedError

    def _findings(self) -> list[str]:
        raise NotImplementedError

    def _line(self, what: str, landmark: Landmark) -> str:
        name, along = self._names
        row = f"{along} = {landmark.along:g}: " if landmark.along is not None else ""
        return f"{row}{what} at {name} = {with_error(landmark.value, landmark.error)}"

    def _summary(self) -> Summary:
        name, along = self._names
        facts: Facts = [("varies", f"{name} from {self.first:g} to {self.last:g}")]
        facts += [("along", f"{along} = {', '.join(f'{v:g}' for v in self.along_values)}")] * bool(
            along
        )
        facts.append(("points", len(self.samples)))
        names = ["value", "id", "state", "stability", "eigenvalue", "filling", "magnetization"]
        names += [
            "double_occupancy",
            *chief_observable(self.requested_spec),
            "free_energy",
            "entropy",
        ]
        table = brief(sample_table(self), names, {"value": name, "stability": ""})
        lines = remarks(self) + warning_lines(self.warnings)
        lines += remarks_along(name, [(sample.value, sample.run) for sample in self.samples], lines)
        listed = table if self.samples and not along else None  # --csv has those of many rows
        return Summary(self._title(), facts, listed, self._findings(), lines)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trace(Search):
    """One solution, followed through its folds."""

    folds: tuple[Landmark, ...]
    transitions: tuple[Transition, ...]
    end_point: Mapping[str, float] | None  # by the names of the two settings
    end_point_errors: Mapping[str, float] | None

    def _landmarks(self) -> dict[str, Sequence[Landmark]]:
        return {"folds": self.folds, "transitions": self.transitions}

    def _findings(self) -> list[str]:
        lines = []
        for along in self.along_values or [None]:
            found = [self._line("fold", fold) for fold in self.folds if fold.along == along]
            for each in (each for each in self.transitions if each.along == along):
                order = "first-order" if each.first_order else "continuous"
                rule = with_error(each.maxwell, each.maxwell_error)
                check = "" if each.maxwell is None else f" (by Maxwell's rule {rule})"
                found.append(self._line(f"{order} transition", each) + check)
            row = "" if along is None else f"{self._names[1]} = {along:g}: "
            lines += found or [f"{row}no fold or transition"] * (self.state == "CONVERGED")
        if self.end_point:
            errors = self.end_point_errors or {}
            values = (
                f"{key.removeprefix('model.')} = {with_error(self.end_point[key], errors.get(key))}"
                for key in (self.parameter, self.along_parameter or "")
            )
            lines.append(f"critical end point at {', '.join(values)}")
        return lines


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Boundary(Search):
    """Where the paramagnet's leading eigenvalue in one sector is 1."""

    sector: str
    points: tuple[Landmark, ...]

    def _landmarks(self) -> dict[str, Sequence[Landmark]]:
        return {"boundary": self.points}

    def _findings(self) -> list[str]:
        return [self._line(f"the {self.sector} eigenvalue is 1", point) for point in self.points]


def sample_table(search: Search) -> Rows:
    rows = [
        [
            *(sample.value, sample.along),
            "fold" if sample.fold else "stable" if sample.stable else "unstable",
            *(sample.eigenvalue, sample.piece, sample.potential, *run_row(sample.run)),
        ]
        for sample in search.samples
    ]
    return Rows(("value", "along", "stability", "eigenvalue", "piece", "potential", *COLUMNS), rows)
