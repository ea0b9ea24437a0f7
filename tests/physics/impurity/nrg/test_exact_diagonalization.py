"""The NRG engine against the whole Fock space of each model's site with a chain of three.

Two more sites follow, uncoupled. Truncating after the third is then exact, so the comparison
covers the kept-discarded terms of the full density matrix as well.
"""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from dmftd_proto.catalogue import Model
from dmftd_server.physics.frequency.matsubara import on_imaginary_axis
from dmftd_server.physics.frequency.mesh import Mesh
from dmftd_server.physics.impurity.nrg import bosonic, engine
from dmftd_server.physics.impurity.nrg.chain import Chain
from dmftd_server.physics.impurity.nrg.first_shell import FirstShell
from dmftd_server.physics.impurity.nrg.symmetry import Symmetry
from dmftd_server.physics.impurity.nrg.truncation import Cutoff, from_rows
from dmftd_server.physics.models import site_for
from dmftd_server.physics.models.base import CUT_OFF
from validation.sites import Cluster

PHONONS = 2
MODELS = {
    "hubbard": {"U": 1.3},
    "kondo": {"U": 1.3, "J": 0.9},
    "ferromagnetic kondo": {"U": 0.0, "J": -0.7},
    "anderson": {"U": 1.3, "V": 0.45, "eps_f": -0.65},
    "holstein": {"U": 1.3, "g": 0.4, "omega0": 0.6},
}
FREQUENCIES = np.array([0.03, 0.2, 1.0, 5.0])
BINS = Mesh(5e-4, -24_000, 6000)
HOPPING, SITES = [0.5, 0.4, 0.3], np.array([0.11, -0.07, 0.05])
# mu per spin from its symmetric value, site energies and hoppings; each has exactly its symmetry.
BATHS = {
    Symmetry(False, False): ([-0.15, -0.3], [SITES, SITES[::-1]], [HOPPING, [0.45, 0.3, 0.35]]),
    Symmetry(False, True): ([-0.25, -0.25], [SITES, SITES], [HOPPING, HOPPING]),
    Symmetry(True, False): ([0.1, -0.1], [SITES, -SITES], [HOPPING, HOPPING]),
    Symmetry(True, True): ([0.0, 0.0], [0 * SITES, 0 * SITES], [HOPPING, HOPPING]),
}
CASES = [
    (model, had, used)
    for model in MODELS
    for had in BATHS
    for used in BATHS
    if had.common(used) == used and not (model == "holstein" and used.isospin)
]
each_case = pytest.mark.parametrize(("model", "had", "used"), CASES)


def site_of(model):
    return site_for(Model(kind=model.split()[-1], **MODELS[model]), 1.0, PHONONS)


def potentials(model, symmetry):
    return np.array(BATHS[symmetry][0]) + (0.0 if model == "anderson" else MODELS[model]["U"] / 2)


@cache
def exact(model, symmetry):
    """Energies; and in the eigenbasis the observables, and a and [a, h] for each spin."""
    _, sites, hoppings = BATHS[symmetry]
    cluster = Cluster(3, model.split()[-1], PHONONS, **MODELS[model])
    pairs = zip(sites, hoppings, strict=True)
    chains = [np.diag(np.r_[0, e]) + np.diag(t, 1) + np.diag(t, -1) for e, t in pairs]
    H = cluster.hamiltonian(potentials(model, symmetry), np.array(chains))
    energies, vectors = np.linalg.eigh(H.toarray())
    orbital, h = cluster.c[0], cluster.site
    if model == "anderson":
        orbital, h = cluster.f, MODELS[model]["U"] * cluster.observables["f_double_occupancy"]
    return (
        energies - energies[0],
        {name: vectors.T @ (x @ vectors) for name, x in cluster.observables.items()},
        [[vectors.T @ (x @ vectors) for x in (a, a @ h - h @ a)] for a in orbital],
    )


def weights_at(energies, T):
    return np.exp(-energies / T) / np.exp(-energies / T).sum()


def shells_of(model, had, used, truncation=None, T=1.0, every_vector=False):
    _, sites, hoppings = BATHS[had]
    site = site_of(model)
    first = FirstShell(site, potentials(model, had), used)
    chain = Chain(np.pad(sites, [(0, 0), (0, 2)]), np.pad(hoppings, [(0, 0), (0, 3)]))
    states = 16 * len(site.operators.quantum_numbers)  # all of the second chain site's shell
    rule = truncation or Cutoff(1e-3, states, states * 5 // 4, multiplets=False)
    return first, engine.diagonalize(first, chain, np.ones(6), rule, T, every_vector, lambda: False)


@each_case
def test_energies_are_exact(model, had, used):
    shell = shells_of(model, had, used)[1][2]
    energies = [np.repeat(levels, used.multiplicity(s)) for s, levels in shell.levels.items()]
    np.testing.assert_allclose(np.sort(np.concatenate(energies)), exact(model, had)[0], atol=1e-12)


@pytest.mark.parametrize("T", [1e-6, 0.4])
@each_case
def test_spectral_weights_and_expectation_values_are_exact(model, had, used, T):
    (first, shells), site = shells_of(model, had, used, T=T), site_of(model)
    assert shells[2].lowest_discarded < np.inf
    on_site, densities = engine.density_matrices(first, shells, T)
    (weights,) = engine.spectral_weights(first.creation_with_q(), shells, densities, BINS, bool)
    found = on_imaginary_axis(BINS.omega, first.in_order(weights), FREQUENCIES)
    up, down, double, *hartree, _, own = np.split(first.means(on_site), range(1, 7))

    energies, observables, fermions = exact(model, had)
    p, constant = weights_at(energies, T), MODELS[model]["U"] / 2
    rounding = 1e-10 + 1e-14 / T  # which splits a degenerate ground state
    lehmann = (p[:, None] + p) / (1j * FREQUENCIES[:, None, None] + energies[:, None] - energies)
    for spin, (a, commutator) in enumerate(fermions):
        q = (commutator - constant * a) / site.coupling
        expected = [np.tensordot(lehmann, product) for product in (a * a, q * a, q * q)]
        np.testing.assert_allclose(found[spin], expected, atol=1e-6)
        whole = ((p[:, None] + p) * commutator * a).sum()
        assert site.coupling * hartree[spin][0] == pytest.approx(whole, abs=rounding)
    means = dict(zip(site.operators.observables, own, strict=True))
    means |= {"filling": up + down, "magnetization": up - down, "double_occupancy": double}
    assert means.keys() - {CUT_OFF} == observables.keys()
    for name, operator in observables.items():
        np.testing.assert_allclose(means[name], p @ np.diag(operator), atol=rounding, err_msg=name)


@pytest.mark.parametrize(("model", "had", "used"), [c for c in CASES if c[0] == "holstein"])
def test_the_phonons_poles_are_exact(model, had, used, T=0.4):
    first, shells = shells_of(model, had, used, T=T, every_vector=True)
    problem = SimpleNamespace(
        site=site_of(model),
        first_shell=first,
        mesh=Mesh(1e-3, -6000, 3000),
        shells=lambda *_, **__: shells,
        densities=lambda shells: engine.density_matrices(first, shells, T),
    )
    found = bosonic.of_phonon(problem, bool)

    energies, observables, _ = exact(model, had)
    p, x = weights_at(energies, T), observables["phonon_displacement"]
    residues = (p[:, None] + p) * (x - p @ np.diag(x) * np.eye(len(x))) ** 2
    for width in FREQUENCIES:
        expected = (residues / (1 + ((energies[:, None] - energies) / width) ** 2)).sum()
        seen = found @ (1 / (1 + (bosonic.bins_for(problem.mesh).omega / width) ** 2))
        assert seen == pytest.approx(expected, rel=1e-5)


@each_case
def test_a_pattern_keeps_the_same_states_under_a_lower_symmetry(model, had, used):
    highest = Symmetry(had.isospin and model != "holstein", had.spin)

    def kept(used, truncation=None):
        return engine.kept_rows(*shells_of(model, had, used, truncation)).tolist()

    assert kept(used, from_rows(np.array(kept(highest)), highest, used)) == kept(used)
