"""The Wilson chain: a discretized bath in tridiagonal form."""

from dataclasses import dataclass
from math import ceil, log
from typing import TypeVar

import numpy as np

from ...work import Complex, Real
from .discretization import discretize
from .symmetry import Symmetry

_Numbers = TypeVar("_Numbers", Real, Complex)


@dataclass(frozen=True, eq=False)
class Chain:
    """Sites 0 to L - 1 for both spins."""

    energy: Real  # (2, L)
    hopping: Real  # (2, L + 1): [0] couples the impurity to site 0, [L] is the first one left out
    pairing: Real | None = None  # (L,): the factor of c+_up c+_down + h.c. in a paired bath

    @property
    def length(self) -> int:
        return int(self.energy.shape[1])

    def scales(self, ratio: float) -> Real:
        """The energy scale after 0 to L sites.

        It follows the largest hopping still to come, since they need not fall in order. The factor
        makes it the usual omega_N for a flat band.
        """
        largest = np.maximum.accumulate(self.hopping.max(axis=0)[::-1])[::-1]
        scales: Real = np.sqrt(ratio) * largest
        return scales


def chain_length(edges: Real, ratio: float, lowest: float) -> int:
    """The number of sites that brings both spins' hoppings down to about `lowest`."""
    return max(ceil(np.log(edges / lowest).sum(axis=1).max() / log(ratio)), 6)


def level_count(edges: Real, ratio: float, length: int) -> int:
    """Per side. Levels four decades below the chain's end keep its last hoppings undistorted."""
    spare = np.abs(np.log(edges[:, 0] / edges[:, 1])).max() + log(1e4)
    return ceil(length / 2 + float(spare) / log(ratio))


def wilson_chain(
    omega: Real, gamma: Real, edges: Real, ratio: float, z: float, length: int, symmetry: Symmetry
) -> Chain:
    """The chain of Gamma (2, N) and its band `edges` (2, 2), with `symmetry` made exact."""
    count = level_count(edges, ratio, length)

    def one_spin(spin: int) -> tuple[Real, Real]:
        return lanczos(*discretize(omega, gamma[spin], edges[spin], ratio, z, count), length)

    energy, hopping = one_spin(0)
    if symmetry.isospin and symmetry.spin:
        energy = np.zeros(length)
    if symmetry.isospin:
        other = -energy, hopping
    else:
        other = (energy, hopping) if symmetry.spin else one_spin(1)
    return Chain(np.array([energy, other[0]]), np.array([hopping, other[1]]))


def paired_chain(levels: Real, weights: Real, angles: Real, length: int) -> Chain:
    """Of levels that couple to Nambu's spinor along (cos, sin) of their `angles`.

    Each has a partner at the opposite energy, with the perpendicular coupling. As one complex
    amplitude for the two, block Lanczos becomes the plain recursion for H f = energy f*. The
    hoppings stay those of the electrons, and pairing acts on each site alone.
    """
    amplitudes = np.sqrt(np.maximum(weights, 0.0)) * np.exp(-1j * angles)
    on_site, hopping = _tridiagonal(levels, amplitudes, length)
    return Chain(np.array([on_site.real] * 2), np.array([hopping] * 2), on_site.imag.copy())


def lanczos(levels: Real, weights: Real, length: int) -> tuple[Real, Real]:
    """Site energies (length,) and hoppings (length + 1,) of levels coupled with `weights`."""
    return _tridiagonal(levels, np.sqrt(np.maximum(weights, 0.0)), length)


def _tridiagonal(levels: Real, vector: _Numbers, length: int) -> tuple[_Numbers, Real]:
    """Reorthogonalising fully, twice, holds hoppings of any smallness in double precision."""
    basis = np.zeros((length + 1, levels.size), vector.dtype)
    energy, hopping = np.zeros(length, vector.dtype), np.zeros(length + 1)
    for site in range(length + 1):
        hopping[site] = np.sqrt((vector.conj() @ vector).real)
        if site == length:
            break
        basis[site] = vector / hopping[site]
        vector = levels * basis[site].conj()
        energy[site] = basis[site].conj() @ vector
        known = basis[: site + 1]
        vector -= (known.conj() @ vector) @ known
        vector -= (known.conj() @ vector) @ known
    return energy, hopping
