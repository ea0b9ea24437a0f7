"""The leading eigenvalues of the map's Jacobian in one sector.

The impurity step is differentiated by a finite difference under one frozen truncation, and the
lattice step analytically.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmftd_proto.analyses import Eigenvalue, Sector

from ...dmft.map import WeissField
from ...problem import Scaled
from ...work import Complex, Real
from ..probes import Probe, Probing, Reading
from .arnoldi import Arnoldi, RitzPair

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
    weiss: WeissField
    base: Reading
    lattice: Callable[[Complex], Real]
    parity: int  # under exchange of the spins; 0 where that is no symmetry
    solves: int = 1
    per_filling: Real | None = None  # the change of Gamma_new per change of filling made by mu

    def hold_filling(self) -> Probing[None]:
        gamma, filling = yield from self._change(self.weiss.gamma, _STEP)
        if abs(filling) > 1e-3 * _STEP:  # else the state is as good as incompressible
            self.per_filling = gamma / filling

    def times(self, vector: Real, step: float) -> Probing[Real]:
        gamma, direction = self.weiss.gamma, vector.reshape(self.weiss.gamma.shape)
        size = step * gamma.max() / np.abs(direction).max()
        # Where Gamma is next to zero, so is any change that the map can make.
        limit = 0.9 * gamma
        change, filling = yield from self._change(
            gamma + np.clip(size * direction, -limit, limit), 0.0
        )
        if self.per_filling is not None:
            change = change - filling * self.per_filling
        product: Real = self.project(change).ravel() / size
        return product

    def project(self, change: Real) -> Real:
        return (change + self.parity * change[::-1]) / 2 if self.parity else change

    def _change(self, gamma: Real, shift: float) -> Probing[tuple[Real, float]]:
        self.solves += 1
        purpose = f"{self.sector} sector, solve {self.solves}"
        (reading,) = yield [Probe(gamma, self.weiss.mu + shift, self.base.pattern, purpose)]
        change = self.lattice(shift + self.base.self_energy - reading.self_energy)
        return change, reading.filling - self.base.filling


def leading_eigenvalues(scaled: Scaled, jacobian: Jacobian) -> Probing[list[Eigenvalue]]:
    arnoldi = Arnoldi(jacobian.project(_generic_change(scaled, jacobian.weiss.gamma)).ravel())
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
    return [
        Eigenvalue(
            pair.value.real,
            pair.value.imag,
            pair.residual + step_error,
            jacobian.sector,
            _mode(pair),
        )
        for pair in pairs
        if abs(pair.value) >= abs(pairs[0].value)
        or pair.residual < _REPORTED * abs(pair.value)
        or (abs(pair.value) > 1 and pair.residual < abs(pair.value))
    ]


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
