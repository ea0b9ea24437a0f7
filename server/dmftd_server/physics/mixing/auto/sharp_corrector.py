"""A coarse solver as the corrector of a fine one, where the bands are sharp.

The two solvers put a band's edge in different places, so the change of the coarse Gamma says little
about that of the fine one. Here the impurity's Sigma and occupancy are corrected instead,

    Sigma(V) = Sigma_fine(V_k) + [Sigma_coarse(V) - Sigma_coarse(V_k)],

and the lattice step is exact.
"""

from dataclasses import replace

import numpy as np

from dmftd_proto.catalogue import Mixing

from ...dmft.freezing import Freeze, evaluate_freezing
from ...dmft.map import Evaluation, WeissField, close_loop
from ...frequency import nambu
from ...impurity import solver
from ...impurity.self_energy import causal
from ...impurity.solver import ImpuritySolution
from ...problem import Scaled
from ...work import Work
from ..memory import Memory
from .corrector import CoarseSolve
from .sharp_bands import SharpBands

_MOST_SOLVES, _ENOUGH = 8, 0.05  # as for the other corrector
# A doped antiferromagnet first swings about its solution, for up to 30 solves.
_WARM_UP, _WARM_ENOUGH = 40, 3e-3


def warm_up(coarse: Scaled, mixing: Mixing, weiss: WeissField) -> Work[CoarseSolve[Memory]]:
    """Improve a cold start with the coarse solver alone."""
    bands, memory, freeze, previous, solves = SharpBands(coarse, mixing), Memory(), None, None, 0
    while solves < _WARM_UP:
        evaluation, freeze = yield from evaluate_freezing(coarse, weiss, freeze, previous)
        step, solves = bands.step(memory, evaluation), solves + 1
        previous, weiss, memory = weiss.gamma, step.input, step.memory
        if evaluation.residual < _WARM_ENOUGH:
            break
    return CoarseSolve(weiss, replace(memory, last=None), freeze, solves)


def correct(
    coarse: Scaled, mixing: Mixing, memory: Memory, freeze: Freeze | None, fine: Evaluation
) -> Work[CoarseSolve[Memory]]:
    """Solve the loop with the Sigma above. `memory` and `freeze` are of the last coarse solves."""
    bands = SharpBands(coarse, mixing)
    first, freeze = yield from evaluate_freezing(coarse, fine.input, freeze, None)
    step, solves = bands.step(memory, fine), 1
    enough = _ENOUGH * step.size
    while solves < _MOST_SOLVES and (solves == 1 or step.size >= enough):
        weiss = step.input
        now = yield from solver.solve(coarse, weiss.gamma, weiss.mu, first.impurity.pattern)
        solution = _corrected(fine.impurity, first.impurity, now, coarse.paired)
        corrected = close_loop(coarse, weiss, solution)
        step, solves = bands.step(step.memory, corrected), solves + 1
        if enough == np.inf:
            enough = _ENOUGH * step.size
    return CoarseSolve(step.input, replace(step.memory, last=None), freeze, solves)


def _corrected(
    fine: ImpuritySolution, first: ImpuritySolution, now: ImpuritySolution, paired: bool
) -> ImpuritySolution:
    """The fine solution, changed as the coarse one has changed since its first."""
    change = now.self_energy - first.self_energy
    # Broadening spills the coarse scattering rate into gaps that the fine one leaves nearly empty.
    rates = [each.self_energy.imag for each in (fine, first)]
    if paired:  # a matrix is scaled as a whole
        rates = [nambu.trace(each) for each in rates]
    share = np.minimum(rates[0] / np.minimum(rates[1], -1e-30), 1.0)
    self_energy = causal(fine.self_energy + change.real + 1j * share * change.imag, paired)
    occupancy = fine.occupancy + now.occupancy - first.occupancy
    return replace(now, self_energy=self_energy, occupancy=occupancy)
