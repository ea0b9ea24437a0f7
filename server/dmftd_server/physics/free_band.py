"""Rough knowledge of the phase diagram, from the free band alone. In units of D.

It only chooses starts and seeds; no result depends on its accuracy.
"""

import numpy as np
from scipy.special import logit

from .scaled import Scaled
from .work import Real


def fermi_level(scaled: Scaled, filling: float) -> float:
    """The chemical potential of free electrons."""
    levels, fillings = _fillings(scaled)
    return float(np.interp(filling, fillings, levels))


def level_shift(scaled: Scaled, filling: float) -> float:
    """About Re Sigma(0): Hartree's value, with U screened to the order of the bandwidth."""
    if filling == 1:
        return scaled.U / 2
    shift = screened_interaction(scaled) * min(filling, 2 - filling) / 2
    return shift if filling < 1 else scaled.U - shift


def screened_interaction(scaled: Scaled) -> float:
    most = 3.4 * _deviation(scaled) + 2 * scaled.T
    return most * float(np.tanh(scaled.U / most))


def guess_filling(scaled: Scaled) -> float:
    """The filling, or an estimate of it at fixed mu."""
    if scaled.model.filling is not None or scaled.half_filled:
        return scaled.model.filling or 1.0
    assert scaled.mu is not None
    levels, fillings = _fillings(scaled)
    screened = screened_interaction(scaled)
    potentials = levels + screened * fillings / 2 + (scaled.U - screened) * (fillings > 1)
    filling = float(np.interp(scaled.mu, potentials, fillings))
    return 1.0 if abs(filling - 1) < 0.005 else filling


def guess_mu(scaled: Scaled) -> float:
    """The chemical potential, or an estimate of it at fixed filling."""
    if scaled.mu is not None:
        return scaled.mu
    filling = guess_filling(scaled)
    return fermi_level(scaled, filling) + level_shift(scaled, filling)


def mott_scale(scaled: Scaled) -> float:
    """A U beyond which the half-filled paramagnet has no metal.

    It is Brinkman and Rice's 8 |E_kin|, which lies 10 to 20% above DMFT's U_c2 for common bands.
    """
    energies, weights = _band(scaled)
    median = np.interp(0.5, np.cumsum(weights), energies)
    return max(8 * float(np.abs(energies - median) @ weights), 6.2 * _deviation(scaled))


def beyond_the_metal(scaled: Scaled) -> bool:
    """Whether the model is surely a Mott insulator."""
    integer = scaled.half_filled or scaled.model.filling == 1
    return integer and scaled.U > mott_scale(scaled)


def saturation_field(scaled: Scaled) -> float:
    """About the field that polarizes the Mott insulator fully."""
    return 2 * _deviation(scaled) ** 2 / max(scaled.U, 1e-9)


def _band(scaled: Scaled) -> tuple[Real, Real]:
    assert scaled.lattice is not None
    edges = np.linspace(*scaled.lattice.edges, 801)
    return (edges[1:] + edges[:-1]) / 2, np.diff(scaled.lattice.cumulative(edges))


def _deviation(scaled: Scaled) -> float:
    energies, weights = _band(scaled)
    return float(np.sqrt(energies**2 @ weights))


def _fillings(scaled: Scaled) -> tuple[Real, Real]:
    """Rising chemical potentials of free electrons, and their fillings."""
    assert scaled.lattice is not None
    low, high = scaled.lattice.edges
    levels = np.linspace(low - 4 * scaled.T, high + 4 * scaled.T, 801)
    thermal = scaled.T * logit(np.linspace(0.0125, 0.9875, 40))
    return levels, 2 * scaled.lattice.cumulative(levels[:, np.newaxis] + thermal).mean(axis=1)
