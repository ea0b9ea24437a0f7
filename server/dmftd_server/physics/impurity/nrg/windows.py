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

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...frequency.bins import deposit
from ...frequency.mesh import Mesh
from ...work import Real

# g falls from 1 to 0 between these shares of the lowest discarded energy. The slope must lie well
# above the next hopping and well below the cut. Its exact place matters little.
_FOOT, _TOP = 0.3, 0.75
# Poles start only from states below this share of the cut, or this multiple of the shell's scale.
# The others weigh about 1e-6, and leaving them out changes Sigma by under 0.05%.
_OCCUPIED_SHARE, _OCCUPIED_SCALES = 0.45, 4.5
_THERMAL = 20.0  # states within this multiple of T have weight of their own
_WEIGHTLESS = 40.0  # and beyond this one, none that a double could hold beside 1
# States fade out over these factors in energy, so that the spectrum does not jump with a level.
_STARTS_FADE, _ENDS_FADE = 1.35, 1.1


class Fade(NamedTuple):
    """A function that falls from 1 at `foot` to 0 at `top`, with a continuous slope."""

    foot: float = np.inf
    top: float = np.inf

    def __call__(self, x: Real) -> Real:
        if self.top == np.inf:
            return x**0
        steepness = 1 / (self.top - self.foot)
        y: Real = np.minimum(np.maximum((self.top - x) * steepness, 0.0), 1.0)
        return (3 - 2 * y) * y * y


class Window(NamedTuple):
    """What one shell gives of the spectrum. The default is the lone site's."""

    before: Fade = Fade()  # g_(n-1)
    after: Fade = Fade()  # g_n
    # By energy, how much a state counts as a pole's start and as its end.
    starts: Fade = Fade()
    ends: Fade = Fade()

    def following(self, cut: float, highest_kept: float, scale: float, T: float) -> "Window":
        """That of the next shell, whose lowest discarded state lies at `cut`."""
        cut, before = max(cut, T), self.after
        after = Fade(_FOOT * cut, _TOP * cut) if _TOP * cut < before.top else before
        if before.top == np.inf:
            return Window(before, after)
        ends = max(before.top, highest_kept) + _THERMAL * T
        starts = max(_OCCUPIED_SHARE * cut, _OCCUPIED_SCALES * scale) + _THERMAL * T
        last = _ENDS_FADE * ends
        return Window(
            before,
            after,
            Fade(min(starts, ends), min(_STARTS_FADE * starts, last)),
            Fade(ends, last),
        )

    def reach(self, T: float) -> float:
        """Above this energy a state has no part in the spectrum, and no thermal weight."""
        return max(self.ends.top, _WEIGHTLESS * T)


def put_back(
    bins: Mesh, windows: Sequence[Window], arrived: Real, passed: Real, into: Real
) -> None:
    """Add to the poles (2, 3, bins) what one shell passed on and what never arrived in the next.

    The sums are per shell, per spin, for particles and holes, and for G, F and I.
    """
    slopes = np.array([window.before.top for window in windows[1:]])
    lost = (passed[:-1] - arrived[1:])[slopes < np.inf]
    if lost.size:
        nodes = np.geomspace(_FOOT / _TOP, 1.0, 34)[1:-1]
        g = Fade(_FOOT / _TOP, 1.0)(nodes)
        energies = np.einsum("t,s,n->tsn", [1.0, -1.0], slopes[slopes < np.inf], nodes).ravel()
        spread = np.einsum("sptk,n->pktsn", lost, g * (1 - g) / (g @ (1 - g)))
        deposit(bins, energies, spread.reshape(6, -1), into.reshape(6, -1))
