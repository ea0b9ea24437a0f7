"""A safeguard of `auto` for a quasiparticle peak on its way to vanishing.

An iteration changes the width w of a narrow peak in the Mott gap by a fraction a(U) - b w. Beyond
the transition a < 0, and the peak shrinks by the same few per cent, decade after decade. That is
far from linear in Gamma, so Broyden's method gains nothing. But a peak that shrinks faster than
b w shows that a < 0: no narrower one can survive, and it may as well go at once.
"""

import numpy as np

from ...dmft.map import Evaluation, WeissField
from ...problem import Scaled

# Energies are in units of twice the band's standard deviation.
_GAP = 0.1  # at the transition the Hubbard bands begin well beyond this
_NARROW = 0.01  # a width far enough inside the gap for the fraction to be linear in it
# Gamma has a peak if it is higher than the first, and is in a gap if it falls to this share of it.
_LEAST_HEIGHT, _EMPTY = 0.01, 0.05
_SLOPE = 10.0  # safely above b, which the leading eigenvalue near the transition puts at about 6
# Hubbard bands that are still settling shift the fraction by about twice the residual.
_PER_RESIDUAL = 3.0


def peak_vanishes(scaled: Scaled, evaluation: Evaluation) -> bool:
    """Whether the input has a narrow peak in a Mott gap that shrinks too fast to survive."""
    symmetry = evaluation.impurity.symmetry
    if scaled.mott is None or scaled.model.filling not in (None, 1) or not symmetry.spin:
        return False
    unit = _unit(scaled, evaluation.output)
    inside = np.abs(scaled.mesh.omega) < _GAP * unit
    if not inside.any():
        return False
    given, new = evaluation.input.gamma[0, inside], evaluation.output.gamma[0, inside]
    height = given.max()
    if height < _LEAST_HEIGHT * unit or max(given[0], given[-1]) > _EMPTY * height:
        return False
    width = given @ scaled.mesh.weights[inside] / (2 * height * unit)
    shrinkage = (given - new).sum() * scaled.mesh.step / (2 * height)
    explained = _SLOPE * width + _PER_RESIDUAL * evaluation.residual / unit**2
    return bool(width < _NARROW and shrinkage > explained)


def without_peak(scaled: Scaled, weiss: WeissField) -> WeissField:
    """The same with an empty gap, and the Hubbard bands as they are."""
    outside = np.abs(scaled.mesh.omega) >= _GAP * _unit(scaled, weiss)
    return WeissField(weiss.gamma * outside, weiss.mu)


def _unit(scaled: Scaled, weiss: WeissField) -> float:
    return 2 * float(np.sqrt(scaled.mesh.integrate(weiss.gamma[0]) / np.pi))
