"""The DMFT map: (Gamma, mu) -> (Gamma_new, mu_new), in units of D (Sec. II of the paper)."""

from dataclasses import dataclass

import numpy as np

from . import impurity
from .filling import potential_step
from .impurity import ImpuritySolution, Pattern
from .nrg.symmetry import Symmetry
from .scaled import Scaled
from .self_consistency import impurity_green, lattice_step
from .work import Complex, NumericalFailure, Real, Work


@dataclass(frozen=True, eq=False)
class Point:
    """An input or output of the map."""

    gamma: Real  # (2, N)
    mu: float
    self_energy: Complex | None = None  # that `gamma` follows from, where it is known


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One application of the map."""

    given: Point
    found: Point
    impurity: ImpuritySolution
    delta: Complex  # of the input
    green: Complex
    lattice_green: Complex
    residual: float  # the larger integral of |Gamma_new - Gamma|
    filling_error: float | None

    @property
    def spectral(self) -> Real:
        return -self.green.imag / np.pi


def evaluate(scaled: Scaled, point: Point, pattern: Pattern | None) -> Work[Evaluation]:
    """Solve the impurity at `point`, and close the loop."""
    solution = yield from impurity.solve(scaled, point.gamma, point.mu, pattern)
    return close_loop(scaled, point, solution)


def close_loop(scaled: Scaled, point: Point, solution: ImpuritySolution) -> Evaluation:
    """All that follows from a solved impurity."""
    delta = impurity.hybridization(scaled, point.gamma)
    green = impurity_green(scaled, solution.self_energy, point.mu, delta)
    gamma, lattice_green = point.gamma, green
    if scaled.lattice is not None:
        gamma, lattice_green = lattice_step(scaled, solution.self_energy, point.mu)
        gamma = symmetrized(gamma, kept_symmetry(scaled, solution.symmetry))
    if not all(np.isfinite(values).all() for values in (gamma, green, lattice_green)):
        raise NumericalFailure(
            "The self-consistency step gave values that are not finite. "
            "Try another start, or mixing.method = 'auto'."
        )
    step, filling_error = 0.0, None
    if scaled.mu is None:
        filling = float(solution.occupancy.sum())
        step, filling_error = potential_step(scaled, filling, -green.imag / np.pi)
    elif scaled.model.filling is not None:
        filling_error = 0.0  # half filling, by symmetry
    residual = float(scaled.mesh.integrate(np.abs(gamma - point.gamma)).max())
    found = Point(gamma, point.mu + step, solution.self_energy)
    return Evaluation(point, found, solution, delta, green, lattice_green, residual, filling_error)


def kept_symmetry(scaled: Scaled, of_input: Symmetry) -> Symmetry:
    """The part of an input's symmetry that the map keeps."""
    return Symmetry(of_input.isospin and scaled.half_filled, of_input.spin)


def symmetrized(gamma: Real, symmetry: Symmetry) -> Real:
    """Gamma with a symmetry made exact, so that rounding cannot grow and break it."""
    if symmetry.spin:
        gamma = (gamma + gamma[::-1]) / 2
    if symmetry.isospin:
        gamma = (gamma + gamma[::-1, ::-1]) / 2
    return gamma


def distance(scaled: Scaled, one: Real, other: Real) -> float:
    """How far two Gammas differ, every decade counting alike.

    It is about the relative change of the quasiparticle weight, however narrow the peak.
    """
    return float(np.abs(one - other).sum(axis=1).max() * scaled.mesh.step)
