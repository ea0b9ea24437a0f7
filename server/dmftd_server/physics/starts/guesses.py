"""Inputs for a cold start, each the bath of a simple self-energy. In units of D."""

import numpy as np
import scipy  # which loads its optimizers only when one is used

from ..dmft.embeddings import embedding_of
from ..dmft.map import WeissField
from ..dmft.self_consistency import band_step
from ..frequency.matsubara import Sampled
from ..observables.imaginary_axis import lattice_occupancy
from ..problem import Scaled
from ..work import Complex, Real
from .pairs import condensate

_INTEGER = 0.005  # an estimated filling this close to a whole number is an insulator's


def guess_filling(scaled: Scaled) -> float:
    """The filling, or an estimate of it at fixed mu."""
    if scaled.paired:
        return condensate(scaled).filling
    if scaled.model.filling is not None or scaled.half_filled:
        return scaled.model.filling or float(scaled.site.orbitals)
    assert scaled.mu is not None
    filling = scaled.site.filling_at(scaled.band, scaled.mu)
    whole = float(np.clip(round(filling), 1, 2 * scaled.site.orbitals - 1))
    return whole if abs(filling - whole) < _INTEGER else filling


def guess_mu(scaled: Scaled) -> float:
    """The chemical potential, or an estimate of it at fixed filling."""
    if scaled.mu is not None:
        return scaled.mu
    if scaled.paired:
        return condensate(scaled).mu
    filling, band, site = guess_filling(scaled), scaled.band, scaled.site
    return band.fermi_level(site.band_filling(band, filling)) + site.level_shift(band, filling)


def free(scaled: Scaled) -> WeissField:
    """The bath of the free band at this filling."""
    return _static(scaled, 0.0)


def polarized(scaled: Scaled) -> WeissField:
    """The bath of Hartree's state with saturated moments, along the field if there is one."""
    if scaled.paired:
        _, mu, level, gap = condensate(scaled)
        sigma = np.array([[-gap], [gap]]) + np.full(scaled.mesh.size, mu - level + 0j)
        return _bath(scaled, sigma, mu)
    filling = guess_filling(scaled)
    localized = filling == 1 or embedding_of(scaled).sublattices > 1
    splitting = scaled.site.exchange_splitting(scaled.band, filling, localized)
    return _static(scaled, -splitting if scaled.B < 0 else splitting)


def insulator(scaled: Scaled) -> WeissField:
    """The bath of the half-filled atom's self-energy (Hubbard-I), which has a gap."""
    mu = guess_mu(scaled)
    atomic = scaled.site.atomic_self_energy(scaled.mesh.omega + mu)
    sigma = np.array([atomic] * len(embedding_of(scaled).components))
    return _bath(scaled, scaled.of_band(sigma, mu), mu)


def _static(scaled: Scaled, splitting: float) -> WeissField:
    """A self-energy without dynamics, that gives the band its filling."""
    filling, mu = scaled.site.band_filling(scaled.band, guess_filling(scaled)), guess_mu(scaled)
    spins: Real = np.array([[-0.5], [0.5]]) * splitting
    sampled = Sampled.of(scaled.T, lambda frequencies: spins + 0j * frequencies)

    def excess(level: float) -> float:
        return float(lattice_occupancy(scaled, sampled, level).sum()) - filling

    assert scaled.lattice is not None
    reach = max(np.abs(scaled.lattice.edges)) + abs(splitting) + abs(scaled.B) + 10 * scaled.T
    if scaled.half_filled:
        level = 0.0
    elif filling != 1 and excess(-reach) < 0 < excess(reach):
        level = scipy.optimize.brentq(excess, -reach, reach, xtol=1e-10)
    else:  # in a gap, or at a band's very end
        level = scaled.band.fermi_level(filling)
    return _bath(scaled, spins + np.full(scaled.mesh.omega.size, mu - level + 0j), mu)


def _bath(scaled: Scaled, self_energy: Complex, mu: float) -> WeissField:
    return WeissField(band_step(scaled, self_energy, mu)[0], mu)
