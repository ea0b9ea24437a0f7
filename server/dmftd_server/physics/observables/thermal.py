"""The grand potential and the entropy, from Potthoff's functional (Eur. Phys. J. B 32, 429).

With zeta = i omega_n + mu_sigma - Sigma, the bath Delta of a short chain, and its Omega_imp,

    Omega = Omega_imp + T sum [ln(zeta - Delta) - integral of rho_0(e) ln(zeta - e) de],

summed over frequencies and spins. It is stationary in Delta and in Sigma, so discretization and
broadening enter it only in second order. For the same reason S = -dOmega/dT needs no response:
the derivative is taken with the bath and the poles of Sigma held.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import entr

from ..dmft.embeddings import embedding_of
from ..frequency import nambu
from ..frequency.matsubara import SelfEnergy, frequency_sum
from ..impurity.nrg.partition import ShortChain
from ..impurity.solver import ImpuritySolution
from ..problem import Scaled
from ..work import Complex, Real
from .imaginary_axis import from_poles, of_band

_STEP = 1e-3  # of T, in the derivative of the sums
_DEGENERATE = 0.05  # within this of the logarithm of a whole number, the flow has ended
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def potential_and_entropy(
    scaled: Scaled, solution: ImpuritySolution, mu: float, self_energy: SelfEnergy | None = None
) -> Real:
    """Omega and S, (2,), in units of D. They are NaN without a lattice, or without NRG.

    At T = 0 they are those of a temperature at the mesh's lower end.
    """
    if scaled.lattice is None or solution.poles is None:
        return np.full(2, np.nan)
    self_energy = of_band(scaled, self_energy or from_poles(scaled, solution.poles), mu)
    chains = [chain for output in solution.outputs for chain in output.short_chains]
    shares = np.array([chain.share for chain in chains]) / len(solution.outputs)
    T, potentials = solution.outputs[0].warmth, scaled.potentials(mu)

    def sums(T: float) -> float:
        frequencies, weights = frequency_sum(T)
        zeta = 1j * frequencies + (potentials[:, np.newaxis] - self_energy(frequencies))
        baths = shares @ [
            _bath_term(scaled, each, potentials, frequencies, zeta) for each in chains
        ]
        return float(2 * weights @ (baths - _band_term(scaled, zeta)))

    colder, warmer = sums(T * (1 - _STEP)), sums(T * (1 + _STEP))
    # A shifted level gives the summand a tail of 1/(i omega), whose sum is a half.
    own = shares @ [(c.potential + (c.mu - potentials).sum() / 2, c.entropy) for c in chains]
    return np.asarray(own + np.array([colder + warmer, (colder - warmer) / (_STEP * T)]) / 2)


def free_energies(
    scaled: Scaled, values: Mapping[str, Any], entropy: float
) -> dict[str, float | None]:
    """S, F = E - B m/2 - T S and Omega = F - mu n, from the other observables."""
    S = None if np.isnan(entropy) else max(entropy, 0.0)
    if is_cold(scaled) and S is not None:
        ground = np.log(round(np.exp(S)))
        S = float(ground) if abs(S - ground) < _DEGENERATE else None
    F = potential = None
    if values["total_energy"] is not None and (S is not None or is_cold(scaled)):
        F = values["total_energy"] - scaled.zeeman * values["magnetization"] / 2
        F -= scaled.T * (S or 0.0)
        potential = F - values["mu"] * values["filling"]
    return {"free_energy": F, "entropy": S, "grand_potential": potential}


def lost_by_scatter(solution: ImpuritySolution, entropy: float) -> float:
    """How much of a free moment's entropy the mean over z misses. T times it is missed of Omega.

    Each chain's error in Re Delta is a small field. At a T as small, it polarizes such a moment
    differently for each z value. A screened or frozen moment has no entropy to lose.
    """
    m = np.array([output.means[0] - output.means[1] for output in solution.outputs]).clip(-1, 1)

    def of_spin(m: Real) -> float:
        return float(np.mean(entr((1 + m) / 2) + entr((1 - m) / 2)))

    return float(np.clip(of_spin(m.mean(keepdims=True)) - of_spin(m), 0, max(entropy, 0)))


def is_cold(scaled: Scaled) -> bool:
    """Whether T lies below the mesh. S then only counts the ground states."""
    return bool(scaled.T < scaled.mesh.positive[0])


def _bath_term(
    scaled: Scaled, chain: ShortChain, potentials: Real, frequencies: Real, zeta: Complex
) -> Real:
    """Re ln(1 - Delta/zeta), (F,), summed over the spins."""
    poles = chain.couplings[..., np.newaxis] / (1j * frequencies - chain.levels[..., np.newaxis])
    x = (poles.sum(axis=1) - (chain.mu - potentials)[:, np.newaxis]) / zeta
    change = np.abs(x) ** 2 - 2 * x.real  # of |zeta|^2, relatively
    if scaled.paired:  # a determinant is then the mean of the rows' squares
        return np.asarray(np.log1p(np.average(change, axis=0, weights=np.abs(zeta) ** 2)))
    term: Real = np.log1p(change).sum(axis=0) / 2
    return term


def _band_term(scaled: Scaled, zeta: Complex) -> Real:
    """Re of the integral of rho_0 ln(1 - e/zeta), (F,), summed over the spins.

    Under any order its derivative by zeta is G_loc - 1/zeta. That is integrated from each frequency
    to the next, and the term vanishes at the highest.
    """
    halves = np.diff(zeta, axis=1) / 2
    path = zeta[:, :-1] + halves * (1 + _NODES[:, np.newaxis, np.newaxis])
    delta = embedding_of(scaled).hybridization(path)
    if scaled.paired:
        slope = halves * nambu.change_of_inverse(path, delta)
    else:
        slope = halves * delta / (path * (path - delta))
    steps = _WEIGHTS @ slope.real.sum(axis=1)
    return np.append(-np.cumsum(steps[::-1])[::-1], 0.0)
