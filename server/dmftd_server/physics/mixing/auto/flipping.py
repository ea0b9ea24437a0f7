"""A safeguard of `auto` for an order that the lattice turns around at every step.

Local moments beside a heavy or doped band answer the least field, so the order's eigenvalue can lie
far below -1, and no damping holds it. That order is not the lattice's, and the solution has none.
"""

import numpy as np

from ...dmft.embeddings import embedding_of
from ...dmft.map import Evaluation, WeissField
from ...impurity.nrg.symmetry import Symmetry
from ...problem import Scaled

REVERSALS = 5  # in a row, which no transient gives
_ORDERED = 0.02  # the spins' Gammas differ by this share where a linear model could not follow


def is_reversed(scaled: Scaled, evaluation: Evaluation) -> bool:
    """Whether the map has turned a spontaneous order of local moments around."""
    if scaled.B != 0 or not scaled.site.has_moment:
        return False
    given, new = (
        weiss.gamma[0] - weiss.gamma[1] for weiss in (evaluation.input, evaluation.output)
    )
    integrate = scaled.mesh.integrate
    is_large = integrate(np.abs(new)) > _ORDERED * integrate(evaluation.output.gamma[0])
    return bool(is_large and integrate(given * new) < 0)


def without_order(scaled: Scaled, weiss: WeissField) -> WeissField:
    """The map then keeps the spins alike."""
    gamma = embedding_of(scaled).symmetrized(weiss.gamma, Symmetry(isospin=True, spin=True))
    return WeissField(gamma, weiss.mu)
