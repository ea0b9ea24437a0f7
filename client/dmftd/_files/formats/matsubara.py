"""Functions of imaginary frequency or time, which no run can use.

The fermionic frequencies are omega_n = (2n + 1) pi T. The middles of a histogram's bins can be the
same numbers, so the grid alone proves nothing. But for any spectrum A >= 0,

    f = -Im G(i omega) = int A(e) omega / (omega^2 + e^2) de,

so omega f rises to a constant, and f / omega falls. The same holds for Delta and Sigma.
"""

import re

import numpy as np
from numpy.typing import NDArray

from dmftd_proto.results import Real

from .base import Source

_FREQUENCY = re.compile(r"(i\*?_?(w|omega|ω)(_?[nₙ])?|(w|omega|ω)_?[nₙ]|matsubara\w*)($|[(\[])")
_SLACK = 1.1  # for the noise of Monte Carlo, and for few digits
_MEND = (
    "dmftd works on the real axis: give the function there, from the model or by analytic "
    "continuation."
)


def doubt(source: Source) -> str | None:
    name = source.table.names[source.energy_column - 1]
    if re.match(r"(tau|τ)($|\W)", name):
        raise source.refusal(f"holds a function of imaginary time. {_MEND}")
    energy, rows = np.unique(source.energy, return_index=True)
    functions, positive = source.functions[:, rows], energy > 0
    omega, named, one_sided = energy[positive], _FREQUENCY.match(name), energy[0] > 0
    if len(omega) < 3:
        return _warning("heading") if named else None
    signed = (functions * np.sign(energy) < 0).all(axis=1)  # as Im G is
    halves = np.abs(functions[:, positive])
    fits = _odd_multiples(omega)
    shaped, tailed = _has_shape(omega, halves), _has_tail(omega, halves)
    surely = (tailed & (signed | one_sided)) | (shaped & signed)
    if fits and (surely.any() or (named and (one_sided or signed.any()))):
        raise source.refusal(
            f"holds Matsubara data: its frequencies are (2n + 1) pi T, with T = "
            f"{omega[0] / np.pi:.4g}. {_MEND}"
        )
    # On a grid of both signs, a real-axis Re Delta may have that shape too, but it changes sign.
    decaying = shaped & tailed & (functions > 0).all(axis=1)
    if named:
        return _warning("heading")
    if fits and (shaped | _fades(halves) if one_sided else decaying).any():
        return _warning("grid")
    return _warning("1/omega tail") if one_sided and decaying.any() else None


def _warning(sign: str) -> str:
    return f"has the {sign} of Matsubara data. If it is such, the result is wrong. {_MEND}"


def _odd_multiples(omega: Real) -> bool:
    """Whether they begin as 1, 3, 5 and so on. Sparse meshes leave out only later frequencies."""
    first = omega[:6]
    odd = 2 * np.arange(len(first)) + 1
    # A tenth of pi T allows for frequencies printed with two or three digits.
    return bool(np.abs(first / first[-1] * odd[-1] - odd).max() < 0.1)


def _has_shape(omega: Real, functions: Real) -> NDArray[np.bool_]:
    """For each function, whether omega f rises, f / omega falls, and f ends below its peak."""
    rising, falling = omega * functions, functions / omega
    return np.asarray(
        (np.maximum.accumulate(rising, axis=1) < _SLACK * rising).all(axis=1)
        & (falling < _SLACK * np.minimum.accumulate(falling, axis=1)).all(axis=1)
        & (_SLACK * functions[:, -1] < functions.max(axis=1))
    )


def _has_tail(omega: Real, functions: Real) -> NDArray[np.bool_]:
    """For each, whether omega f is constant over the last octave, across which f must halve."""
    moment = (omega * functions)[:, max(np.searchsorted(omega, omega[-1] / 2) - 1, 0) :]
    long = moment.shape[1] > 3 and omega[0] < omega[-1] / 2
    return np.asarray(long & (moment.max(axis=1) < _SLACK * moment.min(axis=1)))


def _fades(functions: Real) -> NDArray[np.bool_]:
    """For each, whether it ends lower than it begins without reaching zero, as a real part may."""
    return np.asarray(functions.all(axis=1) & (_SLACK * functions[:, -1] < functions[:, 0]))
