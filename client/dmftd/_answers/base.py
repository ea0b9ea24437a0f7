"""What an answer must give: its fields, its summary, its text tables and its pictures."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, cast

from dmftd_proto.observables import Observable
from dmftd_proto.results import Errors, empty

from .._error_bars import Estimated, advice, described, largest_part
from .._files.text_export import Tables
from .._pictures.base import Picture
from .._tabular import Facts, Rows, Summarised, Summary, warning_lines


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer(Summarised):
    """What all answers share."""

    id: str  # of the analysis
    run_id: str
    warnings: tuple[str, ...]
    errors: Errors = empty()  # by the name of each scalar
    _panels: ClassVar[Collection[str]]  # the names that `--what` takes

    @property
    def _usual_panels(self) -> list[str]:
        return [*self._panels]

    def _chief_curves(self, names: list[str]) -> list[str]:
        """Of a sweep's columns, those that its text shows. Its picture has the first two."""
        return names

    def _tables(self) -> Tables:
        raise NotImplementedError

    def _picture(self, panel: str, unit: str | None, label: str | None = None) -> Picture:
        raise NotImplementedError

    def _unit_of(self, curve: Observable) -> str:
        return curve.unit

    def _told(self, facts: Facts, table: Rows | None = None, *lines: str) -> Summary:
        title = f"{type(self).__name__} {self.id} of run {self.run_id}"
        if getattr(self, "error_parts", None):
            facts = facts + advice(largest_part(cast(Estimated, self), n) for n in self.errors)
        if reason := self._why_no_errors():
            facts = [*facts, ("no error estimate", reason)]
        return Summary(title, facts, table, lines, warning_lines(self.warnings))

    def _why_no_errors(self) -> str | None:
        """None if it has an estimate, or no scalar that could have one."""
        if self.errors or not hasattr(self, "error_parts"):
            return None
        return "its run has none, or it was answered by an earlier release"

    def _described(self: Any, name: str, missing: str = "none") -> str:
        """A scalar with its error. `missing` says what None stands for."""
        value = getattr(self, name)
        return missing if value is None else described(self, name, value, self.errors.get(name))
