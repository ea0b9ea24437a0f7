"""The DMFT map (Gamma, mu) -> (Gamma_new, mu_new) of Eq. (11), in units of D."""

from dataclasses import dataclass

import numpy as np

from ..impurity import solver
from ..impurity.nrg.truncation import Pattern
from ..impurity.solver import ImpuritySolution
from ..problem import Scaled
from ..work import Complex, NumericalFailure, Real, Work
from .embeddings import embedding_of
from .filling import potential_step
from .self_consistency import impurity_green, lattice_step

TALL = 10.0  # a Gamma above this is a pole of Delta, and its changes count relative to it


@dataclass(frozen=True, eq=False)
class WeissField:
    """What the impurity sees of the lattice: an input or an output of the map."""

    gamma: Real  # (2, N)
    mu: float
    self_energy: Complex | None = None  # that `gamma` follows from, where it is known


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One application of the map."""

    input: WeissField
    output: WeissField
    impurity: ImpuritySolution
    delta: Complex  # of the input
    green: Complex
    lattice_green: Complex
    residual: float  # the larger integral of |Gamma_new - Gamma|
    filling_error: float | None
    # Set by `freezing`: whether it repeated a truncation, and whether a new one has changed the
    # map by more than the last step did.
    frozen: bool = False
    jumped: bool = False

    @property
    def spectral(self) -> Real:
        """A, Eq. (3)."""
        return -self.green.imag / np.pi

    @property
    def lattice_spectral(self) -> Real:
        """rho, Eq. (8)."""
        return -self.lattice_green.imag / np.pi

    @property
    def difference(self) -> Real:
        """F of Eqs. (13) and (26). It vanishes at a fixed point, Eqs. (12) and (14)."""
        return self.output.gamma - self.input.gamma


def evaluate(scaled: Scaled, weiss: WeissField, pattern: Pattern | None) -> Work[Evaluation]:
    """Solve the impurity, and close the loop."""
    solution = yield from solver.solve(scaled, weiss.gamma, weiss.mu, pattern)
    return close_loop(scaled, weiss, solution)


def close_loop(scaled: Scaled, weiss: WeissField, solution: ImpuritySolution) -> Evaluation:
    """All that follows from a solved impurity."""
    delta = solver.hybridization(scaled, weiss.gamma)
    green = impurity_green(scaled, solution.self_energy, weiss.mu, delta)
    gamma, lattice_green = weiss.gamma, green
    if scaled.lattice is not None:
        gamma, lattice_green = lattice_step(scaled, solution.self_energy, weiss.mu)
        gamma = embedding_of(scaled).symmetrized(gamma, solution.symmetry)
    if not all(np.isfinite(values).all() for values in (gamma, green, lattice_green)):
        raise NumericalFailure(
            "The self-consistency step gave values that are not finite. "
            "Try another start, or mixing.method = 'auto'."
        )
    step, filling_error = 0.0, None
    if scaled.mu is None:
        filling = float(solution.occupancy.sum())
        step, filling_error = potential_step(
            scaled, filling, -green.imag / np.pi, solution.self_energy, weiss.mu
        )
    elif scaled.model.filling is not None:
        filling_error = 0.0  # half filling, by symmetry
    residual = float(scaled.mesh.integrate(np.abs(gamma - weiss.gamma)).max())
    output = WeissField(gamma, weiss.mu + step, solution.self_energy)
    return Evaluation(weiss, output, solution, delta, green, lattice_green, residual, filling_error)


def distance(scaled: Scaled, one: Real, other: Real) -> float:
    """How far two Gammas differ, every decade counting alike.

    It is about the relative change of the quasiparticle weight, however narrow the peak.
    """
    height = np.maximum((one + other) / (2 * TALL), 1.0)
    return float((np.abs(one - other) / height).sum(axis=1).max() * scaled.mesh.step)
