"""When one run can take over another's Broyden history."""

from dataclasses import astuple, replace

import numpy as np

from ..dmft.embeddings import embedding_of
from ..problem import Problem
from .seeds import offset

# Beyond this `offset` a history misleads more than it helps. A step of 0.2 D is still within it.
_SAME_JACOBIAN = 0.21


def obstacle(problem: Problem, source: Problem) -> str | None:
    """The change that gives two runs different Broyden vectors, if there is one."""
    scaled, before = problem.scaled, source.scaled
    if scaled.mesh != before.mesh:
        return "a change of mesh"
    if type(embedding_of(scaled)) is not type(embedding_of(before)):
        return "a change of model.order"
    if problem.mixing.variable != source.mixing.variable:
        return "a change of mixing.variable"
    if (scaled.mu is None) != (before.mu is None):
        return "a change between a known and an unknown mu"
    return None


def shares_jacobian(problem: Problem, source: Problem) -> bool:
    """Whether a source's Broyden history is likely to help."""
    if problem.mixing.method == "linear" or obstacle(problem, source):
        return False
    scaled, before = problem.scaled, source.scaled
    apart = np.linalg.norm(offset(before, scaled))
    return bool(apart < _SAME_JACOBIAN) and scaled.half_filled == before.half_filled


def same_map(problem: Problem, source: Problem) -> bool:
    """Whether two runs iterate the very same map."""
    one, other = problem.model.dos, source.model.dos
    if one and other and not all(map(np.array_equal, astuple(one), astuple(other))):
        return False
    model = replace(problem.model, dos=other)
    solver = replace(problem.solver, quality=source.solver.quality)  # which is only a name by now
    lattice = problem.scaled.lattice
    if lattice and lattice.k_points and lattice.k_points != source.scaled.k_points:
        return False
    return (model, solver) == (source.model, source.solver)
