"""The lone site as the first shell, derived from the matrices of its model."""

from itertools import product

import numpy as np

from ...models.base import SiteModel
from ...work import Real
from .density import Density
from .shells import Block, Operator, Shell
from .symmetry import Subspace, Symmetry


class FirstShell:
    """The site's multiplets at the potentials `mu` (2,), all of them kept."""

    def __init__(self, model: SiteModel, mu: Real, symmetry: Symmetry) -> None:
        self._model, site = model, model.operators
        charge, spin = np.array(site.quantum_numbers).T
        up, down = (np.diag(charge + site.orbitals + sign * spin) / 2 for sign in (1, -1))
        hamiltonian = model.coupling * site.interaction - mu[0] * up - mu[1] * down
        raising = {
            group: operator
            for group, operator in enumerate((site.isospin, site.spin))
            if symmetry[group] and operator is not None
        }

        blocks = {}
        # Per subspace, the eigenvectors (S, K) of each member of its multiplets, the highest first.
        self._members: dict[Subspace, list[Real]] = {}
        for subspace in filter(symmetry.allows, sorted(set(site.quantum_numbers))):
            basis = np.eye(charge.size)[:, (charge == subspace[0]) & (spin == subspace[1])]
            for operator in raising.values():
                # It ends the highest members, and gives any other a norm of 1 or more.
                norms, vectors = np.linalg.eigh((operator @ basis).T @ (operator @ basis))
                basis = basis @ vectors[:, norms < 0.5]
            if basis.size:
                energies, vectors = np.linalg.eigh(basis.T @ hamiltonian @ basis)
                blocks[subspace] = Block({}, energies, vectors, kept=energies.size)
                self._members[subspace] = _multiplets(basis @ vectors, subspace, raising)
        ground = min(block.energies[0] for block in blocks.values())
        for block in blocks.values():
            block.energies -= ground
        self.shell = Shell(blocks, eta=1, ground=float(ground), scale=0.0)

    def creation(self) -> Operator:
        """c+."""
        return self._raising_charge(self._model.operators.creation)

    def creation_with_q(self) -> Operator:
        """c+ and q+ together, each block as an array (to, 2, start)."""
        c = self._model.operators.creation
        q = self._raising_charge(self._commutator() - self._model.shift * c)
        return {pair: np.stack([block, q[pair]], axis=1) for pair, block in self.creation().items()}

    def numbers(self) -> Real:
        """n_up and n_down of the band orbital, on the site's states."""
        creation = self._model.operators.creation
        return creation @ creation.swapaxes(1, 2)

    def blocks(self, operators: Real) -> dict[Subspace, Real]:
        """Operators (..., S, S) that keep the quantum numbers, each summed over a multiplet."""
        return {
            subspace: np.sum([vectors.T @ operators @ vectors for vectors in members], axis=0)
            for subspace, members in self._members.items()
        }

    def expectation(self, density: Density, operators: Real) -> Real:
        """The means (...) of such operators, given this shell's density matrix."""
        terms = (density.kept[s] * block for s, block in self.blocks(operators).items())
        means: Real = np.sum([term.sum(axis=(-2, -1)) for term in terms], axis=0)
        return means

    def means(self, density: Density) -> Real:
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

    def _raising_charge(self, pair: Real) -> Operator:
        """The stored blocks of an operator (2, S, S) that has the quantum numbers of c+."""
        highest = {subspace: members[0] for subspace, members in self._members.items()}
        return {
            (to, start): highest[to].T @ pair[int(to[1] < start[1])] @ highest[start]
            for to, _, start, _ in self.shell.pairs()
        }


def _multiplets(highest: Real, subspace: Subspace, raising: dict[int, Real]) -> list[Real]:
    """Every member, by lowering the highest in each group."""
    members = []
    for steps in product(*(range(subspace[group] + 1) for group in raising)):
        vectors = highest
        for operator, count in zip(raising.values(), steps, strict=True):
            vectors = np.linalg.matrix_power(operator.T, count) @ vectors
        members.append(vectors / np.linalg.norm(vectors, axis=0))
    return members
