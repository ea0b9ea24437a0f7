"""The response of Gamma_new to a bump in Gamma (Sec. VII of the paper), at fixed mu.

    R_E = [Gamma_new(Gamma + bump) - Gamma_new(Gamma)] / a
    bump = a exp(-b^2/4) / (b sqrt(pi)) exp(-(ln(omega/E)/b)^2), for omega E > 0

Both terms are computed under one frozen truncation, whose jumps would otherwise swamp R.
"""

from math import log

import numpy as np

from .probes import Probe, Probing
from .queries import Response, ResponseQuery
from .results import Solution
from .scaled import Scaled
from .self_consistency import lattice_step
from .stored import point_of
from .work import InvalidInput, Real

_LINEAR = 0.05  # the change on halving a, beyond which R is not called linear


def check(solution: Solution, query: ResponseQuery) -> None:
    solver = solution.problem.solver
    if not query.energies:
        raise InvalidInput("energies", "give at least one")
    if not 0 < query.amplitude < np.inf:
        raise InvalidInput("amplitude", "it must be a positive number")
    if not log(solver.mesh_ratio) <= query.width <= 1:
        raise InvalidInput(
            "width", f"it must lie between the mesh's step, {log(solver.mesh_ratio):.3g}, and 1"
        )
    low, high = 3 * solver.mesh_min, solver.mesh_max / 3
    for energy in query.energies:
        if not low <= abs(energy) <= high:
            raise InvalidInput(
                "energies",
                f"|{energy:g}| is not between {low:.3g} and {high:.3g}, where the mesh holds it",
            )


def response(solution: Solution, query: ResponseQuery) -> Probing[Response]:
    scaled, point = Scaled.of(solution.problem), point_of(solution)
    mesh, a, b = scaled.mesh, query.amplitude / scaled.D, query.width
    (base,) = yield [Probe(point.gamma, point.mu, None, "solved at the fixed point")]
    readings = yield [
        Probe(
            point.gamma + size * bump(mesh.omega, energy / scaled.D, b),
            point.mu,
            base.pattern,
            f"E = {energy:g}",
        )
        for energy in query.energies
        for size in (a, a / 2)
    ]
    before = lattice_step(scaled, base.self_energy, point.mu)[0]
    changes = np.array(
        [lattice_step(scaled, r.self_energy, point.mu)[0] - before for r in readings]
    )
    whole, half = changes[0::2] / a, changes[1::2] / (a / 2)
    size = np.maximum(mesh.integrate(np.abs(whole)).sum(axis=1), 1e-9)  # below that, R is zero
    nonlinearity = mesh.integrate(np.abs(whole - half)).sum(axis=1) / size

    warnings = []
    solver = scaled.solver
    if solver.method == "nrg" and log(solver.discretization) / solver.z_values > 2 * b:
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
    """The paper's perturbation for a = 1."""
    shape = np.exp(-(b**2) / 4 - (np.log(np.abs(omega / energy)) / b) ** 2) / (b * np.sqrt(np.pi))
    return np.where(omega * energy > 0, shape, 0.0)
