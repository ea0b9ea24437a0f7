"""Local susceptibilities of S_z and n, from one more NRG pass in the converged bath."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmftd_proto.analyses import Susceptibility, SusceptibilityQuery

from ..frequency.bins import bins_for
from ..frequency.broadening import broaden
from ..frequency.kramers_kronig import retarded
from ..impurity.nrg.bosonic import susceptibilities
from ..impurity.nrg.symmetry import Symmetry
from ..impurity.presets import with_spins_apart
from ..impurity.solver import chains
from ..observables.solution import Solution
from ..work import Record, Work


def step(
    solution: Solution, query: SusceptibilityQuery, records: Sequence[Record]
) -> Work[Susceptibility]:
    """Im chi >= 0 at omega > 0. At fixed bath dm/dB = 2 chi_spin."""
    scaled, weiss = with_spins_apart(solution.scaled, "uniform"), solution.weiss_field()
    # Particle-hole pairs need more states at a fixed point than single particles do.
    solver, mesh = replace(scaled.solver, taper=False), scaled.mesh
    scaled = replace(scaled, solver=solver)
    problems = chains(scaled, weiss.gamma, weiss.mu, None, Symmetry(False, False))
    outputs = yield [partial(susceptibilities, problem) for problem in problems]
    weights, static = (np.mean(by_z, axis=0) for by_z in zip(*outputs, strict=True))
    spin, charge = -retarded(
        mesh, broaden(mesh, bins_for(mesh), weights, solver.broadening, scaled.T)
    )
    static_spin, static_charge = static.tolist()

    warnings = []
    # A free spin's Curie term, 1/4T, at the temperature that stands in for zero.
    diverges = scaled.T < problems[0].temperature and static_spin * problems[0].temperature > 0.01
    if diverges:
        warnings.append(
            "The spin is free at T = 0, so its static susceptibility diverges. Use T > 0."
        )
    elif static_spin > 1e-9 and mesh.at_zero(spin.real) < 0.9 * static_spin:
        warnings.append(
            "The static spin susceptibility exceeds Re chi(0): it holds the Curie term of "
            "fluctuations slower than T, which the dynamic one does not resolve."
        )
    D = scaled.D
    return Susceptibility(
        solution.spectra.omega,
        spin / D,
        charge / D,
        None if diverges else static_spin / D,
        static_charge / D,
        tuple(warnings),
    )
