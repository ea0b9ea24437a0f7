"""How self-consistency passes an error on: (1 - J) x = defect, solved at the solution.

A defect is what a fault adds to the map's output. The Jacobian J is taken by finite differences,
with a few of the solution's z values under their own truncation. All defects share one Krylov
space, which grows towards whichever is worst served.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...dmft.embeddings import embedding_of
from ...dmft.filling import gap_share
from ...impurity import solver
from ...impurity.nrg.task import ChainProblem, SpectralTask
from ...work import Real, Work
from .axis import Axis
from .changes import Change, between

_STEP = 1e-4  # the largest relative change of Gamma in a finite difference
_MOST_PRODUCTS = 8
_PROGRESS = 0.9  # a product that leaves more of its defect ends the work on that defect,
_SOFT = 2.0  # unless the amplification is this large
_STRICTEST = 0.2  # the least share of the allowed rests that an amplification leaves
_WIDEST = 0.6  # a broadening that suits any two z values
_STRICT = 300.0  # the weight of the filling beside Delta
_ROUNDING = 1e-10


class Feedback:
    """The response of one solution."""

    def __init__(self, axis: Axis) -> None:
        self._axis, scaled, solved = axis, axis.scaled, axis.solved
        outputs, width = solved.impurity.outputs, scaled.solver.broadening
        # Evenly spaced z values, so that their oscillations cancel, and broadened to match.
        strides = range(2, len(outputs) // 2 + 1)
        self._stride = max((s for s in strides if len(outputs) % s == 0), default=1)
        width = max(width, min(width * self._stride, _WIDEST))
        self._wide = replace(scaled, solver=replace(scaled.solver, broadening=width))
        problems = self._chains(solved.input.gamma, solved.input.mu)
        self._base = solver.z_average(self._wide, problems[0], list(outputs[:: self._stride]))
        self._seen = axis.discrete_bath(problems)
        filling = float(solved.impurity.occupancy.sum())
        self.is_incompressible = gap_share(scaled, filling, solved.spectral) > 0.5
        self.holds_filling = scaled.mu is None and not self.is_incompressible
        self._products: list[Real] = []  # of 1 - J with each of these changes, and of size 1
        self._changes: list[Change] = []

    def defect(self, change: Change) -> Real:
        """The change of the map's output."""
        axis, small = self._axis, change * _STEP
        delta = axis.lattice_bath(small.imaginary, small.mu) - axis.lattice_bath()
        filling = float(np.sum(np.atleast_1d(change.means)[:2]))
        return axis.vector(delta / _STEP, self.weighed(filling))

    def weighed(self, filling: float) -> float:
        """A change of the filling as a defect, which it is where mu must undo it."""
        return _STRICT * filling * self.holds_filling

    def explore(self, defects: Sequence[tuple[Real, float]]) -> Work[None]:
        """Until each defect is solved for, but for a rest of the size beside it.

        Near a transition a small rest can hold the soft mode, which gives most of the error. Any
        amplification found so far is a sign of that, and lowers the rests that may stay.
        """
        left = list(defects)
        if self.holds_filling:
            yield from self.add(np.zeros_like(self._axis.solved.input.gamma), 1.0)
        while left and len(self._products) < _MOST_PRODUCTS:
            rests = [self._rest(defect) for defect, _ in left]
            sizes = [size(r) / (d[1] + _ROUNDING) for r, d in zip(rests, left, strict=True)]
            worst = int(np.argmax(sizes))
            if sizes[worst] <= max(self.amplification() ** -2, _STRICTEST):
                return
            yield from self.add(self._axis.gamma(rests[worst]), 0.0)
            is_stuck = size(self._rest(left[worst][0])) > _PROGRESS * size(rests[worst])
            if is_stuck and self.amplification() < _SOFT:
                del left[worst]

    def add(self, relative: Real, mu: float) -> Work[None]:
        """Take the derivative along a relative change of Gamma, and one of mu."""
        axis, weiss, symmetry = self._axis, self._axis.solved.input, self._base.symmetry
        step = _STEP / max(float(np.abs(relative).max()), abs(mu))
        gamma = embedding_of(axis.scaled).symmetrized(weiss.gamma * (1 + step * relative), symmetry)
        problems = self._chains(gamma, weiss.mu + step * mu)
        outputs = yield [SpectralTask(problem) for problem in problems]
        moved = solver.z_average(self._wide, problems[0], outputs)
        change = Change(gamma - weiss.gamma) + between(axis, moved, self._base, step * mu)
        # What counts is the change that these chains have seen.
        seen = axis.discrete_bath(problems) - self._seen
        product = axis.vector(seen) - self.defect(change * (1 / _STEP)) * _STEP
        scale = 1 / max(size(product), _ROUNDING)
        self._products.append(product * scale)
        self._changes.append(change * scale)

    def passed_on(self, defect: Real) -> Change:
        """The change of the solution that a defect makes."""
        shares = self._shares(defect).tolist()
        return sum((c * share for c, share in zip(self._changes, shares, strict=True)), Change())

    def amplification(self) -> float:
        """The largest ratio of a change of Delta to its defect among the products, or 1."""
        if not self._products:
            return 1.0
        axis = self._axis
        changes = np.array([axis.vector(axis.bath(np.asarray(c.gamma))) for c in self._changes])
        ratios = np.linalg.pinv(np.array(self._products), rcond=1e-6) @ changes
        return max(float(np.linalg.norm(ratios, 2)), 1.0)

    def _shares(self, defect: Real) -> Real:
        products = np.reshape(self._products, (-1, defect.size))
        return np.asarray(np.linalg.lstsq(products.T, defect, rcond=1e-6)[0])

    def _rest(self, defect: Real) -> Real:
        """What the products leave of a defect, and a change of Gamma could still reach."""
        products = np.reshape(self._products, (-1, defect.size))
        return self._axis.reachable(defect - self._shares(defect) @ products)

    def _chains(self, gamma: Real, mu: float) -> list[ChainProblem]:
        pattern = self._axis.solved.impurity.pattern
        return solver.chains(self._axis.scaled, gamma, mu, pattern)[:: self._stride]


def size(vector: Real) -> float:
    return float(np.linalg.norm(vector))
