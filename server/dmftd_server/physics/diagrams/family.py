"""The DMFT map as a family in one setting. V is Gamma, and then mu where that is unknown."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..dmft import freezing
from ..dmft.embeddings import BY_SECTOR, embedding_of
from ..dmft.freezing import Freeze
from ..dmft.map import Evaluation, WeissField, evaluate
from ..dmft.vectors import Layout
from ..impurity.nrg.symmetry import Symmetry
from ..impurity.presets import variants
from ..impurity.solver import chains
from ..observables.errors.axis import Axis
from ..problem import Problem, Scaled
from ..run.stopping import has_converged, spectrum_change
from ..run.trend import Previous
from ..work import Real, Work
from .continuation import Family, Value
from .plan import Interval, with_setting

_ANY = Symmetry(isospin=True, spin=False)  # what every solution has; half filling adds the rest
_INTERVAL = 1.5  # the arclength of the whole interval, where the solution itself does not change
_LOWEST, _HIGHEST = 1e-3, 1.0  # the frequencies of the metric at low T, in units of D
_TRUST = 4.0  # Gamma falls by at most this factor in a step
_ASIDE = 1e-9
_BEYOND = 0.2  # of the interval: how far an iteration may stray outside it


@dataclass(frozen=True, eq=False)
class Details:
    """Of a `Value`."""

    scaled: Scaled
    evaluation: Evaluation
    previous: Previous | None


class Solutions(Family):
    """The solutions of a problem over an interval. `part` names a source of error to change."""

    def __init__(self, problem: Problem, interval: Interval, part: str | None = None) -> None:
        self.problem, self.interval, self.part = problem, interval, part
        self.scaled_at = lru_cache(maxsize=4)(self._scaled_at)
        # A point without any symmetry that the others lack.
        self.layout = Layout(self._exactly_at(0.5**0.5))
        self.has_condition = self.layout.scaled.mu is None
        self.most_iterations = min(problem.convergence.max_iterations, self.most_iterations)

    def _exactly_at(self, p: float) -> Scaled:
        return with_setting(self.problem, self.interval.parameter, self.interval.at(p)).scaled

    def _scaled_at(self, p: float) -> Scaled:
        scaled = self._exactly_at(p)
        if scaled.half_filled and not self.layout.scaled.half_filled:
            scaled = self._exactly_at(p + _ASIDE)  # there the map would drop every odd change
        return variants(scaled).get(self.part or "", scaled)

    def weiss_field(self, X: Real) -> WeissField:
        weiss, mu = self.layout.unpack(X[:-1], _ANY)[0], self.scaled_at(float(X[-1])).mu
        return weiss if mu is None else replace(weiss, mu=mu)

    def vector(self, weiss: WeissField, p: float) -> Real:
        return np.append(self.layout.pack(weiss), p)

    def evaluate(self, X: Real, before: Value | None, hold: bool = False) -> Work[Value]:
        scaled, layout, weiss = self.scaled_at(float(X[-1])), self.layout, self.weiss_field(X)
        freeze: Freeze | None = before.frozen if before else None
        previous = None
        if hold and freeze:
            found = yield from evaluate(scaled, weiss, freeze.pattern)
        else:
            if before:
                last = before.details.evaluation
                previous = Previous(last.spectral, last.input.gamma, last.difference)
            found, freeze = yield from freezing.evaluate_freezing(
                scaled, weiss, freeze, previous.gamma if previous else None
            )
        if self.part == "broadening":
            found = _sharpened(scaled, found)
        change = spectrum_change(scaled, found, previous)
        converged = change is not None and has_converged(self.problem, found, change)
        difference = layout.pack(found.output) - X[:-1]
        return Value(difference, freeze, converged, found.jumped, Details(scaled, found, previous))

    def metric(self, X: Real) -> Real:
        """Relative changes of Delta(i omega) from pi T to D, and the changes of mu and p.

        No single number is monotonic along every curve: d turns back near the insulator's end.
        """
        scaled, rows = self.scaled_at(float(X[-1])), self.layout.rows
        mesh, lowest = scaled.mesh, max(np.pi * scaled.T, _LOWEST)
        frequencies = np.geomspace(lowest, max(_HIGHEST, 2 * lowest), 6)[:, np.newaxis]
        transform = mesh.weights / np.pi / (1j * frequencies - mesh.omega)
        gamma = X[: rows * mesh.size].reshape(rows, -1)
        L = np.zeros((rows, len(transform), X.size), dtype=complex)
        for row in range(rows):
            size = np.abs(transform @ gamma[row])[:, np.newaxis] * np.sqrt(L[..., 0].size / 2)
            L[row, :, row * mesh.size : (row + 1) * mesh.size] = transform / size
        rest = np.zeros((2, X.size))
        rest[0, -2] = self.has_condition / self.layout.mu_scale / (1 + scaled.T)
        rest[1, -1] = _INTERVAL
        return np.concatenate([*L.real, *L.imag, rest])

    def allowed(self, X: Real, near: Real) -> Real:
        X, part = X.copy(), slice(self.layout.size - self.has_condition)
        gamma, low = (each.reshape(self.layout.rows, -1) for each in (X[part], near[part] / _TRUST))
        X[part] = self.layout.embedding.clipped(gamma, low, np.inf).ravel()
        X[-1] = np.clip(X[-1], -_BEYOND, 1 + _BEYOND)
        return X

    def disturbances(self, X: Real) -> list[Real]:
        """That of the order, and an even one where the setting itself can be odd."""
        scaled, embedding = self.layout.scaled, self.layout.embedding
        kinds = [embedding] * embedding.ordered
        if self.interval.parameter not in ("model.U", "model.T"):
            kinds.append(BY_SECTOR["symmetric"](scaled))
        gamma, omega = self.weiss_field(X).gamma, scaled.mesh.omega
        return [self.layout.pack(WeissField(gamma * k.disturbance(omega), 0.0)) for k in kinds]


def _sharpened(scaled: Scaled, found: Evaluation) -> Evaluation:
    """With the output that gives the chains the bath of the unbroadened poles."""
    axis, weiss, output = Axis(scaled, found), found.input, found.output
    seen = axis.discrete_bath(chains(scaled, weiss.gamma, weiss.mu, found.impurity.pattern))
    defect = axis.lattice_bath() - axis.bath(output.gamma) + axis.bath(weiss.gamma) - seen
    gamma = output.gamma * np.exp(axis.gamma(axis.vector(defect)).clip(-1, 1))
    gamma = embedding_of(scaled).symmetrized(gamma, found.impurity.symmetry)
    residual = float(scaled.mesh.integrate(np.abs(gamma - weiss.gamma)).max())
    return replace(found, output=replace(output, gamma=gamma), residual=residual)
