"""The points of a sweep, by position. The rows of a grid take their positions in turn."""

from dataclasses import dataclass
from functools import cached_property

from dmftd_proto.settings import Settings

from ..store.models import Job


@dataclass(frozen=True)
class Grid:
    """A sweep's stored settings."""

    parameter: str
    values: tuple[float, ...]  # the way out
    both_ways: bool
    along_parameter: str = ""
    along_values: tuple[float, ...] = ()

    @classmethod
    def of(cls, sweep: Job) -> "Grid":
        return cls(**{name: value for name, value in sweep.settings.items() if name != "tables"})

    @cached_property
    def path(self) -> tuple[float, ...]:
        """The values of one row."""
        return (*self.values, *(self.values[-2::-1] if self.both_ways else ()))

    @property
    def turn(self) -> int:
        """The last step of the way out."""
        return len(self.values) - 1

    @property
    def rows(self) -> int:
        return max(len(self.along_values), 1)

    @property
    def size(self) -> int:
        return len(self.path) * self.rows

    def along(self, position: int) -> float | None:
        return self.along_values[position % self.rows] if self.along_values else None

    def settings_at(self, position: int) -> Settings:
        row = {self.along_parameter: self.along(position)} if self.along_values else {}
        return {self.parameter: self.path[position // self.rows]} | row
