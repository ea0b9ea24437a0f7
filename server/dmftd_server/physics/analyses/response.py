"""The response of Gamma_new to a bump in Gamma (Sec. VII of the paper), at fixed mu.

    R_E = [Gamma_new(Gamma + bump) - Gamma_new(Gamma)] / a                              (31)
    bump = a exp(-b^2/4) / (b sqrt(pi)) exp(-(ln(omega/E)/b)^2), for omega E > 0     (30)

Both terms are computed under one frozen truncation, whose jumps would otherwise swamp R.
"""

from collections.abc import Sequence
from math import log

import numpy as np

from dmftd_proto import limits
from dmftd_proto.analyses import Response, ResponseQuery

from ..dmft.self_consistency import lattice_step
from ..observables.solution import Solution
from ..problem.checks import level_spacing
from ..work import InvalidInput, Real, Record, Work
from . import probes
from .base import Progress, check_size
from .probes import Probe, Probing

_LINEAR = 0.05  # the change on halving a, beyond which R is not called linear


def check(solution: Solution, query: ResponseQuery) -> None:
    solver = solution.problem.solver
    if len(query.energies) > limits.RESPONSE_ENERGIES:
        raise InvalidInput("response.energies", f"the limit is {limits.RESPONSE_ENERGIES}.")
    check_size(solution, "response.energies", len(query.energies))
    if query.width < log(solver.mesh_ratio):
        raise InvalidInput("width", f"it is below the mesh's step, {log(solver.mesh_ratio):.3g}")
    low, high = 3 * solver.mesh_min, solver.mesh_max / 3
    for energy in query.energies:
        if not low <= abs(energy) <= high:
            raise InvalidInput(
                "energies",
                f"|{energy:g}| is not between {low:.3g} and {high:.3g}, where the mesh holds it",
            )


def step(
    solution: Solution, query: ResponseQuery, records: Sequence[Record]
) -> Work[Progress | Response]:
    return probes.step(solution.scaled, _response(solution, query), records)


def _response(solution: Solution, query: ResponseQuery) -> Probing[Response]:
    scaled, weiss = solution.scaled, solution.weiss_field()
    mesh, a, b = scaled.mesh, query.amplitude / scaled.D, query.width
    (base,) = yield [Probe(weiss.gamma, weiss.mu, None, "solved at the fixed point")]
    bumps = [(E, bump(mesh.omega, E / scaled.D, b)) for E in query.energies]
    readings = yield [
        Probe(weiss.gamma + size * shape, weiss.mu, base.pattern, f"E = {energy:g}")
        for energy, shape in bumps
        for size in (a, a / 2)
    ]
    before = lattice_step(scaled, base.self_energy, weiss.mu)[0]
    changes = np.array(
        [lattice_step(scaled, r.self_energy, weiss.mu)[0] - before for r in readings]
    )
    whole, half = changes[0::2] / a, changes[1::2] / (a / 2)
    size = np.maximum(mesh.integrate(np.abs(whole)).sum(axis=1), 1e-9)  # below that, R is zero
    nonlinearity = mesh.integrate(np.abs(whole - half)).sum(axis=1) / size

    warnings = []
    solver = scaled.solver
    if solver.method == "nrg" and level_spacing(solver) > 2 * b:
        needed = int(np.ceil(log(solver.discretization) / (2 * b)))
        warnings.append(
            f"The bump is narrower than the spacing of the bath's levels, so R depends on where it "
            f"falls. Use a run with at least {needed} z values, or a larger width."
        )
    if nonlinearity.max() > _LINEAR:
        warnings.append(
            f"R changes by up to {nonlinearity.max():.0%} when a is halved. Lower the amplitude."
        )
    return Response(
        solution.spectra.omega, np.array(query.energies), whole, nonlinearity, tuple(warnings)
    )


def bump(omega: Real, energy: float, b: float) -> Real:
    """The perturbation of Eq. (30) for a = 1."""
    shape = np.exp(-(b**2) / 4 - (np.log(np.abs(omega / energy)) / b) ** 2) / (b * np.sqrt(np.pi))
    return np.where(omega * energy > 0, shape, 0.0)
