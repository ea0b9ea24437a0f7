"""What each fault of the solver does to a solution, directly and through self-consistency."""

from dataclasses import dataclass

import numpy as np

from ...dmft.map import close_loop
from ...dmft.self_consistency import lattice_step
from ...frequency.bins import bins_for, deposit
from ...frequency.kramers_kronig import retarded
from ...frequency.nambu import MESH, trace
from ...impurity import self_energy, solver
from ...impurity.presets import variants
from ...work import Complex, Real, Work
from .axis import Axis
from .changes import LINEAR, Change, between
from .feedback import Feedback, size

# What the feedback may leave unsolved: of the bias, which is removed, and of the largest defect.
_OF_BIAS, _OF_LARGEST = 0.2, 0.3
_STEEPEST = 4.0  # a larger relative change belongs to a tail, which holds no weight
_FAINT = 1e-6  # a relative change of Gamma that no product is spent on


@dataclass(frozen=True, eq=False)
class Faults:
    """The first three lead towards the exact solution. The others are samples of noise."""

    broadening: Change  # to the bath of the unbroadened poles
    sampling: Change  # from the mean of the discrete baths to the continuous one
    residual: Change  # to the fixed point
    fewer_states: list[Change]  # for one z value at a time
    coarser: Change  # by a larger Lambda
    fewer_z: Change  # by every other z value alone, beyond what their mean bath explains
    fewer_k: Change  # by the bath of a coarser k mesh; nothing if the DOS is exact
    fresh_residual: float  # with fewer states
    is_incompressible: bool
    amplification: float  # of a defect by the self-consistency, at most


def find_faults(axis: Axis) -> Work[Faults]:
    scaled, weiss, solved = axis.scaled, axis.solved.input, axis.solved.impurity
    worse = {}
    for part, variant in variants(scaled).items():
        worse[part] = yield from solver.solve(variant, weiss.gamma, weiss.mu, None)
    problems = solver.chains(scaled, weiss.gamma, weiss.mu, solved.pattern)
    noise = [between(axis, worse["discretization"], worse["truncation"])]
    for z, output in enumerate(worse["truncation"].outputs):
        outputs = [*solved.outputs[:z], output, *solved.outputs[z + 1 :]]
        noise.append(between(axis, solver.z_average(scaled, problems[0], outputs), solved))

    feedback, filling = Feedback(axis), float(solved.occupancy.sum())
    given, returned = axis.bath(weiss.gamma), axis.bath(axis.solved.output.gamma)
    excess = filling - (scaled.model.filling or filling)
    broadening = axis.vector(axis.lattice_bath() - returned)
    # No change of Gamma's height moves a pole of Delta. The solver's level shifts make up for that.
    is_smooth, discrete = not scaled.resonant, axis.discrete_bath(problems)
    sampling = is_smooth * axis.vector(given - discrete)
    residual = axis.vector(returned - given, feedback.weighed(excess))
    coarser, *fewer = (feedback.defect(change) for change in noise)

    sharper = _sharpening(axis)
    if np.abs(relative := _following(axis, sharper)).max() > _FAINT:
        yield from feedback.add(relative, 0.0)
    defects = [broadening, sampling, residual, coarser, np.sum(fewer, axis=0)]
    of_k_mesh = np.zeros_like(residual)
    if axis.fewer_k_points is not None:
        of_k_mesh = axis.vector(axis.lattice_bath(of=axis.fewer_k_points) - axis.lattice_bath())
        defects.append(of_k_mesh)
    largest, bias = max(size(axis.reachable(d)) for d in defects), broadening + sampling
    goals = [(bias, _OF_BIAS * max(size(bias), largest / 2))]
    yield from feedback.explore(goals + [(defect, _OF_LARGEST * largest) for defect in defects])

    noise = [change + feedback.passed_on(feedback.defect(change)) for change in noise]
    half = between(axis, solver.z_average(scaled, problems[0], list(solved.outputs[::2])), solved)
    is_unshifted = is_smooth and not any(problems[0].level_shift)
    its_bath = is_unshifted * axis.vector(axis.discrete_bath(problems[::2]) - discrete)
    return Faults(
        Change(self_energy=sharper) + feedback.passed_on(broadening),
        feedback.passed_on(sampling),
        feedback.passed_on(residual),
        noise[1:],
        noise[0],
        half + feedback.passed_on(feedback.defect(half) - its_bath),
        feedback.passed_on(of_k_mesh),
        close_loop(scaled, weiss, worse["truncation"]).residual,
        feedback.is_incompressible,
        feedback.amplification(),
    )


def _sharpening(axis: Axis) -> Complex:
    """What Sigma on the mesh lacks by broadening: to first order, what a second one takes away."""
    scaled, solved = axis.scaled, axis.solved.impurity
    mesh, bins, poles = scaled.mesh, bins_for(scaled.mesh), solver.mean_of(solved.outputs)[0]
    once = self_energy.spectra(scaled, poles.weights, scaled.solver.broadening)
    again = np.zeros_like(poles.weights)
    rows = (once * mesh.weights).reshape(-1, mesh.size)
    deposit(bins, mesh.omega, rows, again.reshape(len(rows), -1))
    lost = once - self_energy.spectra(scaled, again, scaled.solver.broadening)
    G, of_G = once[:, :1], lost[:, :1]
    if scaled.paired:  # a matrix is scaled as a whole
        G, of_G = trace(G), trace(of_G)
    lost /= np.maximum(np.abs(of_G) / (_STEEPEST * np.abs(G) + 1e-300), 1.0)
    correlators = retarded(mesh, once + LINEAR * lost)
    sharper = self_energy.estimate(scaled, correlators, poles.hartree, MESH)
    return (sharper - solved.self_energy) / LINEAR


def _following(axis: Axis, change: Complex) -> Real:
    """The relative change of the lattice's Gamma with one of Sigma on the mesh."""
    scaled, solved = axis.scaled, axis.solved
    if scaled.lattice is None:
        return np.zeros_like(solved.input.gamma)
    sigma = self_energy.causal(solved.impurity.self_energy + LINEAR * change, scaled.paired)
    moved = lattice_step(scaled, sigma, solved.input.mu)[0] - solved.output.gamma
    return np.clip(moved / LINEAR / (solved.input.gamma + _FAINT), -_STEEPEST, _STEEPEST)
