"""Which shell gives the spectrum at which frequency.

The complete basis takes each pole from the shell that discards one of its states. There the cut
has robbed the kept states beside it of their coupling to the next site, which pushes weight up
and biases Sigma by about 1% at any affordable cutoff. So a shell passes on only the low
frequencies of its kept-kept spectrum, the share g_n(omega), and gives the rest itself:

    A = sum_n [g_(n-1) A_n - g_n A_n^KK],    g_0 = 1.

A_n has all pairs of shell n. The complete basis is the case g = 1. It also says that A_(n+1) has
the whole weight of A_n^KK, for particles and for holes. What the next site carries across the
slope of g_n is put back on that slope, so the sum rules stay exact.
"""

from typing import NamedTuple

import numpy as np

from ...frequency.bins import deposit
from ...frequency.mesh import Mesh
from ...work import Real
from .shells import Shell

# g falls from 1 to 0 between these shares of the lowest discarded energy. The slope must lie well
# above the next hopping and well below the cut. Its exact place matters little.
_FOOT, _TOP = 0.3, 0.75
# Poles start only from states below this share of the cut, or this multiple of the shell's scale.
# The others weigh about 1e-6, and leaving them out changes Sigma by under 0.05%.
_OCCUPIED_SHARE, _OCCUPIED_SCALES = 0.45, 4.5
_THERMAL = 20.0  # states within this multiple of T have weight of their own
# States fade out over these factors in energy, so that the spectrum does not jump with a level.
_STARTS_FADE, _ENDS_FADE = 1.35, 1.1


class Fade(NamedTuple):
    """A function that falls from 1 at `foot` to 0 at `top`, with a continuous slope."""

    foot: float = np.inf
    top: float = np.inf

    def __call__(self, x: Real) -> Real:
        if self.top == np.inf:
            return np.ones_like(x)
        y = self.top - x
        y *= 1 / (self.top - self.foot)
        y.clip(0.0, 1.0, out=y)
        step = 3 - 2 * y
        step *= y
        step *= y
        return step


class Windows:
    """Joins the poles of shell after shell into one spectrum."""

    def __init__(self, bins: Mesh, T: float) -> None:
        self._bins, self._T = bins, T
        self._weights = np.zeros((2, 3, bins.omega.size))
        self._before = self._after = Fade()  # g_(n-1) and g_n
        # Per spin, for particles and holes, and for G, F and I: what the last shell passed on and
        # has not arrived in this one, and what this one passes on.
        self._in_transit, self._passed = np.zeros((2, 2, 2, 3))
        # Per shell, where the slope of g ends, and the weight that never arrived.
        self._lost: list[tuple[float, Real]] = []

    def open(self, shell: Shell) -> tuple[Fade, Fade]:
        """Begin the next shell. By energy, how much its states count as a pole's start and end."""
        cut, self._before = max(shell.lowest_discarded, self._T), self._after
        if _TOP * cut < self._before.top:
            self._after = Fade(_FOOT * cut, _TOP * cut)
        self._in_transit, self._passed = self._passed, np.zeros_like(self._passed)
        if self._before.top == np.inf:
            return Fade(), Fade()
        self._lost.append((self._before.top, self._in_transit))
        ends = max(self._before.top, shell.highest_kept) + _THERMAL * self._T
        starts = max(_OCCUPIED_SHARE * cut, _OCCUPIED_SCALES * shell.scale) + _THERMAL * self._T
        last = _ENDS_FADE * ends
        return Fade(min(starts, ends), min(_STARTS_FADE * starts, last)), Fade(ends, last)

    def add(self, spin: int, energies: Real, kept: Real, weights: Real) -> None:
        """Add poles (P,) with `weights` (2, 3, P). `kept` is 1 where both states are, else 0."""
        size = np.abs(energies)
        share, passed = self._before(size), self._after(size)
        passed *= kept
        self._in_transit[spin] -= weights @ share
        self._passed[spin] += weights @ passed
        share -= passed
        if (given := np.flatnonzero(share > 0)).size:
            weights = (weights[0] + weights[1]).take(given, axis=-1)
            weights *= share[given]
            deposit(self._bins, energies[given], weights, self._weights[spin])

    def joined(self) -> Real:
        """The binned poles of all shells, (2, 3, bins): G, F and I per spin."""
        weights = self._weights.copy()
        if self._lost:
            slopes, lost = (np.array(column) for column in zip(*self._lost, strict=True))
            nodes = np.geomspace(_FOOT / _TOP, 1.0, 34)[1:-1]
            g = Fade(_FOOT / _TOP, 1.0)(nodes)
            energies = np.einsum("t,s,n->tsn", [1.0, -1.0], slopes, nodes).ravel()
            spread = np.einsum("sptk,n->pktsn", lost, g * (1 - g) / (g @ (1 - g)))
            deposit(self._bins, energies, spread.reshape(6, -1), weights.reshape(6, -1))
        return weights
