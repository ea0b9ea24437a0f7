"""One line of the report: a value beside its reference."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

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


def within(name: str, value: float | None, reference: float, share: float, source: str) -> Row:
    return near(name, value, reference, share * abs(reference), source)


def at_most(name: str, value: float | None, limit: float) -> Row:
    return Row(name, value, -inf, limit, f"at most {limit:.3g}")


def at_least(name: str, value: float | None, limit: float) -> Row:
    return Row(name, value, limit, inf, f"at least {limit:.3g}")


def true(name: str, holds: bool) -> Row:
    return Row(name, float(holds), 1, 1, "true")


def converged(name: str, run: Run) -> Row:
    count = len(run.iterations) if run.outcome == "converged" else None
    return Row(f"{name}: iterations", count, 1, inf, "converges")


def disagreement(one: Run, other: Run) -> float:
    """The largest difference of d, m or Z, in units of the two reported uncertainties added."""
    results = one.result, other.result
    ratios = []
    for name in "double_occupancy", "magnetization", "quasiparticle_weight":
        a, b = (np.ravel(getattr(result, name))[0] for result in results)
        errors = [getattr(result.truncation_uncertainty, name) for result in results]
        if a is not None and b is not None and None not in errors:
            # The stop rule leaves an error of its own, even where truncation leaves none.
            ratios.append(abs(a - b) / (sum(errors) + one.problem.convergence.tolerance))
    return float(max(ratios))
