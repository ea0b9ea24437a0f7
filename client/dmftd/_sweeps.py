"""Sweeps, and their tables."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dmftd_proto.models import chief_observable

from ._columns import COLUMNS
from ._error_bars import advice_for_all
from ._jobs import Job, Run, remarks, without_errors
from ._listings import brief, run_row
from ._tabular import Facts, Rows, Summary

if TYPE_CHECKING:
    from pandas import DataFrame

MARK = "<- discontinuous"
_SHOWN = ("mu", "filling", "magnetization", "double_occupancy", "total_energy")


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepPoint:
    """One point of a sweep."""

    index: int
    value: float
    branch: str  # out or back
    run: Run | None  # None until the sweep gets here, or if the run was deleted
    jump: bool  # its phase differs from that of the last converged point
    discontinuous: bool | None  # the solution left its branch since that point; None if unknown
    along: float | None = None  # in a grid, the value of its row


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Job):
    """A chain of runs, each seeded from those before it."""

    requested_spec: dict[str, Any]
    parameter: str
    values: tuple[float, ...]  # the way out
    both_ways: bool
    points: tuple[SweepPoint, ...]  # in the order of computing; empty in a list of sweeps
    along_parameter: str | None = None  # in a grid, what tells the rows apart
    along_values: tuple[float, ...] = ()

    @property
    def runs(self) -> tuple[Run, ...]:
        """The runs so far, converged or not."""
        return tuple(point.run for point in self.points if point.run)

    def table(self) -> "DataFrame":
        """Its points for pandas, with the columns of `dmftd show --csv`."""
        from ._frames import frame

        return frame(sweep_table(self))

    def _summary(self) -> Summary:
        facts: Facts = [
            ("varies", f"{varied(self)} from {self.values[0]:g} to {self.values[-1]:g}")
        ]
        if self.along_parameter:
            rows = f"from {self.along_values[0]:g} to {self.along_values[-1]:g}"
            facts.append(("along", f"{self.along_parameter.removeprefix('model.')} {rows}"))
        lines = remarks(self)
        lines += remarks_along(varied(self), [(p.value, p.run) for p in self.points], lines)
        table = _brief_table(self) if self.points else None
        return Summary(self._title(), facts, table, _findings(self), lines)


def remarks_along(
    name: str, runs: Iterable[tuple[float, Run | None]], said: Collection[str]
) -> list[str]:
    """Each remark on the runs once, with the values at which it holds."""
    return gathered(name, [(value, remarks(run)) for value, run in runs if run], said)


def gathered(
    name: str, lines_at: Iterable[tuple[float, Iterable[str]]], said: Collection[str] = ()
) -> list[str]:
    """Each line once, with the values at which it holds. The size of an error is left out."""
    where: dict[str, list[str]] = {}
    for value, lines in lines_at:
        for line in lines:
            common = re.sub(r"(its error)(?: of [^ ,]+|, [-+.e\d]+(?=,))", r"\1", line)
            where.setdefault(common, []).append(f"{value:g}")
    return [f"{line} (at {name}: {_places(at)})" for line, at in where.items() if line not in said]


def _findings(sweep: Sweep) -> list[str]:
    lines = advice_for_all([run.result for run in sweep.runs if run.result], _SHOWN)
    lines += without_errors(sweep.runs)
    if sweep.finished and (unknown := [p for p in sweep.points if p.discontinuous is None]):
        places = _places([f"{point.value:g}" for point in unknown])
        lines.append(f"It is not known whether the solution left its branch at {places}.")
    return lines


def _places(values: list[str]) -> str:
    return ", ".join(values) if len(values) < 6 else f"{len(values)} points"


def varied(sweep: Sweep) -> str:
    return sweep.parameter.removeprefix("model.")


def sweep_table(sweep: Sweep) -> Rows:
    names = [*COLUMNS]
    # The columns of earlier releases end there.
    old, later = names.index("label") + 1, names.index("model")
    rows, along = [], ["along"] * bool(sweep.along_parameter)
    for point in sweep.points:
        run, left = (
            run_row(point.run),
            None if point.discontinuous is None else int(point.discontinuous),
        )
        own = [point.value, point.branch, int(point.jump)]
        rows.append(
            [*own, *run[:old], left, *run[old:later], *[point.along] * len(along), *run[later:]]
        )
    header = ("value", "branch", "jump", *names[:old], "discontinuous", *names[old:later])
    return Rows((*header, *along, *names[later:]), rows)


def _brief_table(sweep: Sweep) -> Rows:
    names = ["value", "branch", "id", "state", "iterations", *_SHOWN]
    names += [
        *chief_observable(sweep.requested_spec),
        "quasiparticle_weight_up",
        "phase",
        "discontinuous",
    ]
    if not sweep.both_ways:
        names.remove("branch")
    headings = {"value": varied(sweep), "discontinuous": ""}
    table = sweep_table(sweep)
    if sweep.along_parameter:  # row by row
        names.insert(0, "along")
        headings["along"] = sweep.along_parameter.removeprefix("model.")
        along = table.header.index("along")
        rows = sorted(table.rows, key=lambda row: sweep.along_values.index(row[along]))
        table = Rows(table.header, rows)
    table = brief(table, names, headings)
    return Rows(table.header, [[*row[:-1], MARK if row[-1] else ""] for row in table.rows])
