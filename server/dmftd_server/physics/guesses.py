"""Inputs for a cold start, each the bath of a simple self-energy. In units of D."""

import numpy as np
from scipy.optimize import brentq

from . import free_band
from .dmft_map import Point
from .imaginary_axis import Sampled, lattice_filling
from .scaled import Scaled
from .self_consistency import lattice_step
from .work import Complex, Real


def free(scaled: Scaled) -> Point:
    """The bath of the free band at this filling."""
    return _static(scaled, 0.0)


def polarized(scaled: Scaled) -> Point:
    """The bath of Hartree's state with saturated moments, along the field if there is one."""
    filling = free_band.guess_filling(scaled)
    saturated = filling == 1 or scaled.model.order == "neel"
    interaction = scaled.U if saturated else free_band.screened_interaction(scaled)
    splitting = abs(interaction) * min(filling, 2 - filling)
    return _static(scaled, -splitting if scaled.B < 0 else splitting)


def insulator(scaled: Scaled) -> Point:
    """The bath of the half-filled atom's self-energy (Hubbard-I), which has a gap."""
    mu, U, omega = free_band.guess_mu(scaled), scaled.U, scaled.mesh.omega
    atomic = U / 2 + U**2 / 4 / (omega + mu - U / 2 + 1e-12j)
    return _point(scaled, np.array([atomic, atomic]), mu)


def _static(scaled: Scaled, splitting: float) -> Point:
    """A self-energy without dynamics, that gives the lattice its filling."""
    filling, mu = free_band.guess_filling(scaled), free_band.guess_mu(scaled)
    spins: Real = np.array([[-0.5], [0.5]]) * splitting
    sampled = Sampled.of(scaled, lambda frequencies: spins + 0j * frequencies)

    def excess(level: float) -> float:
        return lattice_filling(scaled, sampled, level) - filling

    assert scaled.lattice is not None
    reach = max(np.abs(scaled.lattice.edges)) + abs(splitting) + abs(scaled.B) + 10 * scaled.T
    if scaled.half_filled:
        level = 0.0
    elif filling != 1 and excess(-reach) < 0 < excess(reach):
        level = brentq(excess, -reach, reach, xtol=1e-10)
    else:  # in a gap, or at a band's very end
        level = free_band.fermi_level(scaled, filling)
    return _point(scaled, spins + np.full(scaled.mesh.omega.size, mu - level + 0j), mu)


def _point(scaled: Scaled, self_energy: Complex, mu: float) -> Point:
    return Point(lattice_step(scaled, self_energy, mu)[0], mu)
