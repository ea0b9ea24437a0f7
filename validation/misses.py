"""How far values lie from their references, against their error bars.

`python -m validation.misses FILE` judges again what `python -m validation --misses FILE` saved.
"""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from math import inf
from pathlib import Path
from statistics import median
from typing import Any

from .rows import Row, at_least, at_most

_SHARPER = 3  # a reference must be this much sharper than the bar that it judges


@dataclass(frozen=True)
class Miss:
    """One value of one run. A value or a bar that the run lacks is None."""

    group: str  # of values that are judged together
    settings: dict[str, Any]
    converged: bool
    key: str
    value: float | None
    bar: float | None
    reference: float
    reference_error: float
    parts: dict[str, float | None]  # of the bar

    @property
    def sharp(self) -> bool:
        return self.bar is None or _SHARPER * self.reference_error <= self.bar

    @property
    def size(self) -> float:
        """In bars. A reference that is not sharp adds its own."""
        if self.value is None or self.bar is None:
            return inf
        distance, bar = abs(self.value - self.reference), self.bar
        if not self.sharp:
            bar += self.reference_error
        return distance / bar if bar else inf if distance else 0.0

    def __str__(self) -> str:
        return json.dumps(asdict(self))


@dataclass(frozen=True)
class Calibration:
    """A check whose cases spread over the workers, and are judged together."""

    cases: Callable[[], Sequence[dict[str, Any]]]
    measure: Callable[[dict[str, Any]], list[Miss]]

    @property
    def __name__(self) -> str:
        return self.measure.__name__


def judge(misses: Sequence[Miss]) -> Iterator[Row]:
    for name in dict.fromkeys(miss.group for miss in misses):
        group = [miss for miss in misses if miss.group == name]
        sharp = [miss for miss in group if miss.sharp]
        blunt = [miss.size for miss in group if not miss.sharp]
        failed = {str(miss.settings) for miss in group if not miss.converged}
        within, middle, largest = _figures(sharp)
        yield at_most(f"{name}: runs that did not converge", len(failed), 0)
        left_out = f"{name}: left out, {len(blunt)} of {len(group)} values"
        yield at_most(left_out, len(blunt) / len(group), 0.1)
        yield at_most(f"{name}: their largest miss, in both errors", max(blunt, default=0), 3)
        yield at_least(f"{name}: share within the bar", within, 0.9)
        yield at_most(f"{name}: largest miss, in bars", largest, 3)
        yield at_least(f"{name}: median miss, in bars", middle, 0.2)


def table(misses: Sequence[Miss]) -> Iterator[str]:
    """The figures of each observable, and the values beyond three bars."""
    yield f"{'':6}{'':46}values  within  median largest  median bar"
    for group, key in sorted({(miss.group, miss.key) for miss in misses if miss.sharp}):
        some = [miss for miss in misses if (miss.group, miss.key) == (group, key) and miss.sharp]
        figures = "".join(f"{figure:8.2f}" for figure in _figures(some))
        bar = median(inf if miss.bar is None else miss.bar for miss in some)
        yield f"{'':6}{f'{group}: {key}':46}{len(some):6}{figures}{bar:12.1e}"
    for miss in misses:
        if miss.size > 3:
            yield f"{'':6}{miss.group}: {miss.key} is {miss.size:.3g} bars off at {miss.settings}"


def _figures(misses: Iterable[Miss]) -> tuple[float, float, float]:
    """The share within the bar, and the median and the largest miss."""
    sizes = [miss.size for miss in misses] or [inf]
    return sum(size <= 1 for size in sizes) / len(sizes), median(sizes), max(sizes)


if __name__ == "__main__":
    saved = [Miss(**json.loads(line)) for line in Path(sys.argv[1]).read_text().splitlines()]
    print(*table(saved), *judge(saved), sep="\n")
