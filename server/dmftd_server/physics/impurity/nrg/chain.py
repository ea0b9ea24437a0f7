"""The Wilson chain: a discretized bath in tridiagonal form."""

from dataclasses import dataclass
from math import ceil, log

import numpy as np

from ...work import Real
from .discretization import discretize
from .symmetry import Symmetry


@dataclass(frozen=True, eq=False)
class Chain:
    """Sites 0 to L - 1 for both spins."""

    energy: Real  # (2, L)
    hopping: Real  # (2, L + 1): [0] couples the impurity to site 0, [L] is the first one left out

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


def wilson_chain(
    omega: Real, gamma: Real, edges: Real, ratio: float, z: float, length: int, symmetry: Symmetry
) -> Chain:
    """The chain of Gamma (2, N) and its band `edges` (2, 2), with `symmetry` made exact."""
    # Levels four decades below the chain's end keep its last hoppings undistorted.
    spare = np.abs(np.log(edges[:, 0] / edges[:, 1])).max() + log(1e4)
    count = ceil(length / 2 + spare / log(ratio))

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


def lanczos(levels: Real, weights: Real, length: int) -> tuple[Real, Real]:
    """Site energies (length,) and hoppings (length + 1,) of levels coupled with `weights`.

    Reorthogonalising fully, twice, holds hoppings of any smallness in double precision.
    """
    basis = np.zeros((length + 1, levels.size))
    energy, hopping = np.zeros(length), np.zeros(length + 1)
    vector = np.sqrt(np.maximum(weights, 0.0))
    for site in range(length + 1):
        hopping[site] = np.sqrt(vector @ vector)
        if site == length:
            break
        basis[site] = vector / hopping[site]
        vector = levels * basis[site]
        energy[site] = basis[site] @ vector
        known = basis[: site + 1]
        vector -= (known @ vector) @ known
        vector -= (known @ vector) @ known
    return energy, hopping
