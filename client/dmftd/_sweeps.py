"""Sweeps, and their tables."""

from dataclasses import dataclass
from typing import Any

from ._jobs import Job, Run, remarks
from ._listings import COLUMNS, brief, run_row
from ._tabular import Facts, Rows, Summary


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepPoint:
    """One point of a sweep."""

    index: int
    value: float
    branch: str  # out or back
    run: Run | None  # None until the sweep gets here, or if the run was deleted
    jump: bool  # its phase differs from that of the last converged point


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Job):
    """A chain of runs, each seeded from those before it."""

    requested_spec: dict[str, Any]
    parameter: str
    values: tuple[float, ...]  # the way out
    both_ways: bool
    points: tuple[SweepPoint, ...]  # in the order of computing; empty in a list of sweeps

    @property
    def runs(self) -> tuple[Run, ...]:
        """The runs so far, converged or not."""
        return tuple(point.run for point in self.points if point.run)

    def _summary(self) -> Summary:
        facts: Facts = [
            ("varies", f"{varied(self)} from {self.values[0]:g} to {self.values[-1]:g}")
        ]
        lines = remarks(self)
        where: dict[str, list[str]] = {}
        for point in self.points:
            for line in remarks(point.run) if point.run else ():
                where.setdefault(line, []).append(f"{point.value:g}")
        for line, values in where.items():
            if line not in lines:
                places = ", ".join(values) if len(values) < 6 else f"{len(values)} points"
                lines.append(f"{line} (at {varied(self)}: {places})")
        return Summary(self._title(), facts, _brief_table(self) if self.points else None, (), lines)


def varied(sweep: Sweep) -> str:
    return sweep.parameter.removeprefix("model.")


def sweep_table(sweep: Sweep) -> Rows:
    rows = [[p.value, p.branch, int(p.jump), *run_row(p.run)] for p in sweep.points]
    return Rows(("value", "branch", "jump", *COLUMNS), rows)


def _brief_table(sweep: Sweep) -> Rows:
    names = ["value", "branch", "id", "state", "iterations", "mu", "filling", "magnetization"]
    names += ["double_occupancy", "total_energy", "quasiparticle_weight_up", "phase", "jump"]
    if not sweep.both_ways:
        names.remove("branch")
    table = brief(sweep_table(sweep), names, {"value": varied(sweep), "jump": ""})
    return Rows(table.header, [[*row[:-1], "<- jump" if row[-1] else ""] for row in table.rows])
