"""Sigma of Eq. (4) from the correlators G = <<c; c+>>, F = <<q; c+>> and I = <<q; q+>>.

With the model's coupling U and q = [c, h] - s c, the symmetric estimator is Kugler's (Phys. Rev. B
105, 245132), and the ratio is Bulla's, which the paper uses:

    Sigma = U <{[c, h], c+}> + U^2 (I - F^2/G),    Sigma = U s + U F/G.

With pairing each is a matrix, s becomes s tau_z, and F^2/G is F G^-1 F^T.
"""

from dataclasses import dataclass

import numpy as np

from ..frequency import nambu
from ..frequency.bins import bins_for, shifted
from ..frequency.broadening import broaden
from ..frequency.kramers_kronig import retarded
from ..frequency.nambu import Flips
from ..problem import Scaled
from ..work import Complex, Real
from .nrg.windows import Fade

_ZERO_OF_G = Fade(0.3, 1.0)  # by |G| D, which is about 2 in a band
_NO_POLE_OF_SIGMA = Fade(0.1, 0.3)  # by |U F| = |Sigma G|, which is 1 in a Mott gap


@dataclass(frozen=True, eq=False)
class Poles:
    """All that Sigma follows from, before broadening."""

    weights: Real  # (2, 3, bins): G, F and I per spin
    hartree: Real  # (2,), over the model's coupling


def from_poles(scaled: Scaled, poles: Poles, width: float) -> Complex:
    """Sigma (2, N) on the mesh. One kernel broadens G, F and I, so that their errors cancel."""
    weights = poles.weights
    distinct = weights[:1] if np.array_equal(weights[0], weights[1]) else weights
    correlators = retarded(scaled.mesh, spectra(scaled, distinct, width))
    return estimate(scaled, correlators, poles.hartree, nambu.MESH)


def spectra(scaled: Scaled, weights: Real, width: float) -> Real:
    """The spectra (..., N) of poles (..., bins), broadened about the problem's origin."""
    mesh, bins, origin = scaled.mesh, bins_for(scaled.mesh), scaled.origin
    about = broaden(mesh, bins, shifted(bins, weights, -origin), width, scaled.T)
    return mesh.shifted(about, origin)


def estimate(
    scaled: Scaled, correlators: Complex, hartree: Real, flips: Flips = nambu.IMAGINARY
) -> Complex:
    """Sigma (2, M) from G, F and I, (2, 3, M), and the Hartree term (2,) over the coupling."""
    if scaled.paired and not np.array_equal(correlators[0], correlators[-1]):
        return _of_matrices(scaled, correlators, hartree, flips)
    U, (G, F, I) = scaled.site.coupling, correlators.transpose(1, 0, 2)  # noqa: E741
    G, constant = np.where(G == 0, -1e-100j, G), U * scaled.site.shift
    if scaled.solver.estimator == "ratio":
        ratio = constant + U * F / G
        return causal(np.broadcast_to(ratio, (len(hartree), G.shape[-1])))
    direct = U * hartree[:, np.newaxis] + U**2 * I
    term = (U * F) ** 2 / G
    # The bath of an f orbital has poles in any gap, and its G has no scale that D would set.
    if (of_f := scaled.site.orbitals > 1) or scaled.resonant:
        share = (1.0 if of_f else _ZERO_OF_G(np.abs(G))) * _NO_POLE_OF_SIGMA(np.abs(U * F))
        near = share > 0
        regular = _without_pole(direct - constant, U * F * near, G * near)
        term = term + share * (regular - term)
    return causal(direct - term)


def _of_matrices(scaled: Scaled, correlators: Complex, hartree: Real, flips: Flips) -> Complex:
    U, (G, F, I) = scaled.site.coupling, correlators.transpose(1, 0, 2)  # noqa: E741
    # Conjugation reverses q, and so the lower row of F.
    F = nambu.matrices(F, flips) * np.array([[1], [-1]])
    ratio = F @ nambu.matrices(nambu.inverse(G, flips), flips)
    if scaled.solver.estimator == "ratio":
        sigma, found = U * scaled.site.shift, U * ratio
    else:
        sigma, found = U * hartree[:, np.newaxis] + U**2 * I, -(U**2) * ratio @ F.swapaxes(1, 2)
    normal, anomalous = found[:, 0, 0], (found[:, 0, 1] + found[:, 1, 0]) / 2
    sigma = sigma + nambu.joined(normal[np.newaxis], anomalous)
    return causal(sigma, paired=flips == nambu.MESH)


def _without_pole(direct: Complex, F: Complex, G: Complex) -> Complex:
    """F^2/G, given that F/G = direct - F^2/G, without dividing by G.

    At a pole of Delta both F and G vanish, and the error of F would give Sigma a pole. But
    x (2F - xG) errs only by G (x - F/G)^2, so each round squares the error, which begins as |F|.
    """
    term = np.zeros_like(G)
    for _ in range(3):
        ratio = direct - term
        term = ratio * (2 * F - ratio * G)
    return term


def causal(self_energy: Complex, paired: bool = False) -> Complex:
    """Any estimate can overshoot Im Sigma = 0 by its error, and the lattice sum needs causality."""
    if paired:  # on the mesh
        return np.asarray(self_energy.real - 1j * nambu.positive(-self_energy.imag))
    clipped: Complex = self_energy.real + 1j * np.minimum(self_energy.imag, 0.0)
    return clipped
