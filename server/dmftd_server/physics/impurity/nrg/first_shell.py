"""The lone site as the first shell, derived from the matrices of its model."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import ClassVar

import numpy as np

from ...models.base import SiteModel
from ...work import Real
from .symmetry import Subspace, Symmetry, folded, linked


class FirstShell:
    """The site's multiplets at the potentials `mu` (2,), all of them kept.

    `of_band` (2,) is the part of mu that acts on the band orbital alone.
    """

    paired: ClassVar[bool] = False  # whether its subspaces are `folded`

    def __init__(
        self, model: SiteModel, mu: Real, symmetry: Symmetry, of_band: Real | None = None
    ) -> None:
        self._model, self.symmetry = model, symmetry
        self._site = site = model.operators
        self.orbitals = site.orbitals
        self._interacting = site.creation if site.f_creation is None else site.f_creation
        up, down = self.numbers
        hamiltonian = model.coupling * site.interaction - mu[0] * up - mu[1] * down
        hamiltonian += sum(factor * site.observables[k] for k, factor in model.rest.items())
        if of_band is not None:
            hamiltonian += np.tensordot(of_band, self.numbers - self._band_numbers(), 1)
        raising = {
            group: operator
            for group, operator in enumerate((site.isospin, site.spin))
            if symmetry[group] and operator is not None
        }

        levels = {}
        # Per subspace, the eigenvectors (S, K) of each member of its multiplets, the highest first.
        self._members: dict[Subspace, list[Real]] = {}
        labels = [folded(numbers, self.paired) for numbers in site.quantum_numbers]
        for subspace in filter(symmetry.allows, sorted(set(labels))):
            basis = np.eye(len(labels))[:, [label == subspace for label in labels]]
            for operator in raising.values():
                # It ends the highest members, and gives any other a norm of 1 or more.
                norms, vectors = np.linalg.eigh((operator @ basis).T @ (operator @ basis))
                basis = basis @ vectors[:, norms < 0.5]
            if basis.size:
                levels[subspace], vectors = np.linalg.eigh(basis.T @ hamiltonian @ basis)
                self._members[subspace] = _multiplets(basis @ vectors, subspace, raising)
        self.ground = float(min(energies[0] for energies in levels.values()))
        self.levels = {subspace: energies - self.ground for subspace, energies in levels.items()}
        self.sizes = np.array([energies.size for energies in levels.values()])

    @cached_property
    def numbers(self) -> Real:
        """N_up and N_down of the whole site, which `mu` acts on."""
        charge, spin = np.array(self._site.quantum_numbers).T
        return np.array([np.diag(charge + self.orbitals + s * spin) / 2 for s in (1, -1)])

    def creation(self) -> list[Real]:
        """The stored blocks of c+."""
        return self._raising_charge(self._site.creation)

    def creation_with_q(self) -> list[Real]:
        """Those of a+ and q+ side by side, for the orbital a that h acts on.

        The engine takes the first to be even under isospin's conjugation, as c is. f is odd, so
        there q comes first, and `in_order` undoes that.
        """
        a = self._interacting
        pair = [self._raising_charge(x) for x in (a, self._commutator() - self._model.shift * a)]
        return [np.hstack(blocks) for blocks in zip(*pair[:: self._direction], strict=True)]

    def in_order(self, weights: Real) -> Real:
        """The poles (..., 3, bins) of those operators, as G, F and I."""
        return weights[..., :: self._direction, :]

    def conjugated(self, means: Real) -> Real:
        """The `means` of a state with particle-hole symmetry, without their rounding."""
        means, site = means.copy(), self._site
        for pair, whole in (means[:2], self.orbitals), (means[3:5], 2 * self._model.shift):
            pair[:] = (whole + pair - pair[::-1]) / 2
        means[6:] *= [name not in site.odd for name in site.observables]
        return means + 0.0

    def blocks(self, operators: Real) -> list[Real]:
        """Operators (..., S, S) that keep the quantum numbers, each summed over a multiplet."""
        return [
            np.sum([vectors.T @ operators @ vectors for vectors in members], axis=0)
            for members in self._members.values()
        ]

    def expectation(self, density: Sequence[Real], operators: Real) -> Real:
        """The means (...) of such operators, given the blocks of this shell's density matrix."""
        return _traced(density, self.blocks(operators))

    def means(self, density: Sequence[Real]) -> Real:
        """N_up, N_down, d of c, the Hartree term per spin, h, and the model's own."""
        return _traced(density, self._measured)

    @cached_property
    def _measured(self) -> list[Real]:
        site, a, (up, down) = self._site, self._interacting, self._band_numbers()
        commutator = self._commutator().swapaxes(1, 2)
        hartree = commutator @ a + a @ commutator
        own = site.observables.values()
        blocks = self.blocks(np.array([*self.numbers, up @ down, *hartree, site.interaction, *own]))
        # A sum over a multiplet that cancels leaves rounding.
        return [block * (np.abs(block) > 1e-14) for block in blocks]

    @property
    def _direction(self) -> int:
        return 1 if self._site.f_creation is None else -1

    def _band_numbers(self) -> Real:
        return self._site.creation @ self._site.creation.swapaxes(1, 2)

    def _commutator(self) -> Real:
        """[h, a+] per spin, the conjugate of [a, h]."""
        h = self._site.interaction
        return h @ self._interacting - self._interacting @ h

    def _raising_charge(self, pair: Real) -> list[Real]:
        """The stored blocks of an operator (2, S, S) that has the quantum numbers of c+."""
        highest = {subspace: members[0] for subspace, members in self._members.items()}
        return [
            highest[folded(to, self.paired)].T @ pair[int(to[1] < start[1])] @ highest[start]
            for to, start in linked(list(highest), self.paired)
        ]


class PairedShell(FirstShell):
    """The site beside a paired bath. Nambu's spinor is (c_up, -c+_down), and q is made from it."""

    paired = True

    @cached_property
    def numbers(self) -> Real:
        """As the rows of a matrix. So the difference of the two mu is a pairing field."""
        up, down = self._site.creation
        pairs, whole = up.T @ down.T + down @ up, self._band_numbers().sum(axis=0)
        return np.array([(whole + pairs) / 2, (whole - pairs) / 2])

    def turned(self, of_c: float, of_q: float) -> list[Real]:
        """As `creation_with_q`, with each turned by an angle towards its second component."""
        c = self._site.creation
        q = self._commutator() - self._model.shift * c
        pair = [
            self._raising_charge(np.cos(angle) * x + np.sin(angle) * _conjugate(x))
            for x, angle in ((c, of_c), (q, -of_q))
        ]
        return [np.hstack(blocks) for blocks in zip(*pair, strict=True)]

    def means(self, density: Sequence[Real]) -> Real:
        """With the Hartree term as the rows of a matrix too."""
        means, commutator, down = (
            super().means(density),
            self._commutator()[0].T,
            self._site.creation[1].T,
        )
        hartree = self.expectation(density, -commutator @ down - down @ commutator)
        means[3:5] += [hartree, -hartree]
        return means


def _conjugate(pair: Real) -> Real:
    """(-c_down, c_up) for (c+_up, c+_down): a spinor of the same kind."""
    return np.array([-pair[1].T, pair[0].T])


def _traced(density: Sequence[Real], blocks: Sequence[Real]) -> Real:
    terms = map(np.multiply, density, blocks)
    means: Real = np.sum([term.sum(axis=(-2, -1)) for term in terms], axis=0)
    return means


def _multiplets(highest: Real, subspace: Subspace, raising: dict[int, Real]) -> list[Real]:
    """Every member, by lowering the highest in each group."""
    members = []
    for steps in product(*(range(subspace[group] + 1) for group in raising)):
        vectors = highest
        for operator, count in zip(raising.values(), steps, strict=True):
            vectors = np.linalg.matrix_power(operator.T, count) @ vectors
        members.append(vectors / np.linalg.norm(vectors, axis=0))
    return members
