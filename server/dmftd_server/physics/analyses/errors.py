"""The errors of an answer, from their parts."""

from collections.abc import Mapping
from math import hypot
from typing import TypeAlias

from dmftd_proto.error_parts import ERROR_PARTS
from dmftd_proto.results import ErrorParts, Errors

from ..dmft.embeddings import embedding_of
from ..dmft.map import WeissField
from ..impurity.solver import symmetry_of
from ..observables.solution import Displacement
from ..problem import Scaled
from ..work import Real

# By part, and by the name of a value. Empty if the run has no estimate.
Sizes: TypeAlias = Mapping[str, Mapping[str, float]]

# The share of broadening's bias that may be left once its leading order is removed. Functions of
# real frequency keep more of it than a run's scalars do: about half, in a bad metal at `draft`.
BIAS_LEFT = 0.5


def displaced(
    scaled: Scaled, weiss: WeissField, by: Displacement | None, sign: int = 1
) -> tuple[Real, float]:
    """Gamma and mu moved, with all the symmetry that they had. No gap is opened or filled."""
    if by is None:
        return weiss.gamma, weiss.mu
    embedding = embedding_of(scaled)
    gamma = weiss.gamma + embedding.clipped(sign * by.gamma, -0.9 * weiss.gamma, 9 * weiss.gamma)
    symmetry = symmetry_of(scaled, weiss.gamma, weiss.mu)
    mu = weiss.mu + sign * by.mu if scaled.mu is None else weiss.mu
    return embedding.symmetrized(gamma, symmetry), mu


def total(sizes: Sizes, name: str) -> float:
    return hypot(*(part[name] for part in sizes.values()))


def stated(values: Mapping[str, float | None], sizes: Sizes) -> tuple[Errors, ErrorParts]:
    """An answer's `errors` and `error_parts`. A value that is None has None."""
    parts = {
        part: {name: None if value is None else of[name] for name, value in values.items()}
        for part, of in sizes.items()
    }
    errors = {name: None if v is None else total(sizes, name) for name, v in values.items()}
    return errors if sizes else {}, parts


def all_noise(sizes: Sizes, name: str, label: str, show: bool = True) -> str:
    """The warning for a value that is smaller than its error, which it may `show`."""
    error = f"its error, {total(sizes, name):.2g}," if show else "its error,"
    part = max(sizes, key=lambda part: sizes[part][name])
    return (
        f"There is no {label}: it is smaller than {error} which comes mostly from the {part}. "
        f"To shrink that, {ERROR_PARTS[part]}."
    )
