"""One line of the report: a value beside its reference."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf

from dmftd_server.physics.library import Run


@dataclass(frozen=True)
class Row:
    """A value that must lie from `low` to `high`."""

    name: str
    value: float | None
    low: float
    high: float
    reference: str

    @property
    def holds(self) -> bool:
        return self.value is not None and self.low <= self.value <= self.high

    def __str__(self) -> str:
        value = "none" if self.value is None else f"{self.value:.5g}"
        return f"{'ok' if self.holds else 'MISS':4}  {self.name:58} {value:>11}  {self.reference}"


Check = Callable[[], Iterator[Row]]


def near(name: str, value: float | None, reference: float, tolerance: float, source: str) -> Row:
    text = f"{reference:.5g} +- {tolerance:.2g} ({source})"
    return Row(name, value, reference - tolerance, reference + tolerance, text)


def at_most(name: str, value: float | None, limit: float) -> Row:
    return Row(name, value, -inf, limit, f"at most {limit:.3g}")


def at_least(name: str, value: float | None, limit: float) -> Row:
    return Row(name, value, limit, inf, f"at least {limit:.3g}")


def true(name: str, holds: bool) -> Row:
    return Row(name, float(holds), 1, 1, "true")


def converged(name: str, run: Run) -> Row:
    count = len(run.iterations) if run.outcome == "converged" else None
    return Row(f"{name}: iterations", count, 1, inf, "converges")
