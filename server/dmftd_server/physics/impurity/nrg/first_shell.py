"""The lone site as the first shell, derived from the matrices of its model."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...models.base import SiteModel
from ...work import Real
from .symmetry import Subspace, Symmetry, linked


class FirstShell:
    """The site's multiplets at the potentials `mu` (2,), all of them kept."""

    def __init__(self, model: SiteModel, mu: Real, symmetry: Symmetry) -> None:
        self._model, self.symmetry, site = model, symmetry, model.operators
        charge, spin = np.array(site.quantum_numbers).T
        up, down = (np.diag(charge + site.orbitals + sign * spin) / 2 for sign in (1, -1))
        hamiltonian = model.coupling * site.interaction - mu[0] * up - mu[1] * down
        raising = {
            group: operator
            for group, operator in enumerate((site.isospin, site.spin))
            if symmetry[group] and operator is not None
        }

        levels = {}
        # Per subspace, the eigenvectors (S, K) of each member of its multiplets, the highest first.
        self._members: dict[Subspace, list[Real]] = {}
        for subspace in filter(symmetry.allows, sorted(set(site.quantum_numbers))):
            basis = np.eye(charge.size)[:, (charge == subspace[0]) & (spin == subspace[1])]
            for operator in raising.values():
                # It ends the highest members, and gives any other a norm of 1 or more.
                norms, vectors = np.linalg.eigh((operator @ basis).T @ (operator @ basis))
                basis = basis @ vectors[:, norms < 0.5]
            if basis.size:
                levels[subspace], vectors = np.linalg.eigh(basis.T @ hamiltonian @ basis)
                self._members[subspace] = _multiplets(basis @ vectors, subspace, raising)
        self.orbitals = site.orbitals
        self.ground = float(min(energies[0] for energies in levels.values()))
        self.levels = {subspace: energies - self.ground for subspace, energies in levels.items()}
        self.sizes = np.array([energies.size for energies in levels.values()])

    def creation(self) -> list[Real]:
        """The stored blocks of c+."""
        return self._raising_charge(self._model.operators.creation)

    def creation_with_q(self) -> list[Real]:
        """Those of c+ and q+, side by side."""
        c = self._model.operators.creation
        q = self._raising_charge(self._commutator() - self._model.shift * c)
        return [np.hstack(blocks) for blocks in zip(self.creation(), q, strict=True)]

    def numbers(self) -> Real:
        """n_up and n_down of the band orbital, on the site's states."""
        creation = self._model.operators.creation
        return creation @ creation.swapaxes(1, 2)

    def blocks(self, operators: Real) -> list[Real]:
        """Operators (..., S, S) that keep the quantum numbers, each summed over a multiplet."""
        return [
            np.sum([vectors.T @ operators @ vectors for vectors in members], axis=0)
            for members in self._members.values()
        ]

    def expectation(self, density: Sequence[Real], operators: Real) -> Real:
        """The means (...) of such operators, given the blocks of this shell's density matrix."""
        terms = map(np.multiply, density, self.blocks(operators))
        means: Real = np.sum([term.sum(axis=(-2, -1)) for term in terms], axis=0)
        return means

    def means(self, density: Sequence[Real]) -> Real:
        """n_up, n_down, their product, the Hartree term per spin, h, and the model's own."""
        site, (up, down) = self._model.operators, self.numbers()
        commutator = self._commutator().swapaxes(1, 2)
        hartree = commutator @ site.creation + site.creation @ commutator
        measured = [up, down, up @ down, *hartree, site.interaction, *site.observables.values()]
        return self.expectation(density, np.array(measured))

    def _commutator(self) -> Real:
        """[h, c+] per spin, the conjugate of [c, h]."""
        site = self._model.operators
        return site.interaction @ site.creation - site.creation @ site.interaction

    def _raising_charge(self, pair: Real) -> list[Real]:
        """The stored blocks of an operator (2, S, S) that has the quantum numbers of c+."""
        highest = {subspace: members[0] for subspace, members in self._members.items()}
        return [
            highest[to].T @ pair[int(to[1] < start[1])] @ highest[start]
            for to, start in linked(list(highest))
        ]


def _multiplets(highest: Real, subspace: Subspace, raising: dict[int, Real]) -> list[Real]:
    """Every member, by lowering the highest in each group."""
    members = []
    for steps in product(*(range(subspace[group] + 1) for group in raising)):
        vectors = highest
        for operator, count in zip(raising.values(), steps, strict=True):
            vectors = np.linalg.matrix_power(operator.T, count) @ vectors
        members.append(vectors / np.linalg.norm(vectors, axis=0))
    return members
