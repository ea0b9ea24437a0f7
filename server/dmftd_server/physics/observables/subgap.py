"""The ground state's spin and the levels inside the gap, of an impurity in a BCS bath."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from dmftd_proto.models import OF_BCS_BATH
from dmftd_proto.results import Result

from ..dmft.map import WeissField
from ..impurity.nrg.bcs import BcsProblem
from ..impurity.presets import variants
from ..impurity.solver import chains
from ..problem import Scaled
from ..work import Real, Work, side_by_side

_SPIN, *_LEVELS = OF_BCS_BATH
_INSIDE = 0.999  # of the gap: a level beyond this is the continuum's first
# The error goes as ln(Lambda) squared, of which the coarser variant adds 0.44.
_OF_COARSER = 2.3
_OF_TABLE = 2e-4  # in gaps: what the mesh's sampling of the bath's table leaves


def with_subgap_levels(scaled: Scaled, weiss: WeissField, result: Result) -> Work[Result]:
    worse = variants(scaled).values() if scaled.solver.errors else ()
    own, *others = yield from side_by_side([_lowest_levels(s, weiss) for s in (scaled, *worse)])
    gap, ground = scaled.model.bath_gap, int(own.mean(axis=0).argmin())

    def excitations(by_z: Real) -> Real:
        return np.asarray(scaled.D * (by_z - by_z[:, [ground]]).mean(axis=0))

    levels, spin = excitations(own), ground / 2
    inside = levels < _INSIDE * gap
    parts: dict[str, Real] = {}
    if others:
        fewer, coarser = map(excitations, others)
        grid = _OF_COARSER * (coarser - fewer), excitations(own[::2]) - levels
        parts = dict.fromkeys(result.error_parts, 0 * levels) | {
            "truncation": 2 * np.abs(fewer - levels),
            "discretization": np.linalg.norm([*grid, _OF_TABLE * gap * (levels > 0)], axis=0),
        }
    errors = np.linalg.norm([0 * levels, *parts.values()], axis=0)
    is_clear = levels[1 - ground] > errors[1 - ground]

    def named(values: Real, of_spin: float) -> dict[str, Any]:
        listed = (float(v) if holds else None for v, holds in zip(values, inside, strict=True))
        return {_SPIN: of_spin if is_clear else None, **dict(zip(_LEVELS, listed, strict=True))}

    doubt = (
        "There is no spin of the ground state: the singlet and the doublet cross within their "
        "error, and the other values may mix the two. Set model.T a little above that error, or "
        "raise solver.quality."
    )
    return replace(
        result,
        observables={**result.observables, **named(levels, spin)},
        errors={**result.errors, **(named(errors, 0.0) if parts else {})},
        error_parts={
            part: {**result.error_parts[part], **named(s, 0.0)} for part, s in parts.items()
        },
        warnings=(*result.warnings, *[doubt] * (not is_clear)),
    )


def _lowest_levels(scaled: Scaled, weiss: WeissField) -> Work[Real]:
    """Per z value, (Z, 3)."""
    problems = cast(list[BcsProblem], chains(scaled, weiss.gamma, weiss.mu, None))
    return np.array((yield [problem.lowest_levels for problem in problems]))
