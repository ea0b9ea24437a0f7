"""A stored solution back in the loop's terms, in units of D."""

import numpy as np

from .dmft_map import Point, symmetrized
from .nrg.symmetry import Symmetry
from .results import Solution
from .scaled import Scaled
from .work import InvalidInput, Real


def point_of(solution: Solution) -> Point:
    """The last input, with the self-energy that it gave."""
    scaled, spectra = Scaled.of(solution.problem), solution.spectra
    omega = scaled.D * scaled.mesh.omega
    if spectra.omega.shape != omega.shape or not np.allclose(spectra.omega, omega, 1e-9, 0.0):
        raise InvalidInput("run", "its frequencies are not those of its solver's mesh")
    gamma = np.maximum(-spectra.hybridization.imag, 0.0) / scaled.D
    mu = scaled.scale_mu(solution.result.mu) if scaled.mu is None else scaled.mu
    symmetry = Symmetry(scaled.half_filled and scaled.lattice is not None, is_paramagnet(solution))
    return Point(symmetrized(gamma, symmetry), mu, spectra.self_energy / scaled.D)


def occupancy(solution: Solution) -> Real:
    """n per spin."""
    result = solution.result
    n, m = result.filling, result.magnetization
    return np.array([(n + m) / 2, (n - m) / 2])


def is_paramagnet(solution: Solution) -> bool:
    """Whether the spins are equal, by choice or because the order has died away."""
    model = solution.problem.model
    unordered = model.B == 0 and abs(solution.result.magnetization) < 1e-4
    return model.order == "paramagnetic" or (unordered and model.lattice != "none")
