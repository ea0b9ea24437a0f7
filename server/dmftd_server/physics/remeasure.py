"""More observables of a solution, from its stored poles or one more NRG pass."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from . import impurity, observables
from .bins import bins_for
from .broadening import broaden
from .dmft_map import close_loop
from .impurity import ImpuritySolution
from .kramers_kronig import retarded
from .nrg.bosonic import BosonicTask
from .nrg.symmetry import Symmetry
from .nrg.task import Sweep
from .qualities import counting_states
from .queries import BroadeningQuery, Flow, FlowQuery, Rebroadened, Susceptibility
from .results import Solution
from .scaled import Scaled
from .stored import occupancy, point_of
from .work import Real, Work


def susceptibility(solution: Solution) -> Work[Susceptibility]:
    """chi of S_z and of n, with Im chi >= 0 at omega > 0. At fixed bath dm/dB = 2 chi_spin."""
    scaled, point = Scaled.of(solution.problem), point_of(solution)
    # Particle-hole pairs need more states at a fixed point than single particles do.
    solver, mesh = replace(scaled.solver, taper=False), scaled.mesh
    if scaled.model.order == "paramagnetic":
        solver = counting_states(solver)
    scaled = Scaled(scaled.model, solver)
    sweeps = impurity.sweeps(scaled, point.gamma, point.mu, None, Symmetry(False, False))
    outputs = yield [BosonicTask(sweep) for sweep in sweeps]
    weights = np.mean([output.weights for output in outputs], axis=0)
    spin, charge = -retarded(
        mesh, broaden(mesh, bins_for(mesh), weights, solver.broadening, scaled.T)
    )
    static_spin, static_charge = np.mean([output.static for output in outputs], axis=0).tolist()

    warnings = []
    # A free spin's Curie term, 1/4T, at the temperature that stands in for zero.
    diverges = scaled.T < sweeps[0].temperature and static_spin * sweeps[0].temperature > 0.01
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


def rebroadened(solution: Solution, query: BroadeningQuery) -> Rebroadened:
    """The spectra from the same poles and bath, with another kernel."""
    scaled, point, filled = Scaled.of(solution.problem), point_of(solution), occupancy(solution)
    sigma = impurity.self_energy_from_poles(
        scaled, solution.poles["weights"], filled, query.broadening
    )
    symmetry = impurity.symmetry_of(scaled, point.gamma, point.mu)
    evaluation = close_loop(scaled, point, ImpuritySolution(sigma, filled, None, symmetry))
    warnings = [
        "The bath is that of the run's own broadening; `restart` makes another self-consistent."
    ]
    if np.log(scaled.solver.discretization) / scaled.solver.z_values > 2 * query.broadening:
        warnings.append(
            "This broadening is below the spacing of the bath's levels: ripples are artefacts."
        )
    return Rebroadened(
        observables.spectra(scaled, evaluation, np.zeros_like(point.gamma)), tuple(warnings)
    )


def flow(solution: Solution, query: FlowQuery) -> Work[Flow]:
    """The lowest levels of each shell, labelled by charge and S or S_z."""
    scaled, point = Scaled.of(solution.problem), point_of(solution)
    scaled = Scaled(scaled.model, replace(scaled.solver, taper=False))
    symmetry = Symmetry(False, scaled.model.order == "paramagnetic")
    sweep = impurity.sweeps(scaled, point.gamma, point.mu, None, symmetry)[-1]
    (rows,) = yield [_FlowTask(sweep, query.levels)]
    shell, scale, energy, charge, spin = rows.T
    return Flow(shell, scaled.D * scale, energy, charge, spin, ())


@dataclass(frozen=True, eq=False)
class _FlowTask:
    sweep: Sweep
    levels: int

    def __call__(self, cancelled: Callable[[], bool]) -> Real:
        rows = []
        for number, shell in enumerate(self.sweep.shells(cancelled)[1:]):
            levels = sorted(
                (energy / shell.scale, charge, spin / 2)
                for (charge, spin), block in shell.blocks.items()
                for energy in block.energies[: self.levels]
            )
            rows += [(number, shell.scale, *level) for level in levels[: self.levels]]
        return np.array(rows)
