"""Whether the error bars of `draft` and `standard` are neither too narrow nor too wide."""

from collections.abc import Iterator
from functools import partial
from math import hypot, inf

from dmftd_proto.results import Quantity
from dmftd_server.physics.library import Run, make_problem, solve

from .cases import Settings, cases, fixed, reference
from .misses import Calibration, Miss

# Draw anew after each change of the estimator: cases that it was tuned on prove nothing.
SEED, COUNT = 4, 80
QUALITIES = "draft", "standard"

_COLD: list[Settings] = [
    *({"U": U} for U in (2.85, 2.7, 2.4, 1.0, 4.0)),
    {"U": 2.0, "filling": 0.8},
    {"U": 4.0, "mu": 0.3},
]
_COLD_KEYS = (
    "mu",
    "filling",
    "double_occupancy",
    "kinetic_energy",
    "total_energy",
    "quasiparticle_weight",
    "gap",
)


def _up(quantity: Quantity) -> float | None:
    return quantity[0] if isinstance(quantity, tuple) else quantity


def miss_of(
    group: str, settings: Settings, run: Run, key: str, exact: float, error: float, other: float = 0
) -> Miss:
    """`error` is that of an exact value, and `other` the bar of a run that stands in for one."""
    result = run.result
    value, bar = _up((vars(result) | dict(result.observables))[key]), _up(result.errors.get(key))
    if key == "magnetization" and settings.get("order") == "neel":
        value = abs(result.magnetization)  # either sublattice will do
    parts = {name: _up(part.get(key)) for name, part in result.error_parts.items()}
    bar = None if bar is None or other == inf else hypot(bar, other)
    return Miss(group, settings, run.outcome == "converged", key, value, bar, exact, error, parts)


def against_exact(settings: Settings, qualities: tuple[str, ...] = QUALITIES) -> list[Miss]:
    values, errors = reference(settings)
    runs = {quality: solve(make_problem(quality=quality, **settings)) for quality in qualities}
    return [
        miss_of(quality, settings, run, key, value, errors[key])
        for quality, run in runs.items()
        for key, value in values.items()
    ]


def _best_values(settings: Settings, best: Run) -> Iterator[tuple[str, float, float]]:
    """With their bars, infinite if there is none. A metal has no gap, and an insulator no Z."""
    absent = "gap" if best.result.phase == "metal" else "quasiparticle_weight"
    for key in _COLD_KEYS:
        if key not in {absent, *fixed(settings)}:
            value, bar = _up(getattr(best.result, key)), _up(best.result.errors.get(key))
            usable = value is not None and best.outcome == "converged"
            yield key, value or 0.0, bar if usable and bar is not None else inf


def against_best(
    settings: Settings, qualities: tuple[str, ...] = QUALITIES, best: str = "paper"
) -> list[Miss]:
    """At T = 0, where nothing is exact. The start keeps a metal wherever there is one."""
    runs = {q: solve(make_problem(quality=q, **settings), "free") for q in (*qualities, best)}
    return [
        miss_of(f"T = 0, {quality}", settings, runs[quality], key, value, 0.0, bar)
        for quality in qualities
        for key, value, bar in _best_values(settings, runs[best])
    ]


CHECKS = (
    Calibration(_COLD.copy, against_best),
    Calibration(partial(cases, COUNT, SEED), against_exact),
)
