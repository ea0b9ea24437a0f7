"""Energies from the sum rule of Galitskii and Migdal.

With Sigma' = Sigma less its Hartree term, and sums over Matsubara frequencies,

    E_kin = T sum Delta G over both spins,    U (d - n_up n_down) = T sum Sigma' G for either.

NRG's truncation leaves Sigma' up to a few per cent too small. That lowers the first sum and raises
the second by nearly as much, so their total is far more exact than either. The density matrix gives
d all but exactly, and E_kin is then best taken as the total less U d.
"""

from typing import NamedTuple

from .dmft_map import Evaluation
from .imaginary_axis import Sampled, impurity_functions, lattice_functions
from .scaled import Scaled


class Energies(NamedTuple):
    """Per site, in units of D."""

    kinetic: float | None  # None without a lattice
    double_occupancy: float


def energies(scaled: Scaled, evaluation: Evaluation, self_energy: Sampled) -> Energies:
    """E_kin, and d: the solver's, or from the sum rule if it gives none."""
    sigma, frequencies = self_energy.values, self_energy.frequencies
    given, solution = evaluation.given, evaluation.impurity
    if scaled.lattice is None:
        green, delta = impurity_functions(scaled, sigma, given.mu, given.gamma, frequencies)
    else:
        green, delta = lattice_functions(scaled, sigma, given.mu, frequencies)
    by_rule = float(solution.occupancy.prod())
    if scaled.U != 0:
        by_rule += float(self_energy.sum((sigma - sigma[:, -1:].real) * green).mean()) / scaled.U
    double = by_rule if solution.double_occupancy is None else solution.double_occupancy
    kinetic = float(self_energy.sum(delta * green).sum())
    if scaled.solver.method == "nrg":
        kinetic += scaled.U * (by_rule - double)
    return Energies(None if scaled.lattice is None else kinetic, double)
