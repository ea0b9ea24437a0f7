"""Electrical and thermal transport from the self-energy, with its errors."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from math import hypot, isnan, sinh
from typing import Any, NamedTuple

import numpy as np

from dmftd_proto.analyses import LABORATORY, Direction, Transport, TransportQuery

from ...lattices.velocity import Currents
from ...observables.solution import Solution
from ...problem import Scaled
from ...work import InvalidInput, Record, Work
from .. import errors
from . import cold, units
from .bubble import Bubble
from .dc import dc_values
from .study import RATIOS, Study

_F_SUM_TOLERANCE = 0.02
_QUADRATURE = 2e-4  # the relative error of the integrals over frequency
_ALIKE = 2e-3  # two axes whose Phi differ by less are not listed apart
_PRINCIPAL = 0.01  # a smaller `tilt` changes the resistivity by less than the quadrature's error


class Axis(NamedTuple):
    """A direction of the current."""

    currents: Currents
    rough: Currents  # from a coarser k mesh


class _Values(NamedTuple):
    """Of one axis, in the user's unit."""

    bubble: Bubble
    values: dict[str, Any]
    sizes: dict[str, dict[str, float]]
    warnings: list[str]


def check(solution: Solution, query: TransportQuery) -> None:
    lattice = solution.scaled.lattice
    assert lattice is not None
    units.check(lattice, query)
    if lattice.dispersion and query.direction not in (None, *lattice.dispersion.axes):
        raise InvalidInput(
            "transport.direction",
            f"nothing hops along {query.direction}. Give {' or '.join(lattice.dispersion.axes)}.",
        )


def step(solution: Solution, query: TransportQuery, records: Sequence[Record]) -> Work[Transport]:
    scaled, stored = solution.scaled, bubble_of(solution)
    if scaled.solver.method == "external":  # whose only tasks are questions
        return transport(scaled, query, axes_of(scaled, False), stored, Study(stored))
    if stored.metal and stored.interacting and 0 < scaled.T < cold.crossover(stored):
        bubble, study = yield from cold.study(solution, stored)
    else:
        study = Study.of(stored, solution.displacements())
        bubble = study.bubble
    axes = axes_of(scaled, bool(study.pairs))
    answers: list[Transport] = yield [partial(transport, scaled, query, axes, bubble, study)]
    return answers[0]


def axes_of(scaled: Scaled, with_errors: bool) -> dict[str, Axis]:
    assert scaled.lattice is not None
    fine = coarse = scaled.lattice.currents(scaled.k_points)
    if with_errors:
        coarse = scaled.lattice.currents(scaled.with_fewer_k_points().k_points)
    return {axis: Axis(fine[axis], coarse[axis]) for axis in fine}


def bubble_of(solution: Solution) -> Bubble:
    """With the stored self-energy, along the first axis."""
    scaled = solution.scaled
    return Bubble(
        next(iter(axes_of(scaled, False).values())).currents,
        scaled.T,
        scaled.site.scatters,
        solution.result.phase == "metal",
        solution.is_staggered,
        solution.spectra.omega / scaled.D,
        solution.shifts,
    )


def transport(
    scaled: Scaled,
    query: TransportQuery,
    axes: dict[str, Axis],
    bubble: Bubble,
    study: Study,
    cancelled: object = None,
) -> Transport:
    """The answer from `bubble`; `study` may be a warmer one's. As a task, it runs to its end."""
    assert scaled.lattice is not None
    D, chosen = scaled.D, str(query.direction or min(axes))
    differ = not all(_are_alike(axes[chosen].currents, each.currents) for each in axes.values())
    along = {
        name: _values(scaled, query, name, axes[name], bubble, study)
        for name in (axes if differ else [chosen])
    }
    bubble, values, sizes, warnings = along[chosen]
    (frequencies, sigma, found), expected = bubble.optical(), bubble.f_sum_expected
    if abs(found - expected) > _F_SUM_TOLERANCE * max(expected, 1e-3 * bubble.phi.size):
        warnings.append(
            f"The conductivity's weight is {D * found:.4g}, but the f-sum rule asks for "
            f"{D * expected:.4g}. Do not rely on it; try a higher solver.quality."
        )
    if (dispersion := scaled.lattice.dispersion) and dispersion.tilt(chosen) > _PRINCIPAL:
        mend = (
            "" if dispersion.in_angstroms else " Without a cell, the cell was taken to be a cube."
        )
        warnings.append(
            f"{chosen} is no principal axis of the band. The resistivity is 1/sigma_{chosen * 2}, "
            f"and it and the other ratios leave out the off-diagonal conductivity.{mend}"
        )
    values |= {"f_sum": D * found, "f_sum_expected": D * expected}
    for part, of in sizes.items():
        own = part == "discretization"  # which takes the errors of the integrals here
        of["f_sum_expected"] = D * hypot(of["f_sum_expected"], own * _QUADRATURE * expected)
        of["f_sum"] = hypot(of["f_sum_expected"], own * D * (found - expected))
    total, parts = errors.stated(values, sizes)
    factors = units.factors(scaled.lattice, query, chosen)
    return Transport(
        omega=D * frequencies,
        optical_conductivity=sigma,
        **values,
        temperature_k=factors["T"] * scaled.model.T if factors else None,
        conductivity_unit_s_per_cm=1e6 / factors["resistivity"] if factors else None,
        direction=chosen,
        directions=tuple(_direction(name, each) for name, each in along.items() if differ),
        units=units.in_words(scaled.lattice, chosen),
        warnings=tuple(warnings),
        errors=total,
        error_parts=parts,
    )


def _values(
    scaled: Scaled, query: TransportQuery, name: str, axis: Axis, bubble: Bubble, study: Study
) -> _Values:
    assert scaled.lattice is not None
    is_studied, study = study.bubble is bubble, study.along(*axis)
    bubble = study.bubble if is_studied else replace(bubble, currents=axis.currents)
    sizes = {part: dict(of) for part, of in study.sizes().items()}
    dc, warnings = dc_values(bubble, study.bubble, sizes, scaled.D, scaled.half_filled)
    sigma, drude, T = dc.conductivity, scaled.D * bubble.drude_weight, scaled.model.T
    kappa = dc.lorenz_number * sigma * T if sigma > 0 else 0.0 if sigma == drude == 0 else np.nan
    numbers = {
        "dc_conductivity": np.nan if drude > 0 else sigma,
        "resistivity": 1 / sigma if sigma > 0 else 0.0 if drude > 0 else np.nan,
        **{key: getattr(dc, key) for key in RATIOS},
        "thermal_conductivity": kappa,
        "drude_weight": drude,
    }
    factors = units.factors(scaled.lattice, query, name)
    restated = {LABORATORY[key].name: (key, factors[key]) for key in numbers if key in factors}
    for part, of in sizes.items():
        least = _QUADRATURE * (part == "discretization")  # which takes the integrals' errors
        share = sinh(of["dc"]) if sigma > 0 else 0.0
        of["dc_conductivity"], of["resistivity"] = share * sigma, share and share / sigma
        of["thermal_conductivity"] = share and hypot(share * kappa, of["lorenz_number"] * sigma * T)
        of["drude_weight"] = hypot(scaled.D * of["drude_weight"], least * drude)
        for key in "hall_coefficient", "lorenz_number":
            of[key] = hypot(of[key], least * numbers[key])
        of |= {new: factor * of[key] for new, (key, factor) in restated.items()}
    numbers |= {new: factor * numbers[key] for new, (key, factor) in restated.items()}
    return _Values(
        bubble, {k: None if isnan(v) else v + 0.0 for k, v in numbers.items()}, sizes, warnings
    )


def _direction(name: str, of: _Values) -> Direction:
    keys = [field.name for field in fields(Direction) if field.name not in ("axis", "errors")]
    values = {key: of.values[key] for key in keys if key in of.values}
    stated: dict[str, Any] = dict.fromkeys(keys) | values
    return Direction(name, **stated, errors=errors.stated(values, of.sizes)[0])


def _are_alike(one: Currents, other: Currents) -> bool:
    energy = np.linspace(one.phi.energy[0], one.phi.energy[-1], 400)
    return bool(np.abs(one.phi(energy) - other.phi(energy)).sum() < _ALIKE * one.phi(energy).sum())
