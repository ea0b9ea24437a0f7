"""Im Sigma near the Fermi level without its floor, from the poles of each z value.

With the spectral functions A_G, A_F and A_I, and their ratio r = A_F/A_G,

    -Im (I - F^2/G)/pi = (A_I - A_F^2/A_G) + A_G |F/G - r|^2.

Truncation errs by about 5e-4 in what r and F/G share, a constant part of q along c. Squared, that
leaves a floor of 1e-6 U^2 A_G in both terms:

- Each z value has its own constant, and the first term holds their variance. So they are aligned.
- Re F sums the errors of all higher energies, so that F/G misses r. But the second term is exactly
  of second order in gamma = -Im Sigma, and is not needed: the first is 1/(1/gamma + 1/Gamma).
"""

import numpy as np

from ..frequency.bins import bins_for
from ..frequency.broadening import broaden
from ..problem import Scaled
from ..work import Real

_REACH = 10.0  # in units of T: wide enough to hold poles of every z value


def aligned(scaled: Scaled, weights: Real) -> Real:
    """The mean of the z values' poles (Z, 2, 3, bins), with q - d_z c in place of each one's q."""
    reach = _REACH * max(scaled.T, float(scaled.mesh.positive[0]))
    G, F, I = np.moveaxis(weights, 2, 0)  # noqa: E741
    window = np.exp(-((bins_for(scaled.mesh).omega / reach) ** 2))
    near = G @ window
    # A gap has no such poles, and no floor.
    ratio = np.divide(F @ window, near, out=np.zeros_like(near), where=near.min(0) > 1e-3 * reach)
    d = (ratio - ratio.mean(axis=0))[..., np.newaxis]
    mean: Real = np.stack([G, F - d * G, I - 2 * d * F + d**2 * G], axis=2).mean(axis=0)
    return mean


def rates(scaled: Scaled, weights: Real, gamma: Real, width: float, T: float) -> Real:
    """-Im Sigma (2, N) from aligned poles in the bath `gamma`, where it is well below that."""
    mesh = scaled.mesh
    G, F, I = np.moveaxis(broaden(mesh, bins_for(mesh), weights, width, T), 1, 0)  # noqa: E741
    first = np.pi * scaled.site.coupling**2 * np.maximum(I - F**2 / np.maximum(G, 1e-100), 0.0)
    found: Real = first / np.maximum(1 - first / np.maximum(gamma, 1e-100), 0.5)
    return found
