"""The BCS state of a model's static attraction at T = 0, as a first guess. In units of D.

It also holds for tightly bound pairs, whose filling a change of mu by only D^2/|U| sweeps from 0 to
2. A guess that ignored the pairs would begin with an empty or a full band.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # which loads its optimizers only when one is used

from ..lattices import Lattice
from ..problem import Scaled

_LEAST_GAP = 0.05  # a start with less order would take long to find any that a phonon gives
_EMPTY = 0.01  # the least filling of a start, and the least number of holes


class Condensate(NamedTuple):
    filling: float
    mu: float
    level: float  # mu less the Hartree term
    gap: float


def condensate(scaled: Scaled) -> Condensate:
    """At the problem's mu where that is known, and else at its filling."""
    lattice, site = scaled.lattice, scaled.site
    assert lattice is not None

    def at(filling: float) -> Condensate:
        level, gap = _level_and_gap(lattice, site.attraction, filling)
        mu = site.symmetric_mu + level - site.attraction * (filling - 1) / 2
        return Condensate(filling, mu, level, gap)

    if scaled.mu is None or scaled.half_filled:
        found = at(scaled.model.filling or 1.0)
        return found if scaled.mu is None else found._replace(mu=scaled.mu, level=0.0)
    mu, (low, high) = scaled.mu, (at(_EMPTY), at(2 - _EMPTY))
    if low.mu < mu < high.mu:
        filling = scipy.optimize.brentq(lambda n: at(n).mu - mu, _EMPTY, 2 - _EMPTY, xtol=1e-4)
        return at(filling)._replace(mu=mu)
    end = low if mu <= low.mu else high
    return end._replace(mu=mu, level=end.level + mu - end.mu)


@lru_cache(maxsize=256)
def _level_and_gap(lattice: Lattice, attraction: float, filling: float) -> tuple[float, float]:
    edges = np.linspace(*lattice.edges, 201)
    energies, weights = (edges[1:] + edges[:-1]) / 2, np.diff(lattice.cumulative(edges))
    weights /= weights.sum()

    def level_at(gap: float) -> float:
        def excess(level: float) -> float:
            return float(1 - filling - weights @ np.cos(np.arctan2(gap, energies - level)))

        reach = np.abs(edges).max() + gap / np.sqrt(filling * (2 - filling))
        return float(scipy.optimize.brentq(excess, -reach, reach, xtol=1e-9))

    def lacking(gap: float) -> float:
        return float(attraction / 2 * weights @ (1 / np.hypot(gap, energies - level_at(gap))) - 1)

    gap = _LEAST_GAP
    if lacking(gap) > 0:
        gap = scipy.optimize.brentq(lacking, gap, attraction, xtol=1e-9)
    return level_at(gap), gap
