"""The bath of an exact diagonalization: levels e_k and couplings V_k.

Its Gamma is the sum of pi V_k^2 delta(omega - e_k), which lines through the points do not resemble.
"""

import re

import numpy as np

from .base import BATH, Source

# EDIpack writes Ek_l1_s1 and Vk_l1_s1.
_HEADING = re.compile(
    r"(?im)^[#!%\s]*(?:\w{1,5} )?(?:e|eps|epsilon|ε|energy|energies|levels?)_?[kl]?(?:_\w+)?"
    r"(?: ?\(\w+\))? (?:v_?[kl]?|t_?[kl]|hoppings?|couplings?)(?:_\w+)?(?: ?\(\w+\))?"
    r"(?: [ev]\w+)* ?$"
)
_MOST_LEVELS = 20  # more than any exact diagonalization holds
_MEND = (
    "NRG needs a continuous bath: tabulate Gamma = -Im Delta from before the fit, or broaden "
    "each level to a peak of weight pi V^2."
)


def refuse(source: Source) -> None:
    if _HEADING.search(source.head) and len(source.lines) < 2 * _MOST_LEVELS:
        raise source.refusal(f"is a discrete bath, of levels and their couplings. {_MEND}")


def doubt(source: Source) -> str | None:
    # Tensor networks hold long baths. But such words may also describe a true table's model.
    if _HEADING.search(source.head):
        return f"is headed as a discrete bath. If it is one, the result is wrong. {_MEND}"
    couplings = np.abs(source.functions[0])
    if (
        source.role == BATH
        and 2 < len(couplings) <= _MOST_LEVELS
        and 0.01 * couplings.max() < couplings.min() < couplings.max()
    ):
        return (
            f"has only {len(couplings)} rows, and does not fall to zero. If they are the levels "
            f"and couplings of a discrete bath, the result is wrong. {_MEND}"
        )
    return None
