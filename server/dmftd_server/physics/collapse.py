"""A safeguard of `auto` for a quasiparticle peak on its way to vanishing.

An iteration changes the width w of a narrow peak in the Mott gap by a fraction a(U) - b w. Beyond
the transition a < 0, and the peak shrinks by the same few per cent, decade after decade. That is
far from linear in Gamma, so Broyden's method gains nothing. But a peak that shrinks faster than
b w shows that a < 0: no narrower one can survive, and it may as well go at once.
"""

import numpy as np

from .dmft_map import Evaluation, Point
from .scaled import Scaled
from .work import Real

# Energies are in units of twice the band's standard deviation.
_GAP = 0.1  # at the transition the Hubbard bands begin well beyond this
_NARROW = 0.01
_SLOPE = 10.0  # safely above b, which the leading eigenvalue near the transition puts at about 6
# Hubbard bands that are still settling shift the fraction by about twice the residual.
_PER_RESIDUAL = 3.0
_EVIDENCE = 2  # iterations in a row


def doomed(scaled: Scaled, evaluation: Evaluation) -> bool:
    """Whether the input has a narrow peak in a Mott gap that shrinks too fast to survive."""
    if scaled.model.filling not in (None, 1) or not evaluation.impurity.symmetry.spin:
        return False
    unit = _unit(scaled, evaluation.found)
    inside = np.abs(scaled.mesh.omega) < _GAP * unit
    if not inside.any():
        return False
    given, found = evaluation.given.gamma[0, inside], evaluation.found.gamma[0, inside]
    height = given.max()
    if height < 0.01 * unit or max(given[0], given[-1]) > 0.05 * height:
        return False
    width = given @ scaled.mesh.weights[inside] / (2 * height * unit)
    shrinkage = (given - found).sum() * scaled.mesh.step / (2 * height)
    explained = _SLOPE * width + _PER_RESIDUAL * evaluation.residual / unit**2
    return bool(width < _NARROW and shrinkage > explained)


def certain(verdicts: Real) -> bool:
    """Whether the last values of `doomed` are evidence enough."""
    return len(verdicts) >= _EVIDENCE and bool(verdicts[-_EVIDENCE:].all())


def without_peak(scaled: Scaled, point: Point) -> Point:
    """The point with an empty gap, and the Hubbard bands as they are."""
    outside = np.abs(scaled.mesh.omega) >= _GAP * _unit(scaled, point)
    return Point(point.gamma * outside, point.mu)


def _unit(scaled: Scaled, point: Point) -> float:
    return 2 * float(np.sqrt(scaled.mesh.integrate(point.gamma[0]) / np.pi))
