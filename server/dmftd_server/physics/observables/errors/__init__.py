"""The estimate of a result's distance from the exact DMFT value. docs/errors.md has the method."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dmftd_proto.error_parts import ERROR_PARTS
from dmftd_proto.observables import OBSERVABLES
from dmftd_proto.results import Result, Uncertainty

from ...dmft.map import Evaluation
from ...problem import Scaled
from ...work import Work
from ..scalars import Observables, as_fields, in_user_unit
from ..solution import Displacement
from .axis import Axis
from .bars import bars_of, displacing
from .changes import Values
from .faults import find_faults

# These never vanish by chance, so one that is smaller than its error tells nothing.
_OF_ONE_SIGN = "kinetic_energy", "quasiparticle_weight", "scattering_rate", "gap"


def with_errors(
    scaled: Scaled, solved: Evaluation, result: Result
) -> Work[tuple[Result, dict[str, Displacement]]]:
    """The result of an NRG solve with its errors and without its bias, and the displacements."""
    axis = Axis(scaled, solved)
    found = yield from find_faults(axis)
    values, parts = bars_of(axis, found)
    errors = {name: np.linalg.norm([p[name] for p in parts.values()], axis=0) for name in values}

    warnings = []
    own = values.keys() & {"quasiparticle_gap"}
    # Nor does the entropy of a metal at T > 0.
    for name in (*_OF_ONE_SIGN, *["entropy"] * (result.phase == "metal"), *own):
        if (noise := errors[name] > np.abs(values[name])).any():
            values[name] = np.where(noise, np.nan, values[name])
            sizes = {part: float(of[name][noise].max()) for part, of in parts.items()}
            warnings.append(_all_noise(scaled, name, sizes))

    def stated(sizes: Values) -> dict[str, Any]:
        return in_user_unit(scaled, _plain(sizes, values))

    error_parts = {part: stated(sizes) for part, sizes in parts.items()}
    truncation = error_parts["truncation"]
    result = replace(
        result,
        **as_fields(scaled, _plain(values, values)),
        errors=stated(errors),
        error_parts=error_parts,
        truncation_uncertainty=Uncertainty(
            truncation["double_occupancy"],
            truncation["filling"],
            truncation["magnetization"],
            max((z for z in truncation["quasiparticle_weight"] if z is not None), default=None),
            found.fresh_residual,
        ),
        warnings=(*result.warnings, *warnings),
    )
    zero = np.zeros_like(solved.input.gamma)
    of_band = partial(
        scaled.site.band_change, scaled.of_band(solved.impurity.self_energy, solved.input.mu)
    )
    return result, {
        part: Displacement(
            zero + change.gamma, change.mu, of_band(zero + 0j + change.self_energy, change.mu)
        )
        for part, change in displacing(scaled, found).items()
    }


def _plain(arrays: Values, values: Values) -> Observables:
    """As numbers and pairs, with None wherever the value is."""
    lists = {k: np.ma.array(v, mask=np.isnan(values[k])).tolist() for k, v in arrays.items()}
    return {name: tuple(v) if isinstance(v, list) else v for name, v in lists.items()}


def _all_noise(scaled: Scaled, name: str, sizes: dict[str, float]) -> str:
    observable, part = OBSERVABLES[name], max(sizes, key=sizes.__getitem__)
    error = float(np.linalg.norm(list(sizes.values()))) * scaled.D**observable.dimension
    size = f" of {error:.1g}" if np.isfinite(error) else ""
    return (
        f"There is no {observable.label}: it is smaller than its error{size}, which comes mostly "
        f"from the {part}. To shrink that, {ERROR_PARTS[part]}."
    )
