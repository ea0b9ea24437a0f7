"""Local susceptibilities of S_z and n, from one more NRG pass in the converged bath."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmftd_proto.analyses import Susceptibility, SusceptibilityQuery

from ...impurity.nrg.bosonic import fluctuations
from ...impurity.nrg.symmetry import Symmetry
from ...impurity.presets import with_spins_apart
from ...impurity.solver import chains
from ...observables.solution import Solution
from ...work import Record, Work
from .relaxation import dynamic, relaxation_weights

_MORE = 1.6  # enough for 5% in Im chi at `standard` quality
_FREE = 0.01  # T chi, which is 1/4 for a free spin and 1 for a free pair


def step(
    solution: Solution, query: SusceptibilityQuery, records: Sequence[Record]
) -> Work[Susceptibility]:
    """Im chi >= 0 at omega > 0. At fixed bath dm/dB = 2 chi_spin."""
    scaled, weiss = with_spins_apart(solution.scaled, "uniform"), solution.weiss_field()
    # Particle-hole pairs need more states than single particles do, at a fixed point too.
    least = min(round(_MORE * scaled.solver.min_states), scaled.solver.max_states)
    scaled = replace(scaled, solver=replace(scaled.solver, min_states=least, taper=False))
    problems = chains(scaled, weiss.gamma, weiss.mu, None, Symmetry(False, False))
    outputs = yield [partial(fluctuations, problem) for problem in problems]
    T, D = problems[0].temperature, scaled.D
    weights = relaxation_weights(scaled, np.mean(outputs, axis=0), T)
    spectra = dynamic(scaled, weights)

    values: list[float | None] = []
    warnings = []
    for name, static, chi in zip(("spin", "charge"), weights.sum(axis=1), spectra, strict=True):
        # A Curie term, at the temperature that stands in for zero.
        diverges = scaled.T < T and static * T > _FREE
        values.append(None if diverges else float(static) / D)
        if diverges:
            warnings.append(
                f"The {name} is free at T = 0, so its static susceptibility diverges. Use T > 0."
            )
        elif static > 1e-9 and scaled.mesh.at_zero(chi.real) < 0.9 * static:
            warnings.append(
                f"The static {name} susceptibility exceeds Re chi(0): it holds the Curie term of "
                "fluctuations slower than solver.mesh_min, which the dynamic one does not resolve."
            )
    spin, charge = spectra / D
    return Susceptibility(
        solution.spectra.omega, spin, charge, values[0], values[1], tuple(warnings)
    )
