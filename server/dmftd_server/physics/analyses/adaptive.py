"""Adaptive broadening (Lee and Weichselbaum, arXiv:1609.01248), the option of `broadening`.

Each pole is as wide as the way that it moves from one z value to the next. Stored poles do not tell
that, so the impurity is solved again. A sharp feature also needs a bath that has it, so the loop
goes on for some steps.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, log

import numpy as np

from dmftd_proto import limits
from dmftd_proto.analyses import Rebroadened
from dmftd_proto.catalogue import Mixing

from ..dmft.map import Evaluation, WeissField, close_loop
from ..dmft.vectors import Layout
from ..frequency.kramers_kronig import retarded
from ..impurity.nrg.moving import SPEEDS, MovingTask
from ..impurity.nrg.truncation import STATES_PER_MULTIPLET
from ..impurity.presets import counts_multiplets
from ..impurity.self_energy import estimate, spectra
from ..impurity.solver import ImpuritySolution, chains, symmetry_of
from ..mixing.broyden import broyden
from ..mixing.memory import Memory
from ..observables.scalars import spectra_of
from ..observables.solution import Solution
from ..problem import Scaled
from ..problem.checks import NARROWEST
from ..work import Real, Record, Work
from .base import Progress

_WIDTH = 0.09  # by default, the b of a pole that moves as the bath's levels do
_OVERLAP = 1.5  # a pole's b, over its way to the next z value
# At Lambda = 3 the ripples in a metal's Hubbard bands are larger than the peaks at their edges.
_COARSEST, _CUTOFF, _MULTIPLETS = 2.0, 8.0, (200, 400)
_MORE = 3  # at that Lambda, times the further states that a larger site usually needs
_SETTLED, _MOST_STEPS = 2e-3, 12  # the residual is about what a fresh truncation changes


def step(
    solution: Solution, width: float | None, records: Sequence[Record]
) -> Work[Progress | Rebroadened]:
    """One pass through the loop; once the bath has settled, the answer."""
    width = width or _WIDTH
    scaled, weiss, memory = _sharper(solution.scaled, width), solution.weiss_field(), Memory()
    layout, done = Layout(scaled), []
    for record in records:
        evaluation = _closed(scaled, WeissField(record["gamma"], float(record["mu"])), record)
        update = broyden(Mixing(), memory, *layout.vectors(evaluation))
        weiss, memory = layout.unpack(update.vector, evaluation.impurity.symmetry)[0], update.memory
        done.append(evaluation)
    if done and (_miss(done[-1]) < _SETTLED or len(done) == _MOST_STEPS):
        return _answer(scaled, min(done, key=_miss))

    outputs = yield [MovingTask(chain) for chain in chains(scaled, weiss.gamma, weiss.mu, None)]
    weights, means = (np.mean(by_z, axis=0) for by_z in zip(*outputs, strict=True))
    correlators = retarded(scaled.mesh, broaden_by_speed(scaled, weights, width))
    record = {
        "gamma": weiss.gamma,
        "mu": np.array(weiss.mu),
        "self_energy": estimate(scaled, correlators, means[3:5]),
        "occupancy": means[:2],
    }
    residual = _closed(scaled, weiss, record).residual
    return Progress(record, f"step {len(records) + 1}: residual {residual:.2e}")


def broaden_by_speed(scaled: Scaled, weights: Real, width: float) -> Real:
    """A pole has one width in G, F and I, so that their matrix stays as positive as it was."""
    widths = np.maximum(width * SPEEDS, NARROWEST * scaled.mesh.step)
    parts = [spectra(scaled, w, b) for w, b in zip(weights, widths, strict=True)]
    return np.asarray(np.sum(parts, axis=0))


def _sharper(scaled: Scaled, width: float) -> Scaled:
    """The run's solver, raised to what this width needs."""
    solver, size = scaled.solver, 1 if counts_multiplets(scaled.model) else STATES_PER_MULTIPLET
    ratio = min(solver.discretization, round(_COARSEST**scaled.site.sparser, 1))
    most = _MULTIPLETS[1] + _MORE * scaled.site.more_states
    solver = replace(
        solver,
        discretization=ratio,
        z_values=min(ceil(_OVERLAP * log(ratio) / width), limits.Z_VALUES),
        energy_cutoff=max(solver.energy_cutoff, _CUTOFF),
        min_states=max(solver.min_states, round(size * _MULTIPLETS[0])),
        max_states=max(solver.max_states, round(size * most)),
    )
    return Scaled(scaled.model, solver)


def _closed(scaled: Scaled, weiss: WeissField, record: Record) -> Evaluation:
    symmetry = symmetry_of(scaled, weiss.gamma, weiss.mu)
    solved = ImpuritySolution(record["self_energy"], symmetry, record["occupancy"])
    return close_loop(scaled, weiss, solved)


def _miss(evaluation: Evaluation) -> float:
    return max(evaluation.residual, abs(evaluation.filling_error or 0.0))


def _answer(scaled: Scaled, evaluation: Evaluation) -> Rebroadened:
    solver = scaled.solver
    warnings = [
        f"Solved again at Lambda = {solver.discretization:g} with {solver.z_values} z values. "
        "Ripples of a few per cent are artefacts, and of up to 15% near a band's outer edge. Trust "
        "a feature that stays in place for a run with a lower solver.discretization than that."
    ]
    if _miss(evaluation) >= _SETTLED:
        warnings.append(
            f"The bath did not settle in {_MOST_STEPS} steps: its residual is "
            f"{_miss(evaluation):.1e}. Try a larger width."
        )
    found = spectra_of(scaled, evaluation, np.zeros_like(evaluation.input.gamma))
    return Rebroadened(found, tuple(warnings))
