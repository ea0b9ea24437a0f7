"""The site's share of the grand potential and the entropy: the chain's with it, less without it.

Z = Tr exp(-H/T) is taken on the last shells that still hold nearly every thermal state. Such a
shell is the site with a short chain, whose free part is summed exactly. What the rest of the bath
adds is left to `observables.thermal`, which is given the short chain's levels for that.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import entr, expit

from ...work import Real
from .chain import Chain
from .first_shell import FirstShell

if TYPE_CHECKING:
    from .engine import Shell

# The thermal weight that earlier cuts have taken, between which a shell ceases to count.
_WHOLE, _SPOILT = 1e-8, 1e-4
_FROZEN_OUT = 40.0  # a level this many T above the ground state has no weight


class ShortChain(NamedTuple):
    """One shell's result, and the bath that it holds for."""

    share: float  # those of one z value sum to 1
    potential: float
    entropy: float
    mu: Real  # (2,)
    levels: Real  # (2, sites)
    couplings: Real  # (2, sites): Delta is the sum of coupling/(omega - level)


def short_chains(
    first: FirstShell, chain: Chain, shells: "Sequence[Shell]", mu: Real, T: float, origin: float
) -> tuple[ShortChain, ...]:
    """The levels are those of H - origin N, at the potentials mu + origin."""
    found = []
    ground, counts = first.ground + origin * first.orbitals, 1.0
    # What the cuts so far took from ln Z and from S. To first order, later sites do not change it.
    lost = np.zeros(2)
    for sites, shell in enumerate(shells, 1):
        ground += shell.ground
        is_last = sites == len(shells)
        if shell.lowest_discarded > _FROZEN_OUT * T and not (origin or is_last):
            continue
        whole, kept = _sums(shell, T, origin)
        ln_z, entropy = whole + lost
        lost = lost + whole - kept
        still = 0.0 if is_last else _counts(lost[0])
        if still < counts:
            levels, couplings = _bath(chain, sites, origin)
            x = (levels if chain.pairing is None else levels[0]) / T
            potential = ground - T * (ln_z - np.logaddexp(x / 2, -x / 2).sum())
            entropy -= (entr(expit(x)) + entr(expit(-x))).sum()
            found.append(ShortChain(counts - still, potential, entropy, mu, levels, couplings))
        if not (counts := still):
            break
    return tuple(found)


def _counts(lost: float) -> float:
    """1 for a shell that is whole, 0 for one that is spoilt, and smooth between."""
    x = min(np.log(max(lost, _WHOLE) / _WHOLE) / np.log(_SPOILT / _WHOLE), 1.0)
    return float(1 - x * x * (3 - 2 * x))


def _sums(shell: "Shell", T: float, origin: float) -> tuple[Real, Real]:
    """ln Z and S of all the shell's states, and of the kept ones."""
    first, energies, counts = shell.states[:3]
    block = np.arange(counts.size).repeat(np.diff(first))
    exponents = (energies + origin * shell.tables.labels[block, 0]) / T
    lowest = exponents.min()
    weights = np.exp(lowest - exponents) * shell.tables.multiplicities[block]

    def of(weights: Real) -> Real:
        total = weights.sum() + np.finfo(float).tiny
        ln_z = np.log(total) - lowest
        return np.array([ln_z, ln_z + weights @ exponents / total])

    return of(weights), of(weights * (np.arange(block.size) < (first[:-1] + counts)[block]))


def _bath(chain: Chain, sites: int, origin: float) -> tuple[Real, Real]:
    matrices, index = np.zeros((2, sites, sites)), np.arange(sites)
    matrices[:, index, index] = chain.energy[:, :sites] + origin
    matrices[:, index[1:], index[:-1]] = chain.hopping[:, 1:sites]
    if chain.pairing is None:
        levels, vectors = np.linalg.eigh(matrices)
        return levels, (chain.hopping[:, :1] * vectors[:, 0]) ** 2
    # Bogoliubov's levels, which both rows share. `eigh` reads only the lower triangle.
    pairing = -np.diag(chain.pairing[:sites])
    levels, vectors = np.linalg.eigh(np.block([[matrices[0], pairing], [pairing, -matrices[1]]]))
    u, v = chain.hopping[0, 0] * vectors[[0, sites]]
    return np.array([levels] * 2), np.array([u * (u - v), u * (u + v)])
