"""Functions of imaginary frequency or time, which no run can use.

The fermionic frequencies are omega_n = (2n + 1) pi T. There Im G and Im Delta are odd, negative for
omega_n > 0, and fall as 1/omega_n. The middles of a histogram's bins can be the same numbers, so the
grid alone proves nothing.
"""

import re

import numpy as np

from dmftd_proto.results import Real

from .base import Source

_FREQUENCY = re.compile(r"(i\*?_?(w|omega|ω)(_?[nₙ])?|(w|omega|ω)_?[nₙ]|matsubara\w*)($|[(\[])")
_MEND = (
    "dmftd works on the real axis: give the function there, from the model or by analytic "
    "continuation."
)


def doubt(source: Source) -> str | None:
    name = source.table.names[source.energy_column - 1]
    if re.match(r"(tau|τ)($|\W)", name):
        raise source.refusal(f"holds a function of imaginary time. {_MEND}")
    omega, rows = np.unique(source.energy, return_index=True)
    functions, positive = source.functions[:, rows], omega > 0
    named, fits = _FREQUENCY.match(name), _odd_multiples(omega[positive])
    if not positive.all():
        functions = functions[[_as_imaginary_part(omega, f) for f in functions]]
    fits = fits and len(functions) > 0
    if fits and (named or any(_has_tail(omega[positive], f[positive]) for f in functions)):
        raise source.refusal(
            f"holds Matsubara data: its frequencies are (2n + 1) pi T, with T = "
            f"{omega[positive][0] / np.pi:.4g}. {_MEND}"
        )
    if named or (fits and functions[np.abs(functions).max(axis=1).argmax()].all()):
        sign = "heading" if named else "grid"
        return f"has the {sign} of Matsubara data. If it is such, the result is wrong. {_MEND}"
    return None


def _odd_multiples(omega: Real) -> bool:
    """Whether they begin as 1, 3, 5 and so on. Sparse meshes leave out only later frequencies."""
    first = omega[:6]
    odd = 2 * np.arange(len(first)) + 1
    # A tenth of pi T allows for frequencies printed with two or three digits.
    return len(first) > 2 and bool(np.abs(first / first[-1] * odd[-1] - odd).max() < 0.1)


def _as_imaginary_part(omega: Real, function: Real) -> bool:
    return bool((function * np.sign(omega) < 0).all())


def _has_tail(omega: Real, function: Real) -> bool:
    """Whether omega f is constant to a tenth over the last octave, across which f must halve."""
    moment = np.abs(omega * function)[np.searchsorted(omega, omega[-1] / 2) - 1 :]
    return len(moment) > 3 and bool(moment.max() < 1.1 * moment.min())
