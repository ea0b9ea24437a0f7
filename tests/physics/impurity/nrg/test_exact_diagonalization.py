"""The NRG engine against the whole Fock space of a site with a chain of three.

Two more sites follow, uncoupled. Truncating after the third is then exact, so the comparison
covers the kept-discarded terms of the full density matrix as well. Beside the Hubbard site stands
one with a local spin, of which the engine knows only its matrices.
"""

from functools import cache, reduce
from types import SimpleNamespace

import numpy as np
import pytest

from dmftd_server.physics.frequency.matsubara import on_imaginary_axis
from dmftd_server.physics.frequency.mesh import Mesh
from dmftd_server.physics.impurity.nrg import engine
from dmftd_server.physics.impurity.nrg.chain import Chain
from dmftd_server.physics.impurity.nrg.first_shell import FirstShell
from dmftd_server.physics.impurity.nrg.symmetry import Symmetry
from dmftd_server.physics.impurity.nrg.truncation import Cutoff, from_rows
from dmftd_server.physics.models.base import Operators
from dmftd_server.physics.models.hubbard import Hubbard

U, EXCHANGE = 1.3, 0.7  # the latter in units of U
FREQUENCIES = np.array([0.03, 0.2, 1.0, 5.0])
HOPPING, SITES = [0.5, 0.4, 0.3], np.array([0.11, -0.07, 0.05])
# mu per spin, site energies per spin, hoppings per spin; each has exactly its symmetry.
BATHS = {
    Symmetry(False, False): ([0.5, 0.35], [SITES, SITES[::-1]], [HOPPING, [0.45, 0.3, 0.35]]),
    Symmetry(False, True): ([0.4, 0.4], [SITES, SITES], [HOPPING, HOPPING]),
    Symmetry(True, False): ([0.75, 0.55], [SITES, -SITES], [HOPPING, HOPPING]),
    Symmetry(True, True): ([0.65, 0.65], [0 * SITES, 0 * SITES], [HOPPING, HOPPING]),
}
CASES = [
    (spin, had, used)
    for spin in (False, True)
    for had in BATHS
    for used in BATHS
    if had.common(used) == used
]
each_case = pytest.mark.parametrize(("local_spin", "had", "used"), CASES)


def site(modes, local_spin):
    """The c of so many fermion modes; h; and S.s, S+ and S_z of a spin beside the first two."""
    lower, sign, spin = np.array([[0.0, 1.0], [0.0, 0.0]]), np.diag([1.0, -1.0]), 1 + local_spin
    c = [
        reduce(np.kron, [np.eye(spin)] + [sign] * i + [lower] + [np.eye(2)] * (modes - 1 - i))
        for i in range(modes)
    ]
    up, down, flip = c[0].T @ c[0], c[1].T @ c[1], c[0].T @ c[1]
    raising, z = (np.kron(m if local_spin else [[0]], np.eye(2**modes)) for m in (lower, sign / 2))
    correlation = z @ (up - down) / 2 + (raising @ flip.T + raising.T @ flip) / 2
    return c, up @ down + EXCHANGE * correlation, correlation, raising, z


def kondo_site():
    c, h, correlation, raising, z = site(2, local_spin=True)
    up, down = (np.diag(mode.T @ mode) for mode in c)
    numbers = np.column_stack([up + down - 1, up - down + 2 * np.diag(z)]).astype(int)
    operators = Operators(
        orbitals=1,
        quantum_numbers=tuple(map(tuple, numbers.tolist())),
        creation=np.array([mode.T for mode in c]),
        interaction=h,
        isospin=c[0].T @ c[1].T,
        spin=c[0].T @ c[1] + raising,
        observables={"spin_correlation": correlation},
    )
    return SimpleNamespace(coupling=U, shift=0.5, operators=operators)


@cache
def exact(local_spin, symmetry):
    """Energies, and in the eigenbasis c per spin, h and S.s."""
    mu, sites, hoppings = BATHS[symmetry]
    c, h, correlation, _, z = site(8, local_spin)
    n = [mode.T @ mode for mode in c]
    H = U * h - (mu[0] - mu[1]) * z
    for spin in 0, 1:
        H -= mu[spin] * n[spin]
        for link in range(3):
            here, before = 2 * link + 2 + spin, 2 * link + spin
            hop = hoppings[spin][link] * c[here].T @ c[before]
            H += sites[spin][link] * n[here] + hop + hop.T
    energies, vectors = np.linalg.eigh(H)
    return energies - energies[0], *(vectors.T @ m @ vectors for m in (*c[:2], h, correlation))


def shells_of(local_spin, had, used, truncation=None, T=1.0):
    mu, sites, hoppings = BATHS[had]
    first = FirstShell(kondo_site() if local_spin else Hubbard(U), np.array(mu), used)
    chain = Chain(np.pad(sites, [(0, 0), (0, 2)]), np.pad(hoppings, [(0, 0), (0, 3)]))
    states = 64 * (1 + local_spin)  # all of the second chain site's shell
    rule = truncation or Cutoff(1e-3, states, states * 5 // 4, multiplets=False)
    return first, engine.diagonalize(first, chain, np.ones(6), rule, T, False, lambda: False)


@each_case
def test_energies_are_exact(local_spin, had, used):
    shell = shells_of(local_spin, had, used)[1][2]
    energies = [np.repeat(levels, used.multiplicity(s)) for s, levels in shell.levels.items()]
    expected = exact(local_spin, had)[0]
    np.testing.assert_allclose(np.sort(np.concatenate(energies)), expected, atol=1e-12)


@pytest.mark.parametrize("T", [1e-6, 0.4])
@each_case
def test_spectral_weights_and_expectation_values_are_exact(local_spin, had, used, T):
    first, shells = shells_of(local_spin, had, used, T=T)
    assert shells[2].lowest_discarded < np.inf
    on_site, densities = engine.density_matrices(first, shells, T)
    bins = Mesh(5e-4, -24_000, 6000)
    operators = first.creation_with_q()
    (weights,) = engine.spectral_weights(operators, shells, densities, bins, lambda: False)
    found = on_imaginary_axis(bins.omega, weights, FREQUENCIES)

    energies, up, down, h, correlation = exact(local_spin, had)
    p = np.exp(-energies / T) / np.exp(-energies / T).sum()
    lehmann = (p[:, None] + p) / (1j * FREQUENCIES[:, None, None] + energies[:, None] - energies)
    hartree = []
    for spin, c in enumerate((up, down)):
        q = c @ h - h @ c - c / 2
        expected = [(lehmann * product).sum(axis=(1, 2)) for product in (c * c, q * c, q * q)]
        np.testing.assert_allclose(found[spin], expected, atol=1e-6)
        hartree.append(0.5 + ((p[:, None] + p) * q * c).sum())  # the shift, and F's whole weight
    n = up.T @ up, down.T @ down
    means = [p @ np.diag(m) for m in (*n, n[0] @ n[1], h, *[correlation] * local_spin)]
    np.testing.assert_allclose(first.means(on_site), means[:3] + hartree + means[3:], atol=1e-10)


@each_case
def test_a_pattern_keeps_the_same_states_under_a_lower_symmetry(local_spin, had, used):
    def kept(used, truncation=None):
        return engine.kept_rows(*shells_of(local_spin, had, used, truncation)).tolist()

    assert kept(used, from_rows(np.array(kept(had)), had, used)) == kept(used)
