"""The linear response of a solution to T, mu or B, through the self-consistency.

With J the map's Jacobian and b its derivative by the parameter, the bath follows by
(1 - J) dGamma = b, which GMRES solves. Every product is a finite difference under one frozen
truncation, so none of the noise enters that separately converged runs have.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...dmft.embeddings import embedding_of
from ...dmft.map import WeissField
from ...dmft.self_consistency import Linearization, linearized
from ...frequency.matsubara import Sampled
from ...impurity.solver import ImpuritySolution
from ...observables import imaginary_axis, thermal
from ...problem import Scaled
from ...work import Real
from ..probes import Probe, Probing, Reading

Parameter: TypeAlias = Literal["T", "mu", "B"]

# The largest relative change of Gamma, or of T. That of mu and B is a tenth of it, in units of D,
# and stays as far below T.
_STEP = 1e-4
_MOST_PRODUCTS = 20
_ENOUGH = 3e-4  # of the residual, relative to b and to dGamma


class Measured(NamedTuple):
    """What is differentiated. The impurity's n and m equal the lattice's but for their errors."""

    entropy: float
    filling: float
    magnetization: float
    lattice_filling: float
    lattice_magnetization: float


def measure(scaled: Scaled, solution: ImpuritySolution, mu: float) -> Real:
    """The numbers of `Measured`."""
    assert solution.poles is not None
    sigma = imaginary_axis.from_poles(scaled, solution.poles)
    _, entropy = thermal.potential_and_entropy(scaled, solution, mu, sigma)
    sampled = Sampled.of(scaled.T, imaginary_axis.of_band(scaled, sigma, mu))
    # What sits beside the band orbital has only the impurity's occupancy.
    lattice = imaginary_axis.lattice_occupancy(scaled, sampled, mu)
    lattice += solution.occupancy - scaled.site.band_occupancy(
        solution.occupancy, solution.observables
    )
    pairs = np.array([solution.occupancy, lattice]) @ [[1, 1], [1, -1]]
    return np.append(entropy, pairs)


@dataclass(frozen=True, eq=False)
class Linearized:
    """The map near one input, with one solver."""

    scaled: Scaled
    weiss: WeissField
    base: Reading

    @cached_property
    def _lattice(self) -> Linearization:
        return linearized(self.scaled, self.base.self_energy, self.weiss.mu)

    def derivative(
        self, change: Real, parameter: Parameter, rate: float
    ) -> Probing[tuple[Real, Real]]:
        """Of Gamma_new - Gamma and of what is measured, as Gamma and the parameter change so."""
        scaled, gamma, T = self.scaled, self.weiss.gamma, self.scaled.T
        unit = T if parameter == "T" else min(0.1, T) if 0 < T < 1 else max(0.1, T)
        step = _STEP / max(float(np.abs(change).max() / gamma.max()), rate / unit)
        moved = dict.fromkeys(("T", "mu", "B"), 0.0) | {parameter: step * rate}
        model = scaled.model
        model = replace(model, T=model.T + model.D * moved["T"], B=model.B + model.D * moved["B"])
        # Where Gamma is next to zero, so is any change that the map can make.
        bath = gamma + embedding_of(scaled).clipped(step * change, -0.9 * gamma, 0.9 * gamma)
        mu, purpose = self.weiss.mu + moved["mu"], f"response to {parameter}"
        (found,) = yield [Probe(bath, mu, self.base.pattern, purpose, replace(scaled, model=model))]
        shift = moved["mu"] + moved["B"] * np.array([[0.5], [-0.5]])
        output = self._lattice(found.self_energy, shift)
        return output / step - change, (found.measured - self.base.measured) / step


@dataclass(eq=False)
class Response:
    """To one parameter."""

    parameter: Parameter
    changes: list[Real] = field(default_factory=list)  # of Gamma, orthonormal
    products: list[Real] = field(default_factory=list)
    effects: list[Real] = field(default_factory=list)  # on what is measured
    rest: float = 0.0  # the relative residual

    def solve(self, at: Linearized, project: Callable[[Real], Real]) -> Probing[None]:
        """`project` makes exact the symmetry that the change of Gamma must have."""
        self.gamma = np.zeros_like(at.weiss.gamma)
        defect, direct = yield from at.derivative(self.gamma, self.parameter, 1.0)
        rest = defect = project(defect)
        self.direct = self.derivatives = direct  # of what is measured
        size = float(np.linalg.norm(defect))
        while size > 1e-9 and len(self.changes) < _MOST_PRODUCTS:
            for known in 2 * self.changes:
                rest = rest - np.vdot(known, rest) * known
            self.changes.append(project(rest / np.linalg.norm(rest)))
            product, effect = yield from at.derivative(self.changes[-1], self.parameter, 0.0)
            self.products.append(project(product))
            self.effects.append(effect)
            shares = self._shares(defect)
            self.gamma = np.tensordot(shares, self.changes, 1)
            self.derivatives = direct + shares @ self.effects
            rest = defect + np.tensordot(shares, self.products, 1)
            self.rest = float(np.linalg.norm(rest) / min(size, float(np.linalg.norm(self.gamma))))
            if self.rest < _ENOUGH:
                return

    @property
    def unsolved(self) -> Real:
        """The derivatives, moved by as much as the residual may hide."""
        return self.derivatives + 3 * self.rest * (self.derivatives - self.direct)

    def elsewhere(self, at: Linearized) -> Probing[Real]:
        """The derivatives with another solver or bath, to first order, from one product."""
        defect, effect = yield from at.derivative(self.gamma, self.parameter, 1.0)
        return effect + self._shares(defect) @ self.effects if self.changes else effect

    def _shares(self, defect: Real) -> Real:
        products = np.reshape(self.products, (-1, defect.size))
        return np.asarray(np.linalg.lstsq(products.T, -defect.ravel(), rcond=None)[0])
