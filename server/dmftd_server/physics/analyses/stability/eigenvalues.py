"""The leading eigenvalues of the map's Jacobian in one sector.

The impurity step is differentiated by a finite difference under one frozen truncation, and the
lattice step analytically.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot

import numpy as np

from dmftd_proto.analyses import Sector

from ...dmft.embeddings import BY_SECTOR, Embedding, embedding_of
from ...dmft.map import WeissField
from ...dmft.self_consistency import Linearization, linearized
from ...problem import Scaled
from ...work import Complex, Real
from ..neighbours import Neighbour, Neighbours
from ..probes import Probe, Probing, Reading
from .arnoldi import Arnoldi, RitzPair
from .uncertainty import Uncertain

# The largest change of Gamma over its largest value: far above rounding, and small enough that a
# mode amplified a hundredfold stays linear.
_STEP = 1e-4
# With the baseline, the derivative by mu and the second step size, that is 15 solves.
_FEWEST_PRODUCTS, _MOST_PRODUCTS = 5, 12
_ENOUGH = 0.01  # the residual, relative to the eigenvalue, at which the search ends
_REPORTED = 0.25  # and at which a lesser eigenvalue is still worth stating


@dataclass(eq=False)
class Jacobian:
    """Products of one sector's Jacobian with changes of Gamma."""

    sector: Sector
    scaled: Scaled
    weiss: WeissField
    base: Reading
    parity: int  # under exchange of the rows; 0 where that is no symmetry
    solves: int = 1
    per_filling: Real | None = None  # the change of Gamma_new per change of filling made by mu

    @cached_property
    def embedding(self) -> Embedding:
        return embedding_of(self.scaled.with_order(BY_SECTOR[self.sector].order))

    @cached_property
    def lattice(self) -> Linearization:
        return linearized(self.embedding.scaled, self.base.self_energy, self.weiss.mu)

    def hold_filling(self) -> Probing[None]:
        gamma, filling = yield from self._change(self.weiss.gamma, _STEP)
        if abs(filling) > 1e-3 * _STEP:  # else the state is as good as incompressible
            self.per_filling = gamma / filling

    def times(self, vector: Real, step: float) -> Probing[Real]:
        gamma, direction = self.weiss.gamma, vector.reshape(self.weiss.gamma.shape)
        size = step * gamma.max() / np.abs(direction).max()
        # Where Gamma is next to zero, so is any change that the map can make.
        limit = 0.9 * gamma
        moved = gamma + self.embedding.clipped(size * direction, -limit, limit)
        change, filling = yield from self._change(moved, 0.0)
        if self.per_filling is not None:
            change = change - filling * self.per_filling
        product: Real = self.project(change).ravel() / size
        return product

    def project(self, change: Real) -> Real:
        change = self.embedding.constrained(change)
        return (change + self.parity * change[::-1]) / 2 if self.parity else change

    def _change(self, gamma: Real, shift: float) -> Probing[tuple[Real, float]]:
        self.solves += 1
        purpose = f"{self.sector} sector, solve {self.solves}"
        mu = self.weiss.mu + shift
        (reading,) = yield [Probe(gamma, mu, self.base.pattern, purpose, self.embedding.scaled)]
        change = self.lattice(reading.self_energy, shift)
        return change, reading.filling - self.base.filling


def leading_eigenvalues(jacobian: Jacobian, neighbours: Neighbours) -> Probing[list[Uncertain]]:
    """Largest modulus first."""
    start = _generic_change(jacobian.scaled, jacobian.weiss.gamma)
    arnoldi = Arnoldi(jacobian.project(start).ravel())
    for count in range(1, _MOST_PRODUCTS + 1):
        if (vector := arnoldi.next_vector) is None:
            break
        arnoldi.add((yield from jacobian.times(vector, _STEP)))
        if count >= _FEWEST_PRODUCTS and _settled(arnoldi.pairs()):
            break
    pairs = arnoldi.pairs()
    # The same product at twice the step shows the finite difference's own error.
    vector = pairs[0].vector.real + pairs[0].vector.imag
    again = yield from jacobian.times(vector, 2 * _STEP)
    step_error = float(np.linalg.norm(again - arnoldi.product(vector)) / np.linalg.norm(vector))

    # The rows are the left eigenvectors. Their length is how much more a value moves than the map.
    left = np.linalg.pinv(np.array([pair.vector for pair in pairs]).T)
    own = np.linalg.norm(left, axis=1) * [pair.residual for pair in pairs] + step_error
    parts = [{"residual": float(error)} for error in own]
    leading = [i for i, pair in enumerate(pairs) if abs(pair.value) >= abs(pairs[0].value)]
    lesser = [i for i, pair in enumerate(pairs) if i not in leading and _resolved(pair, parts[i])]
    for group in filter(None, (leading, lesser)):
        # One product serves a group, at the price of adding the coupling between its modes.
        modes = np.sum([pairs[i].vector.real for i in group], axis=0)
        for part, change in (yield from _changes(jacobian, modes, arnoldi, neighbours)):
            for i in group:
                parts[i][part] = hypot(parts[i].get(part, 0.0), abs(left[i] @ change))

    return [
        Uncertain(pair.value, parts[i], jacobian.sector, _mode(pair))
        if i in leading or _resolved(pair, parts[i])
        # The verdict takes it for 0, and only a negative one could lower the bound on alpha.
        else Uncertain(0j, {"residual": max(-pair.value.real, 0.0)}, jacobian.sector, None)
        for i, pair in enumerate(pairs)
    ]


def _resolved(pair: RitzPair, parts: Mapping[str, float]) -> bool:
    """Whether a lesser eigenvalue is worth stating: it is above its error, or may reach 1."""
    size, error = abs(pair.value), hypot(*parts.values())
    return pair.residual < (1.0 if size > 1 else _REPORTED) * size and not size < error < 1 - size


def _changes(
    jacobian: Jacobian, vector: Real, arnoldi: Arnoldi, neighbours: Neighbours
) -> Probing[list[tuple[str, Real]]]:
    """Of the product with `vector`, by each neighbour, with its part of the error."""
    products: dict[Neighbour | None, Real] = {None: arnoldi.product(vector)}
    for _, other in neighbours:
        moved = replace(jacobian, scaled=other.scaled, weiss=other.weiss, base=other.base)
        products[other] = yield from moved.times(vector, _STEP)
    return [(part, n.factor * (products[n] - products[n.beside])) for part, n in neighbours]


def _settled(pairs: list[RitzPair]) -> bool:
    """Whether the leading value is known, and no other could still change the verdict."""
    leading = pairs[0]
    if leading.residual > _ENOUGH * max(abs(leading.value), 0.3):
        return False
    return leading.value.real > 1 or all(
        p.value.real + p.residual < 1 or p.residual < _ENOUGH for p in pairs
    )


def _generic_change(scaled: Scaled, gamma: Real) -> Real:
    """A smooth change without any symmetry, on every scale where Gamma has structure."""
    omega = scaled.mesh.omega
    wave = np.sin(0.9 * np.log(np.abs(omega)))
    shape = np.array(
        [1 + 0.8 * np.sign(omega) + wave, 0.4 - 0.9 * np.sign(omega) * (1 + 0.3 * wave)]
    )
    change: Real = gamma * shape * np.abs(omega) / (np.abs(omega) + 1e-2)
    return change


def _mode(pair: RitzPair) -> Complex:
    mode: Complex = pair.vector / pair.vector[np.argmax(np.abs(pair.vector))]
    return mode.reshape(2, -1)
