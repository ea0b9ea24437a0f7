"""Energies from the sum rule of Galitskii and Migdal.

With Sigma' = Sigma less its Hartree term, and sums over Matsubara frequencies,

    E_kin = T sum Delta G over both spins,

and T sum Sigma' G of either spin is U (d - n_up n_down) in the Hubbard model.

The density matrix gives the interaction energy better, where there is one. The two are not mixed:
the rule's small error in d, times a large U, would swamp E_kin.
"""

from typing import NamedTuple

import numpy as np

from ..dmft.map import Evaluation
from ..frequency.matsubara import Sampled
from ..problem import Scaled
from .imaginary_axis import green_and_bath


class Energies(NamedTuple):
    """Per site, in units of D. There are no energies without a lattice."""

    kinetic: float | None
    total: float | None
    double_occupancy: float


def energies(scaled: Scaled, evaluation: Evaluation, self_energy: Sampled) -> Energies:
    """What an external solver leaves out comes from the sum rule."""
    sigma, solution, site = self_energy.values, evaluation.impurity, scaled.site
    green, delta = green_and_bath(scaled, sigma, evaluation.input, self_energy.frequencies)
    if (interaction := solution.interaction) is None:  # of a Hubbard site
        correlation = float(self_energy.sum((sigma - sigma[:, -1:].real) * green).mean())
        interaction = float(solution.occupancy.prod()) + correlation / (site.coupling or np.inf)
    double = interaction if solution.double_occupancy is None else solution.double_occupancy
    if scaled.lattice is None:
        return Energies(None, None, double)
    kinetic = float(self_energy.sum(delta * green).sum())
    rest = sum(factor * solution.observables[name] for name, factor in site.rest.items())
    return Energies(kinetic, kinetic + site.coupling * interaction + rest, double)
