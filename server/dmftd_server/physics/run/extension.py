"""Scales below the mesh: whether the NRG flow has ended on it, and if not, a lower mesh.

The chain ends at the mesh's least frequency. The flow's distance from a Fermi liquid is

    s(w) = -Im Sigma(i w)/Gamma + w |G(i w)|,

which vanishes as w over the Fermi liquid's scale, and is above 1 for a moment yet to be screened.
"""

from dataclasses import replace
from math import ceil, log, log10

import numpy as np

from dmftd_proto import limits
from dmftd_proto.catalogue import Table

from ..dmft.embeddings import embedding_of
from ..dmft.map import Evaluation
from ..impurity.nrg.bcs import paired_gamma
from ..observables import imaginary_axis
from ..problem import Problem, Scaled
from ..starts import inputs
from ..work import InvalidInput, Real

_PROBES = np.array([3.0, 9.0])  # in units of the least frequency, clear of the chain's end
# The flow has ended if s is below the first figure, which is far above the truncation's floor in
# it, and rises by less than the second between the probes. A new mesh aims at the third.
_UNSCREENED, _RISE, _AIM = 0.3, 0.04, 0.004
_LONGEST = 3  # decades at a time, since s tells the scale only once that is near
_THERMAL = 10.0  # a T of this many least frequencies has ended the flow
# Below these, Gamma(0) is what broadening leaves in a lattice's gap, in units of D, or what a
# table has in its own, relative to its largest value.
_LATTICE_GAP, _TABLE_GAP = 1e-2, 1e-6
_FREE = 0.35  # half the entropy of a free spin
_FLAT = 0.02  # an exponent of Gamma below this is no pseudogap's
_CHANGE = 0.1  # of a flat Gamma, below the mesh, that is a scale of its own


def decades_lacking(scaled: Scaled, evaluation: Evaluation, bath: Real | None) -> int:
    """How much lower to look for the end of the flow; 0 if it has ended."""
    mesh, gamma = scaled.mesh, embedding_of(scaled).diagonal(evaluation.input.gamma)
    if evaluation.impurity.poles is None or scaled.T > _THERMAL * mesh.positive[0]:
        return 0
    probes = _PROBES * mesh.positive[0]
    heights = np.array([_even(mesh.omega, row, probes) for row in gamma])
    gap = _TABLE_GAP * gamma.max() if scaled.lattice is None else _LATTICE_GAP
    if not (metallic := heights.min(axis=1) > gap).any():
        return 0
    own = imaginary_axis.of_evaluation(scaled, evaluation)(probes)
    sigma = scaled.of_band(own, evaluation.input.mu, 1j * probes)
    green, _ = imaginary_axis.green_and_bath(scaled, sigma, evaluation.input, probes)
    low, high = (-sigma.imag[metallic] / heights[metallic] + probes * np.abs(green[metallic])).T
    exponent = float(np.log(heights[metallic, 1] / heights[metallic, 0]).min()) / log(3)
    if exponent > _FLAT and (low > high).all():  # a pseudogap, which leaves the moment free
        return 0
    if scaled.site.screens and _entropy(evaluation) > _FREE:  # a weak exchange hardly shows in s
        return _LONGEST
    if low.max() > _UNSCREENED or (abs(exponent) < _FLAT and _hides_a_scale(scaled, bath)):
        return _LONGEST
    rise = float((high - low).max())
    return 0 if rise < _RISE else min(ceil(log10(rise / _AIM)), _LONGEST)


def lowered(problem: Problem, decades: int) -> Problem:
    """On a mesh that reaches this much lower, or as low as it may."""
    mesh = problem.scaled.mesh
    return problem.on_mesh_of(mesh.size + 2 * ceil(decades * log(10) / mesh.step))


def carried(scaled: Scaled, source: Scaled, gamma: Real, bath: Real | None) -> Real:
    """Gamma on another mesh. Only a lone impurity's `bath` knows it below the source's."""
    gap = scaled.model.bath_gap
    if bath is None or (scaled.mesh, gap) == (source.mesh, source.model.bath_gap):
        return scaled.mesh.resample(source.mesh.omega, gamma)
    if gap:
        if not np.array_equal(*bath[1:]):
            raise InvalidInput("model.bath_gap", "a BCS bath takes one Gamma for both spins")
        return paired_gamma(scaled.mesh, Table(bath[0], bath[1:]), gap / scaled.D)
    return scaled.mesh.resample(bath[0], bath[1:])


def whole_bath(problem: Problem, table: Table) -> Real:
    """For `Checkpoint.bath`. A restart may be colder, have another gap, or extend its mesh."""
    solver = replace(problem.solver, extend_mesh=True)
    cold = replace(problem, model=replace(problem.model, T=0.0, bath_gap=0.0), solver=solver)
    lowest = cold.on_mesh_of(limits.MESH_POINTS).scaled
    return np.vstack([lowest.mesh.omega, inputs.from_table(lowest, table).gamma])


def warning(problem: Problem) -> str:
    """For a result whose flow has not ended."""
    solver = problem.solver
    if not solver.extend_mesh:
        advice = "Set solver.extend_mesh = true, or lower solver.mesh_min."
    elif lowered(problem, 1) is not problem:
        advice = "The mesh is lowered once the run has converged."
    else:
        advice = "The mesh can go no lower. Set model.T above that frequency."
    return (
        f"The NRG flow has not ended at the mesh's least frequency, {solver.mesh_min:.2g}: there "
        "is a scale near or below it, such as a Kondo temperature. A(0), Z and the "
        f"susceptibilities are not those of T = {problem.model.T:g}. {advice}"
    )


def _entropy(evaluation: Evaluation) -> float:
    """The site's, at the chain's end."""
    outputs = evaluation.impurity.outputs
    return sum(c.share * c.entropy for each in outputs for c in each.short_chains) / len(outputs)


def _even(omega: Real, gamma: Real, frequencies: Real) -> Real:
    return np.asarray(np.interp(frequencies, omega, (gamma + gamma[::-1]) / 2))


def _hides_a_scale(scaled: Scaled, bath: Real | None) -> bool:
    """Whether a lone impurity's table changes below the mesh, as in a narrow gap."""
    if bath is None:
        return False
    hidden = bath[1:, np.abs(bath[0]) < _PROBES[0] * scaled.mesh.positive[0]]
    below, above = np.split(hidden, 2, axis=1)
    return bool(max(np.ptp(side, axis=1).max() for side in (below, above)) > _CHANGE * hidden.max())
