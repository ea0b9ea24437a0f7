"""The NRG flow: the lowest levels of each shell at z = 1, labelled by charge and S or S_z."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmftd_proto.analyses import Flow, FlowQuery

from ..dmft.embeddings import embedding_of
from ..impurity.nrg.symmetry import Symmetry
from ..impurity.nrg.task import ChainProblem
from ..impurity.solver import chains
from ..observables.solution import Solution
from ..work import Real, Record, Work


def step(solution: Solution, query: FlowQuery, records: Sequence[Record]) -> Work[Flow]:
    scaled, weiss = solution.scaled, solution.weiss_field()
    scaled = replace(scaled, solver=replace(scaled.solver, taper=False))
    symmetry = Symmetry(False, not embedding_of(scaled).ordered)
    problem = chains(scaled, weiss.gamma, weiss.mu, None, symmetry)[-1]
    (rows,) = yield [partial(_levels, problem, query.levels)]
    shell, scale, energy, charge, spin = rows.T
    moved = (
        f"At this temperature NRG counts an electron's energy from {scaled.D * scaled.origin:.4g}, "
        "near the bands, and not from the Fermi level. So do these levels."
    )
    return Flow(shell, scaled.D * scale, energy, charge, spin, (moved,) if scaled.origin else ())


def _levels(problem: ChainProblem, count: int, cancelled: Callable[[], bool]) -> Real:
    rows = []
    for number, shell in enumerate(problem.shells(cancelled)):
        levels = sorted(
            (energy / shell.scale, charge, spin / 2)
            for (charge, spin), energies in shell.levels.items()
            for energy in energies[:count]
        )
        rows += [(number, shell.scale, *level) for level in levels[:count]]
    return np.array(rows)
