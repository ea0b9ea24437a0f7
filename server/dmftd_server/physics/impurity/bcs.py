"""A lone impurity's superconducting bath, and the levels that it binds inside the gap.

Each level xi of the normal bath becomes Bogoliubov's pair at +-sqrt(xi^2 + gap^2).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from dmftd_proto.catalogue import Table

from ..frequency import nambu
from ..frequency.mesh import Mesh
from ..problem import Scaled
from ..work import Real, Work
from .nrg.chain import Chain, chain_length, wilson_chain
from .nrg.discretization import choose_band_edges
from .nrg.first_shell import PairedShell
from .nrg.orders import SPIN_ONLY
from .nrg.truncation import Cutoff

# The chain ends at this share of the gap. The continuum then begins within 1e-4 of the gap.
_LOWEST = 0.01


def paired_gamma(mesh: Mesh, normal: Table, gap: float) -> Real:
    """The matrix Gamma (2, N), as its mean over each cell, from one row of the normal state's."""
    edges = mesh.cell_edges()
    inner = np.sqrt(np.maximum(edges[edges > 0] ** 2 - gap**2, 0.0))
    inside = normal.energy[np.abs(normal.energy) < inner[-1]]
    knots = np.union1d(np.concatenate([-inner, [0.0], inner]), inside)
    xi = (knots[1:] + knots[:-1]) / 2
    weights = np.diff(knots) * np.interp(xi, normal.energy, normal.values[0], 0, 0)
    energy = np.hypot(xi, gap)
    cells = np.searchsorted(edges, energy, side="right") - 1

    def above(shares: Real) -> Real:
        return np.bincount(cells, weights * shares, mesh.size) / mesh.weights

    # The sign is that of a lattice's bath, in which <c_up c_down> comes out positive.
    particles, holes, pairs = map(
        above, ((1 + xi / energy) / 2, (1 - xi / energy) / 2, gap / energy)
    )
    return nambu.joined((particles + holes[::-1])[np.newaxis], (pairs - pairs[::-1]) / 2)


def lowest_levels(scaled: Scaled, bath: Real) -> Work[Real]:
    """Per z value, (Z, 3): the lowest singlet, doublet and second singlet, from that doublet.

    `bath` has the frequencies and the normal Gamma. Its chain is logarithmic in xi, and so
    resolves the gap's edge as an ordinary chain does the Fermi level. Each site has the same gap.
    """
    solver, gap, omega, gamma = scaled.solver, scaled.model.bath_gap / scaled.D, bath[0], bath[1:]
    edges, ratio = choose_band_edges(omega, gamma), solver.discretization
    length = chain_length(edges, ratio, _LOWEST * gap)
    tasks = []
    for z in np.arange(1, solver.z_values + 1) / solver.z_values:
        normal = wilson_chain(omega, gamma, edges, ratio, z, length, SPIN_ONLY)
        chain = Chain(normal.energy, normal.hopping, np.full(length, gap))
        tasks.append(partial(_levels, scaled, chain))
    return np.array((yield [*tasks]))


def _levels(scaled: Scaled, chain: Chain, cancelled: Callable[[], bool]) -> Real:
    from .nrg.engine import diagonalize

    assert scaled.mu is not None
    solver, first = scaled.solver, PairedShell(scaled.site, scaled.potentials(scaled.mu), SPIN_ONLY)
    # Below the gap the levels no longer shrink with the hoppings, and the least number counts.
    least = (solver.min_states + solver.max_states) // 2
    cutoff = Cutoff(solver.energy_cutoff, least, solver.max_states, multiplets=True)
    scales = chain.scales(solver.discretization)
    levels = diagonalize(first, chain, scales, cutoff, 0.0, False, cancelled)[-1].levels
    singlets, doublet = levels[0, 0], levels[0, 1][0]
    return np.array([singlets[0], doublet, singlets[1]]) - doublet
