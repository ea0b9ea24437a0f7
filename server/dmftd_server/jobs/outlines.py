"""What a trace or a boundary covers: its checks, and the settings that all its points share."""

from dataclasses import dataclass, field, replace
from typing import cast

from dmftd_proto import limits, support
from dmftd_proto.analyses import Sector
from dmftd_proto.fields import shown
from dmftd_proto.settings import Settings, changed

from ..physics.analyses.stability import probed
from ..physics.diagrams.plan import Interval, Plan
from ..physics.dmft.embeddings import BY_SECTOR
from ..physics.problem import Scaled
from ..physics.work import InvalidInput
from ..store.models import Job
from . import specs

_ORDERING = [sector for sector, embedding in BY_SECTOR.items() if embedding.ordered]
_NARROWEST = 1e-6  # of an interval, relative to its ends or to D


@dataclass(frozen=True)
class Outline:
    """The job's stored settings."""

    parameter: str
    first: float
    last: float
    along_parameter: str
    along_values: tuple[float, ...]
    sector: str  # empty for a trace
    pinned: Settings = field(default_factory=dict)  # so that all points have one mesh and order

    @classmethod
    def of(cls, job: Job) -> "Outline":
        return cls(**{name: value for name, value in job.settings.items() if name != "tables"})

    @property
    def interval(self) -> Interval:
        return Interval(self.parameter, self.first, self.last)

    def plan(self, spec: specs.Resolved) -> Plan:
        problem = spec.problem
        if "model.eps_f" not in spec.requested:  # it then follows U
            problem = replace(problem, model=replace(problem.model, eps_f=None))
        along = self.along_parameter, tuple(self.along_values)
        return Plan(problem, self.interval, *along, cast(Sector, self.sector) or None)

    def settings_at(self, value: float, along: float | None) -> Settings:
        return {self.parameter: value} | ({} if along is None else {self.along_parameter: along})

    def corners(self) -> list[Settings]:
        """The ends of every row. The first is where the job begins."""
        ends = [self.first, self.last]
        if self.sector and self.interval.hot_end:
            ends.reverse()
        return [
            self.settings_at(end, along) for along in self.along_values or [None] for end in ends
        ]


def completed(kind: str, given: Settings, outline: Outline) -> tuple[Outline, list[str]]:
    """With its pinned settings, and notes on them; or `InvalidInput`."""
    _check(kind, outline)
    pinned: Settings = {}
    notes = []
    if "model.B" in (outline.parameter, outline.along_parameter):
        pinned["model.order"] = given.get("model.order", "uniform")
    corners = [specs.resolve(changed(given | pinned, each)) for each in outline.corners()]
    for corner in corners:
        facts = corner.problem.scaled.facts
        support.require(kind, facts, "spec")
        if outline.sector:
            support.require(BY_SECTOR[cast(Sector, outline.sector)].order, facts, "sector")
    unit = outline.plan(corners[0]).unit
    if abs(outline.last - outline.first) < _NARROWEST * max(abs(outline.first), 1e-3 * unit):
        raise InvalidInput("interval", "is too narrow. Give two ends that differ.")
    if outline.sector and corners[0].problem.model.order != "paramagnetic":
        pinned["model.order"] = "paramagnetic"
        notes.append("A boundary is found from the paramagnet, so model.order has no effect.")
    if given.get("solver.extend_mesh"):
        raise InvalidInput("solver.extend_mesh", f"a {kind} keeps one mesh. Lower solver.mesh_min.")
    pinned["solver.mesh_min"] = min(corner.problem.solver.mesh_min for corner in corners)
    pinned["solver.mesh_max"] = max(corner.problem.solver.mesh_max for corner in corners)
    if corners[0].problem.model.kind == "holstein":
        pinned["solver.phonons"] = max(corner.problem.solver.phonons or 0 for corner in corners)
    return replace(outline, pinned=pinned), notes


def _check(kind: str, outline: Outline) -> None:
    if outline.parameter == "model.t2":
        raise InvalidInput(
            "parameter",
            f"a {kind} keeps one lattice in each row. Give model.t2 as along, or sweep it.",
        )
    if kind == "trace" and outline.sector:
        raise InvalidInput("sector", "applies only to a boundary.")
    if outline.sector == "symmetric":
        raise InvalidInput(
            "sector", "the symmetric eigenvalue is 1 at a fold, which `trace` finds."
        )
    if kind == "boundary" and outline.sector not in _ORDERING:
        choices = f"{', '.join(_ORDERING[:-1])} or {_ORDERING[-1]}"
        raise InvalidInput("sector", f"cannot be {shown(outline.sector)}. Give {choices}.")
    if len(outline.along_values) > limits.ALONG_VALUES:
        count = len(outline.along_values)
        raise InvalidInput("along", f"has {count} values; the limit is {limits.ALONG_VALUES}.")
    if outline.parameter == "model.T" and min(outline.first, outline.last) <= 0:
        raise InvalidInput("interval", "steps in T are logarithmic. Give two ends above 0.")


def largest_problem(outline: Outline, spec: specs.Resolved) -> Scaled:
    """A boundary's probes have less symmetry than its paramagnet."""
    scaled = spec.problem.scaled
    return probed(scaled, cast(Sector, outline.sector)) if outline.sector else scaled
