"""The specific heat T dS/dT, the compressibility dn/dmu and the uniform susceptibility dm/dB.

Each response is found at fixed mu. Where the run fixes the filling, mu then moves to undo dn.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from math import hypot

import numpy as np

from dmftd_proto.analyses import Thermodynamics, ThermodynamicsQuery
from dmftd_proto.error_parts import ERROR_PARTS

from ...frequency.nambu import odd_pairing
from ...impurity.presets import with_spins_apart
from ...observables.solution import Solution
from ...observables.thermal import is_cold
from ...problem import Scaled
from ...work import Real, Record, Work
from .. import errors, probes
from ..base import Progress
from ..neighbours import Neighbour, neighbours_of
from ..probes import Probe, Probing
from .linear import Linearized, Measured, Parameter, Response, measure

_NAMES = "specific_heat", "compressibility", "uniform_susceptibility"
_INCOMPRESSIBLE = 5e-3  # a dn/dmu, times D, that an insulator has from the solver's error alone
_UNSOLVED = 0.02  # a residual beyond which the response is not known
_HEAT = 1e-4  # the least error of C, which follows from that of S


def largest_problem(solution: Solution, query: ThermodynamicsQuery) -> Scaled:
    """The field splits a paramagnet's multiplets."""
    return with_spins_apart(solution.scaled, "uniform")


def step(
    solution: Solution, query: ThermodynamicsQuery, records: Sequence[Record]
) -> Work[Progress | Thermodynamics]:
    return probes.step(solution.scaled, _thermodynamics(solution), records, measure)


def _thermodynamics(solution: Solution) -> Probing[Thermodynamics]:
    scaled, weiss = solution.scaled, solution.weiss_field()
    (base,) = yield [Probe(weiss.gamma, weiss.mu, None, "solved at the fixed point")]
    missing = _missing(solution)

    def near(parameter: Parameter, other: Neighbour | None = None) -> Linearized:
        at = other or Neighbour(scaled, weiss, base)
        # A uniform field acts on both sublattices alike, whatever order was allowed.
        order = "uniform" if parameter == "B" else at.scaled.model.order
        return Linearized(at.scaled.with_order(order), at.weiss, at.base)

    responses = [Response("mu")]
    responses += [Response("T")] * (not is_cold(scaled))
    responses += [Response("B")] * ("uniform_susceptibility" not in missing)
    for response in responses:
        project = partial(_projected, solution, response.parameter)
        yield from response.solve(near(response.parameter), project)
    found = {each.parameter: each.derivatives for each in responses}
    is_rigid = solution.result.phase == "insulator" and abs(found["mu"][1]) < _INCOMPRESSIBLE
    derived = partial(_derived, solution, scaled.model.filling is not None and not is_rigid)

    values: dict[Neighbour | None, Real] = {None: derived(found)}
    sizes = dict.fromkeys(ERROR_PARTS, np.zeros(3))
    neighbours = yield from neighbours_of(solution)
    for part, other in neighbours:
        there = {}
        for each in responses:
            there[each.parameter] = yield from each.elsewhere(near(each.parameter, other))
        values[other] = derived(there)
        sizes[part] = np.hypot(sizes[part], other.factor * (values[other] - values[other.beside]))
    unsolved = derived({each.parameter: each.unsolved for each in responses})
    mismatch = derived(found, other=True) - values[None]
    sizes["residual"] = np.hypot(sizes["residual"], unsolved - values[None])
    sizes["discretization"] = np.hypot(sizes["discretization"], mismatch)
    sizes["truncation"] = np.hypot(sizes["truncation"], [_HEAT * (0 < scaled.T < 1), 0, 0])

    for each in responses:
        if each.rest > _UNSOLVED:
            name = _NAMES[("T", "mu", "B").index(each.parameter)]
            missing[name] = (
                f"The response to {each.parameter} did not converge. Raise solver.quality."
            )
    return _answer(solution, values[None], sizes if neighbours else {}, missing)


def _missing(solution: Solution) -> dict[str, str]:
    """By name, why a value cannot be had."""
    scaled = solution.scaled
    if solution.is_staggered:
        why = "a field cants Neel order. At half filling, canted order gives m in a weak field."
    elif scaled.paired and not solution.is_paramagnet:
        why = "the paired solver takes no field."
    elif solution.is_paramagnet and is_cold(scaled) and solution.has_free_spins:
        why = "at T = 0 this state has free spins. Set model.T above 0."
    else:
        return {}
    return {"uniform_susceptibility": f"There is no uniform susceptibility, since {why}"}


def _projected(solution: Solution, parameter: Parameter, change: Real) -> Real:
    """With the parities that the solution's symmetries give this response."""
    if solution.scaled.paired and parameter != "B":
        change = odd_pairing(change)
    if solution.is_paramagnet:
        change = (change + (-1 if parameter == "B" else 1) * change[::-1]) / 2
    if solution.scaled.half_filled:
        change = (change + (-1 if parameter == "mu" else 1) * change[::-1, ::-1]) / 2
    return change


def _derived(
    solution: Solution,
    holds_filling: bool,
    found: Mapping[Parameter, Real],
    other: bool = False,
) -> Real:
    """The three values in the order of `_NAMES`, in units of D.

    They take the impurity's n and m, or the lattice's where the chains follow a pole of Delta only
    roughly. `other` makes the opposite choice.
    """
    of_lattice = solution.scaled.resonant != other

    def of(parameter: Parameter) -> Real:
        d = Measured(*found.get(parameter, np.zeros(5)))
        pair = (d.lattice_filling, d.lattice_magnetization) if of_lattice else d[1:3]
        return np.array([d.entropy, *pair])

    by_T, by_mu, by_B = of("T"), of("mu"), of("B")
    if holds_filling and not solution.scaled.half_filled:  # where symmetry does not hold it
        by_T, by_B = (each - by_mu * each[1] / by_mu[1] for each in (by_T, by_B))
    in_gap = is_cold(solution.scaled) and solution.result.phase == "insulator"
    return np.array([solution.scaled.T * by_T[0], 0.0 if in_gap else by_mu[1], by_B[2]])


def _answer(
    solution: Solution, values: Real, sizes: Mapping[str, Real], missing: dict[str, str]
) -> Thermodynamics:
    scaled = solution.scaled
    units = np.array([1.0, 1 / scaled.D, 1 / scaled.D])
    stated: dict[str, float | None] = dict(zip(_NAMES, (values * units).tolist(), strict=True))
    parts = {
        p: dict(zip(_NAMES, np.abs(s * units).tolist(), strict=True)) for p, s in sizes.items()
    }
    warnings = []
    for name, curve in ((curve.name, curve) for curve in ThermodynamicsQuery.curves):
        value, error = stated[name] or 0.0, errors.total(parts, name)
        # In an insulator a value may be exponentially small, and then its error bounds it.
        if error > abs(value) and solution.result.phase == "metal":
            missing.setdefault(name, errors.all_noise(parts, name, curve.label))
        elif value < -hypot(3 * error, _INCOMPRESSIBLE / scaled.D) and name not in missing:
            warnings.append(f"The {curve.label} is negative: this solution is not in equilibrium.")
    stated |= dict.fromkeys(missing)
    return Thermodynamics(
        stated["specific_heat"],
        stated["compressibility"],
        stated["uniform_susceptibility"],
        "mu" if scaled.model.filling is None else "filling",
        (*missing.values(), *warnings),
        *errors.stated(stated, parts),
    )
