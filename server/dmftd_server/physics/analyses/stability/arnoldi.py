"""Arnoldi's method, for a linear map whose products are costly and come from outside."""

from dataclasses import dataclass

import numpy as np

from ...work import Complex, Real


@dataclass(frozen=True, eq=False)
class RitzPair:
    """An approximate eigenvalue, with its unit vector y and |J y - value y|."""

    value: complex
    vector: Complex
    residual: float


class Arnoldi:
    """Give `add` the product of the map with `next_vector`, until `pairs` are good enough."""

    def __init__(self, start: Real) -> None:
        self._basis = [start / np.linalg.norm(start)]
        self._products: list[Real] = []

    @property
    def next_vector(self) -> Real | None:
        """None once the space is invariant, and its eigenvalues exact."""
        return self._basis[-1] if len(self._basis) > len(self._products) else None

    def add(self, product: Real) -> None:
        self._products.append(product)
        basis, rest = np.array(self._basis), product
        for _ in range(2):
            rest = rest - (basis @ rest) @ basis
        if np.linalg.norm(rest) > 1e-10 * max(float(np.linalg.norm(product)), 1.0):
            self._basis.append(rest / np.linalg.norm(rest))

    def pairs(self) -> list[RitzPair]:
        """Largest modulus first."""
        products = np.array(self._products)
        basis = np.array(self._basis[: len(products)])
        values, coordinates = np.linalg.eig(basis @ products.T)
        pairs = [
            RitzPair(
                complex(value),
                y @ basis + 0j,
                float(np.linalg.norm(y @ (products - value * basis))),
            )
            for value, y in zip(values, coordinates.T, strict=True)
        ]
        return sorted(pairs, key=lambda pair: (-abs(pair.value), -pair.value.imag))

    def product(self, vector: Real) -> Real:
        """The product with a vector of the space explored so far."""
        products = np.array(self._products)
        result: Real = (np.array(self._basis[: len(products)]) @ vector) @ products
        return result
