"""The lattice step of the loop on the real axis: from Sigma and mu to G_loc and the new Gamma.

With zeta = omega + mu_sigma - Sigma, the embedding gives Delta, and G_loc = 1/(zeta - Delta).

Where Im Sigma vanishes, band edges are sharp and Neel gap edges diverge. Sampling those at mesh
points would make the map jump whenever an edge crosses one. So each value is averaged over a kernel
1/(1 + x^4) half a mesh cell wide. For a function analytic above the axis that average is exactly
the sum of two values, at the kernel's poles. Its bias is of second order in the cell.
"""

from collections.abc import Callable

import numpy as np

from ..problem import Scaled
from ..work import Complex, Real
from .embeddings import embedding_of

_POLES = np.exp(1j * np.pi * np.array([0.25, 0.75])).reshape(2, 1, 1)
_RESIDUES = np.array([1 - 1j, 1 + 1j]).reshape(2, 1, 1) / 2


def lattice_step(scaled: Scaled, self_energy: Complex, mu: float) -> tuple[Real, Complex]:
    """Gamma of Eq. (9) and G_loc of Eq. (7), each (2, N)."""
    zeta, embedding = _shifted(scaled, self_energy, mu), embedding_of(scaled)
    delta = embedding.hybridization(zeta)
    return embedding.physical(-_average(delta).imag), _average(1 / (zeta - delta))


def impurity_green(scaled: Scaled, self_energy: Complex, mu: float, delta: Complex) -> Complex:
    """G (2, N) of the impurity in the bath `delta`, Eq. (4)."""
    return _average(1 / (_shifted(scaled, self_energy, mu) - delta))


def linearized(scaled: Scaled, self_energy: Complex, mu: float) -> Callable[[Complex], Real]:
    """The change of Gamma with a small change (2, N) of mu - Sigma.

    A finite difference of the whole map fails for Neel order at T = 0, where the lattice step is
    linear only for changes below the lowest frequency. Here each frequency has its own step.
    """
    zeta, delta = _shifted(scaled, self_energy, mu), embedding_of(scaled).hybridization
    step = 1e-2 * zeta.imag.min(axis=1, keepdims=True)  # Im zeta: how far any singularity can be
    slopes = [
        (delta(zeta + shift) - delta(zeta - shift)) / (2 * step)
        for shift in step * np.eye(2).reshape(2, 1, 2, 1)
    ]
    up, down = (_average(slope) for slope in slopes)
    return lambda change: -(up * change[0] + down * change[1]).imag


def _shifted(scaled: Scaled, self_energy: Complex, mu: float) -> Complex:
    omega = scaled.mesh.omega
    zeta = omega + (scaled.potentials(mu)[:, np.newaxis] - self_energy)
    shifted: Complex = zeta + _POLES * (scaled.mesh.step / 2 * np.abs(omega))
    return shifted


def _average(values: Complex) -> Complex:
    average: Complex = (_RESIDUES * values).sum(axis=0)
    return average
