"""The misses of an analysis's values, for its calibrations."""

from collections.abc import Mapping
from math import hypot
from typing import Any

from dmftd_proto.analyses import Query
from dmftd_server.physics.library import analyse, make_problem, solve

from . import small_bath
from .cases import Settings
from .misses import Miss

QUALITIES = "draft", "standard"


def answer_to(query: Query, quality: str = "standard", **settings: Any) -> Any:
    run = solve(make_problem(quality=quality, **settings))
    if run.outcome != "converged":
        raise RuntimeError(f"{settings} ended as {run.outcome} at {quality} quality")
    return analyse(run.solution, query)


def diagonalized(settings: Settings) -> small_bath._Loop:
    """The self-consistent bath of four levels."""
    loop = small_bath._Loop(**settings)
    for _ in range(2):
        loop.converge()
        loop.add_level()
    loop.converge()
    return loop


def value_of(answer: Any, key: str) -> float | None:
    """By a key of its errors. An eigenvalue gives its real part."""
    if key.startswith("eigenvalues["):
        return float(answer.eigenvalues[int(key.removeprefix("eigenvalues[")[:-1])].real)
    value: float | None = getattr(answer, key)
    return value


def _miss(group: str, settings: Settings, answer: Any, key: str, *reference: float) -> Miss:
    exact, error, other_bar = reference
    bar = answer.errors.get(key)
    parts = {name: part[key] for name, part in answer.error_parts.items()}
    bar = None if bar is None else hypot(bar, other_bar)
    return Miss(group, settings, True, key, value_of(answer, key), bar, exact, error, parts)


def against(
    query: Query, settings: Settings, exact: Mapping[str, float], share: float
) -> list[Miss]:
    """Against values that are themselves good to this share. Only `draft` may withhold one."""
    answers = {quality: answer_to(query, quality, **settings) for quality in QUALITIES}
    return [
        _miss(quality, settings, answer, key, value, share * abs(value), 0.0)
        for quality, answer in answers.items()
        for key, value in exact.items()
        if quality != "draft" or value_of(answer, key) is not None
    ]


def between_qualities(query: Query, settings: Settings, *keys: str) -> list[Miss]:
    """`draft` against `standard`, in these values or in all, but for any that is 0 or withheld."""
    draft, standard = (answer_to(query, quality, **settings) for quality in QUALITIES)
    return [
        _miss("draft against standard", settings, draft, key, value, 0.0, standard.errors[key])
        for key in keys or standard.errors
        if abs(value := value_of(standard, key) or 0.0) > 1e-9 and value_of(draft, key) is not None
    ]
