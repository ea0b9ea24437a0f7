"""The imaginary axis on which small changes of a solution are compared. In units of D.

There unbroadened poles have no bias, every function is smooth, and a few dozen frequencies hold all
that the impurity feels of its bath.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...dmft.map import Evaluation
from ...frequency.bins import bins_for
from ...impurity.nrg.task import ChainProblem
from ...impurity.self_energy import Poles, estimate
from ...impurity.solver import ImpuritySolution, mean_of
from ...problem import Scaled, spectral_reach
from ...work import Complex, Real
from ..imaginary_axis import green_and_bath
from ..thermal import is_cold, potential_and_entropy

_RATIO = 1.6  # of neighbouring frequencies
_RIDGE = 1e-3  # keeps a fitted Gamma from chasing what Delta(i omega) hardly shows


class Axis:
    """Imaginary frequencies for one solution, and the way between them and its Gamma."""

    def __init__(self, scaled: Scaled, solved: Evaluation) -> None:
        self.scaled, self.solved, mesh = scaled, solved, scaled.mesh
        lowest = max(scaled.T, 3 * mesh.positive[0])
        highest = 100 * spectral_reach(scaled.model) / scaled.D
        self.frequencies: Real = np.exp(np.arange(np.log(lowest), np.log(highest), np.log(_RATIO)))
        self._of_bins = self._transform(bins_for(mesh).omega)
        self._of_mesh = self._transform(mesh.omega) * (mesh.weights / np.pi)[:, np.newaxis]
        # (2, F, N): what a relative change of Gamma at each point adds to Delta.
        kernel = self._of_mesh.T * (solved.input.gamma[:, np.newaxis] + 1e-30)
        # A sum over the mesh misses what lies between its innermost points.
        resolved = self.frequencies > 30 * mesh.positive[0]
        self._weights = resolved / np.abs(kernel).sum(axis=-1)
        kernel *= self._weights[..., np.newaxis]
        self._kernel = np.concatenate([kernel.real, kernel.imag], axis=1)
        self._sigma = self.self_energy(mean_of(solved.impurity.outputs)[0])
        self._entropies: dict[ImpuritySolution, float] = {}

    def vector(self, delta: Complex, last: float = 0.0) -> Real:
        """A change of Delta (2, F), weighed so that 1 is one by all of Gamma, and a number more."""
        weighed = delta * self._weights
        return np.append(np.concatenate([weighed.real, weighed.imag], axis=1), last)

    def gamma(self, vector: Real) -> Real:
        """The smoothest relative change of Gamma that gives Delta this change."""
        relative: Real = np.einsum("snf,sf->sn", self._inverse, vector[:-1].reshape(2, -1))
        return relative

    def reachable(self, vector: Real) -> Real:
        """The part of a vector that `gamma` reproduces."""
        return np.append(np.einsum("sfn,sn->sf", self._kernel, self.gamma(vector)), 0.0)

    def bath(self, gamma: Real) -> Complex:
        """Delta of a Gamma."""
        return _product(gamma, self._of_mesh)

    def discrete_bath(self, problems: Sequence[ChainProblem]) -> Complex:
        """Delta as these Wilson chains have it on average."""
        total: Complex = np.zeros((2, self.frequencies.size), dtype=complex)
        for problem in problems:
            for row, (levels, weights) in zip(total, problem.discrete_bath(), strict=True):
                row += weights @ self._transform(levels)
        return np.asarray(total / len(problems))

    def self_energy(self, poles: Poles) -> Complex:
        return estimate(self.scaled, _product(poles.weights, self._of_bins), poles.hartree)

    def entropy(self, solution: ImpuritySolution, mu: float = 0.0) -> float:
        """Of an impurity that was solved with mu so changed. No small change moves it at T = 0."""
        solution = self.solved.impurity if is_cold(self.scaled) else solution
        if solution not in self._entropies:
            found = potential_and_entropy(self.scaled, solution, self.solved.input.mu + mu)
            self._entropies[solution] = float(found[1])
        return self._entropies[solution]

    def lattice_bath(
        self, self_energy: Complex | float = 0.0, mu: float = 0.0, of: Scaled | None = None
    ) -> Complex:
        """Delta of the poles' Sigma and of mu, so changed. A lone impurity keeps its own."""
        weiss = replace(self.solved.input, mu=self.solved.input.mu + mu)
        if self.scaled.lattice is None:
            return self.bath(weiss.gamma)
        sigma = self.scaled.of_band(self._sigma + self_energy, weiss.mu, 1j * self.frequencies)
        return green_and_bath(of or self.scaled, sigma, weiss, self.frequencies)[1]

    @cached_property
    def fewer_k_points(self) -> Scaled | None:
        """None unless the DOS comes from a k mesh."""
        lattice = self.scaled.lattice
        return self.scaled.with_fewer_k_points() if lattice and lattice.k_points else None

    def _transform(self, energies: Real) -> Complex:
        return np.asarray(1 / (1j * self.frequencies - energies[:, np.newaxis]), dtype=complex)

    @cached_property
    def _inverse(self) -> Real:
        """(2, N, 2F). Each point is as free to change as it has a say in Delta."""
        kernel = self._kernel
        free = kernel / np.linalg.norm(kernel, axis=1, keepdims=True)
        gram = kernel @ free.swapaxes(1, 2)
        inverse = np.linalg.inv(gram + _RIDGE * np.eye(gram.shape[-1]))
        return np.asarray(free.swapaxes(1, 2) @ inverse)


def _product(weights: Real, transform: Complex) -> Complex:
    return np.asarray((weights @ transform.view(float)).view(complex))
