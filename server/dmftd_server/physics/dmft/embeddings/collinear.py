"""The orders that keep S_z."""

import numpy as np

from ...frequency.nambu import Flips
from ...work import Complex, Real
from .base import Embedding


class Paramagnetic(Embedding):
    """One Gamma for both spins."""

    order = "paramagnetic"
    independent = 1
    ordered = False
    sector = "symmetric"
    leads_to = "another paramagnetic solution"

    def disturbance(self, omega: Real) -> Real:
        """It moves weight from the Hubbard bands to the quasiparticle peak."""
        return -np.tanh(omega**2)[np.newaxis]


class Uniform(Embedding):
    """The same magnetization on every site, in a field or by itself (Sec. VI of the paper)."""

    order = "uniform"
    sector = "uniform"
    leads_to = "another uniform magnetization"
    absorbed = ("symmetric",)
    one_sector = "Neel order would cant in a polarized state"
    overshoots = "often"  # lambda is -1 to -4 in a correlated metal
    free_spins = True


class Staggered(Embedding):
    """Two sublattices. An electron in one row on the first is in the other on the second."""

    sublattices = 2
    opens_gap = True
    overshoots = "seldom"  # only when it is doped

    def _ordered_hybridization(self, zeta: Complex, flips: Flips) -> Complex:
        """Delta_sigma = Delta(s) zeta_sigma / s, with s^2 = zeta_up zeta_down."""
        assert self.scaled.lattice is not None
        mean = np.sqrt(zeta[..., :1, :]) * np.sqrt(zeta[..., 1:, :])
        staggered: Complex = self.scaled.lattice.hybridization(mean) * zeta / mean
        return staggered


class Neel(Staggered):
    """The other sublattice is the impurity with its spins swapped (Sec. VIII of the paper)."""

    order = "neel"
    sector = "staggered"
    leads_to = "Neel order"
    one_sector = "a Neel state has only the staggered sector"
    doped_warning = (
        "A doped antiferromagnet can be unstable towards spirals, which two sublattices do "
        "not show, and separates into phases unless mu rises with the filling."
    )
    doped_advice = (
        "A doped antiferromagnet may have no stable Neel state, since it can separate into "
        "phases or form spirals. Sweep model.mu to look for a jump of the filling, or ask "
        "about the stability of the paramagnet."
    )
