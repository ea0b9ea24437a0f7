"""Small changes of a solution, and what they do to its observables. In units of D."""

from dataclasses import dataclass, fields, replace
from typing import TypeAlias

import numpy as np
import scipy  # which loads its splines only when one is used

from ...dmft.embeddings import embedding_of
from ...dmft.map import WeissField, close_loop
from ...impurity.solver import ImpuritySolution, mean_of, named_means
from ...work import Complex, Real
from .. import imaginary_axis, scalars
from ..thermal import potential_and_entropy
from .axis import Axis

# By name, a value's one or two entries. NaN stands for None.
Values: TypeAlias = dict[str, Real]

LINEAR = 1e-3  # of a change, to take a derivative along it


@dataclass(frozen=True, eq=False)
class Change:
    """Of the impurity's input and of its solution. A part that stays as it is may be 0."""

    gamma: Real | float = 0.0  # (2, N)
    mu: float = 0.0
    self_energy: Complex | float = 0.0  # (2, N)
    imaginary: Complex | float = 0.0  # Sigma on the `Axis`, (2, F)
    means: Real | float = 0.0  # as a `SpectralOutput` lists them
    entropy: float = 0.0

    def __add__(self, other: "Change") -> "Change":
        return Change(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __mul__(self, factor: float) -> "Change":
        return Change(*(getattr(self, f.name) * factor for f in fields(self)))


def between(axis: Axis, new: ImpuritySolution, old: ImpuritySolution, mu: float = 0.0) -> Change:
    """`mu` is by how much the new solution's differs."""
    (poles, means), (old_poles, old_means) = mean_of(new.outputs), mean_of(old.outputs)
    return Change(
        mu=mu,
        self_energy=new.self_energy - old.self_energy,
        imaginary=axis.self_energy(poles) - axis.self_energy(old_poles),
        means=means - old_means,
        entropy=axis.entropy(new, mu) - axis.entropy(old),
    )


class Effects:
    """The observables of one solution, and their derivatives."""

    def __init__(self, axis: Axis) -> None:
        self._axis, self._means = axis, mean_of(axis.solved.impurity.outputs)[1]
        self._of_poles = imaginary_axis.of_evaluation(axis.scaled, axis.solved)
        self._known: dict[bytes, Complex] = {}
        self._S = axis.entropy(axis.solved.impurity)
        values, self.gap, _ = scalars.observables(axis.scaled, axis.solved, self._sigma, self._S)
        self.values = _arrays(values)

    def __call__(self, change: Change) -> Values:
        """What a change does to each observable, to first order."""
        axis, small = self._axis, change * LINEAR
        scaled, weiss, old = axis.scaled, axis.solved.input, axis.solved.impurity
        imaginary = small.imaginary + np.zeros((2, axis.frequencies.size))
        spline = scipy.interpolate.CubicSpline(np.log(axis.frequencies), imaginary, axis=1)

        def sigma(frequencies: Real) -> Complex:
            inside = frequencies.clip(*axis.frequencies[[0, -1]])
            shift = spline(np.log(inside))
            shift.imag *= np.minimum(inside / frequencies, 1.0)
            return np.asarray(self._sigma(frequencies) + shift)

        gamma = embedding_of(scaled).physical(weiss.gamma + small.gamma)
        means = named_means(scaled, self._means + small.means)
        new = replace(old, self_energy=old.self_energy + small.self_energy, **means)
        moved = close_loop(scaled, WeissField(gamma, weiss.mu + small.mu), new)
        values = _arrays(scalars.observables(scaled, moved, sigma, self._S + small.entropy)[0])
        return {name: (values[name] - value) / LINEAR for name, value in self.values.items()}

    def of_k_mesh(self, change: Change) -> Values:
        """What a coarser k mesh does to each observable, by itself and through `change`."""
        rough, weiss, solved = self._axis.fewer_k_points, self._axis.solved.input, self._axis.solved
        if rough is None:
            return {name: np.zeros_like(value) for name, value in self.values.items()}
        entropy = potential_and_entropy(rough, solved.impurity, weiss.mu, self._sigma)[1]
        moved = close_loop(rough, weiss, solved.impurity)
        values = _arrays(scalars.observables(rough, moved, self._sigma, float(entropy))[0])
        passed_on = self(change)
        return {name: values[name] - value + passed_on[name] for name, value in self.values.items()}

    def _sigma(self, frequencies: Real) -> Complex:
        if (key := frequencies.tobytes()) not in self._known:
            self._known[key] = self._of_poles(frequencies)
        return self._known[key]


def _arrays(values: scalars.Observables) -> Values:
    return {name: np.array(value, dtype=float) for name, value in values.items()}
