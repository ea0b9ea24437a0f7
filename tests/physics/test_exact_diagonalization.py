"""The NRG engine against the whole Fock space of an impurity with three sites.

Two more sites follow, uncoupled. Truncating after the third is then exact, so the comparison
covers the kept-discarded terms of the full density matrix as well.
"""

from functools import cache, reduce

import numpy as np
import pytest

from dmftd_server.physics.bins import on_imaginary_axis
from dmftd_server.physics.mesh import Mesh
from dmftd_server.physics.nrg.chain import Chain
from dmftd_server.physics.nrg.correlators import spectral_weights
from dmftd_server.physics.nrg.density import density_matrices, impurity_occupancies
from dmftd_server.physics.nrg.shells import diagonalize
from dmftd_server.physics.nrg.symmetry import Symmetry
from dmftd_server.physics.nrg.truncation import Cutoff, from_rows, to_rows

U = 1.3
FREQUENCIES = np.array([0.03, 0.2, 1.0, 5.0])
HOPPING, SITES = [0.5, 0.4, 0.3], np.array([0.11, -0.07, 0.05])
# mu per spin, site energies per spin, hoppings per spin; each has exactly its symmetry.
MODELS = {
    Symmetry(False, False): ([0.5, 0.35], [SITES, SITES[::-1]], [HOPPING, [0.45, 0.3, 0.35]]),
    Symmetry(False, True): ([0.4, 0.4], [SITES, SITES], [HOPPING, HOPPING]),
    Symmetry(True, False): ([0.75, 0.55], [SITES, -SITES], [HOPPING, HOPPING]),
    Symmetry(True, True): ([0.65, 0.65], [0 * SITES, 0 * SITES], [HOPPING, HOPPING]),
}
CASES = [(had, used) for had in MODELS for used in MODELS if had.common(used) == used]


@cache
def exact(symmetry):
    """Energies, and d and n per spin in the eigenbasis."""
    mu, sites, hoppings = MODELS[symmetry]
    lower, sign = np.array([[0.0, 1.0], [0.0, 0.0]]), np.diag([1.0, -1.0])
    c = [reduce(np.kron, [sign] * i + [lower] + [np.eye(2)] * (7 - i)) for i in range(8)]
    n = [mode.T @ mode for mode in c]
    H = U * n[0] @ n[1]
    for spin in 0, 1:
        H -= mu[spin] * n[spin]
        for site in range(3):
            here, before = 2 * site + 2 + spin, 2 * site + spin
            hop = hoppings[spin][site] * c[here].T @ c[before]
            H += sites[spin][site] * n[here] + hop + hop.T
    energies, vectors = np.linalg.eigh(H)
    d, n = ([vectors.T @ matrix @ vectors for matrix in pair[:2]] for pair in (c, n))
    return energies - energies[0], d, n


def shells_of(had, used, truncation=None):
    mu, sites, hoppings = MODELS[had]
    chain = Chain(np.pad(sites, [(0, 0), (0, 2)]), np.pad(hoppings, [(0, 0), (0, 3)]))
    rule = truncation or Cutoff(1e-3, 64, 80, multiplets=False)
    return diagonalize(U, np.array(mu), chain, np.ones(6), used, rule, lambda: False)


@pytest.mark.parametrize(("had", "used"), CASES)
def test_energies_are_exact(had, used):
    shell = shells_of(had, used)[3]
    energies = [np.repeat(b.energies, used.multiplicity(s)) for s, b in shell.blocks.items()]
    np.testing.assert_allclose(np.sort(np.concatenate(energies)), exact(had)[0], atol=1e-12)


@pytest.mark.parametrize("T", [1e-6, 0.4])
@pytest.mark.parametrize(("had", "used"), CASES)
def test_spectral_weights_and_occupancies_are_exact(had, used, T):
    shells = shells_of(had, used)
    assert any(block.kept < block.energies.size for block in shells[3].blocks.values())
    densities = density_matrices(shells, used, T)
    bins = Mesh(5e-4, -24_000, 6000)
    weights = spectral_weights(shells, densities, used, bins, T, lambda: False)
    found = on_imaginary_axis(bins.omega, weights, FREQUENCIES)

    energies, d, n = exact(had)
    p = np.exp(-energies / T) / np.exp(-energies / T).sum()
    lehmann = (p[:, None] + p) / (1j * FREQUENCIES[:, None, None] + energies[:, None] - energies)
    for spin in 0, 1:
        q = (n[1 - spin] - np.eye(256) / 2) @ d[spin]
        products = d[spin] * d[spin], q * d[spin], q * q
        expected = [(lehmann * product).sum(axis=(1, 2)) for product in products]
        np.testing.assert_allclose(found[spin], expected, atol=1e-6)
    means = [p @ np.diag(matrix) for matrix in (*n, n[0] @ n[1])]
    np.testing.assert_allclose(impurity_occupancies(densities[0], used), means, atol=1e-10)


@pytest.mark.parametrize(("had", "used"), CASES)
def test_a_pattern_keeps_the_same_states_under_a_lower_symmetry(had, used):
    def counts(shells):
        return [{s: b.kept for s, b in shell.blocks.items() if b.kept} for shell in shells]

    pattern = from_rows(to_rows(counts(shells_of(had, had))), had, used)
    assert counts(shells_of(had, used, pattern)) == counts(shells_of(had, used))
