"""The phonon's Green's function, from one more NRG pass in a run's last bath."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..dmft.map import WeissField
from ..impurity.nrg.bosonic import of_phonon
from ..impurity.solver import chains
from ..problem import Scaled
from ..work import Complex, Work
from .relaxation import dynamic, relaxation_weights

_STATES = 0.7  # of the first shells' usual number: they lie far above the phonon's lines


def phonon_green(scaled: Scaled, weiss: WeissField) -> Work[Complex | None]:
    """<<b + b+; b + b+>> (N,) in the user's unit, or None for a site without a phonon."""
    if "phonon_displacement" not in scaled.site.operators.observables:
        return None
    solver = scaled.solver
    most = max(round(_STATES * solver.max_states), solver.min_states)
    scaled = replace(scaled, solver=replace(solver, taper=False, max_states=most))
    problems = chains(scaled, weiss.gamma, weiss.mu, None)
    poles = yield [partial(of_phonon, problem) for problem in problems]
    weights = relaxation_weights(scaled, np.mean(poles, axis=0), problems[0].temperature)
    green: Complex = -dynamic(scaled, weights[np.newaxis], peaked=True)[0] / scaled.D
    return green
