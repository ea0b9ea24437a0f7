"""From the poles of the fluctuations <{x(t), x}> to chi, by way of the relaxation function.

R(w) = Im chi/(pi w) has their weights times tanh(w/2T)/w, and its integral is the isothermal chi_0.
A finite chain gives it a pole at 0 and a hole around that. In a metal the pole is the continuum
that belongs in the hole, and for a free moment it is a true Curie term. Mori's memory function,

    integral of R(x)/(z - x) dx = chi_0/(z - M(z)),

tells them apart: M is smooth in either case, and -Im M(0) is the rate of relaxation, 0 for a free
moment. So near w = 0 it is M that is broadened. The kernel, the product of 1/(w^2 + k^2 s^2) over
k = 1 to 4, is positive, and its average is exactly a sum of the values at w + i k s.

Either kernel's bias goes as its width squared, and is removed by way of a second, wider one.
"""

from collections.abc import Callable
from functools import partial
from math import hypot, log, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..frequency.bins import bins_for
from ..frequency.broadening import broaden
from ..frequency.kramers_kronig import retarded
from ..impurity.nrg.windows import Fade
from ..problem import Scaled
from ..work import Complex, Real

_POLES, _RESIDUES = 1j * np.arange(1, 5), np.array([14, -14, 6, -1]) / 5
# s over ln Lambda is the hole's width: this multiple of T, and at high T this share of D.
_HOLE_COLD, _HOLE_HOT = 2.5, 0.5
_NEAR = Fade(1.5, 3.0)  # in units of s; beyond, the poles are dense enough for the log-Gaussian
_CHAIN_END = 5.0  # in units of the mesh's least frequency


def relaxation_weights(scaled: Scaled, fluctuations: Real, T: float) -> Real:
    """The binned poles (..., bins) of R."""
    x = np.maximum(np.abs(_energies(scaled)) / (2 * T), 1e-9)
    weights: Real = fluctuations * np.tanh(x) / (2 * T * x)
    return weights


def dynamic(scaled: Scaled, weights: Real, peaked: bool = False) -> Complex:
    """chi (K, N) on the mesh from the poles (K, bins) of R.

    A `peaked` one has lines narrower than the kernel, whose bias cannot be removed. Then Im chi
    itself is broadened, which keeps its weight and chi_0.
    """
    mesh, bins, solver = scaled.mesh, bins_for(scaled.mesh), scaled.solver
    if peaked:
        spectra = broaden(mesh, bins, weights * _energies(scaled), solver.broadening, 0.0)
        spectra /= mesh.omega
    else:
        spectra = _unbiased(lambda b: broaden(mesh, bins, weights, b, 0.0), solver.broadening)
    if mesh.positive[0] > scaled.T:
        # The chain's end spoils the lowest frequencies, where R has long been constant.
        ends = np.abs(mesh.omega) < _CHAIN_END * mesh.positive[0]
        spectra[:, ends] = spectra[:, np.argmax(ends) - 1, np.newaxis]
    else:
        width = log(solver.discretization) / hypot(1 / (_HOLE_COLD * scaled.T), 1 / _HOLE_HOT)
        share = _NEAR(np.abs(mesh.omega) / width)
        near, energies = share > 0, _energies(scaled)
        for spectrum, poles in zip(spectra, weights, strict=True):
            if (static := poles.sum()) > 0:
                memory = _unbiased(partial(_memory, energies, poles, mesh.omega[near]), width)
                smooth = -(static / (mesh.omega[near] - memory)).imag / np.pi
                spectrum[near] += share[near] * (smooth - spectrum[near])
    return -retarded(mesh, np.maximum(spectra, 0.0) * mesh.omega)


def _energies(scaled: Scaled) -> Real:
    """Of the bins. The innermost two hold the poles at 0."""
    bins = bins_for(scaled.mesh)
    return np.where(np.abs(bins.omega) > bins.positive[0], bins.omega, 0.0)


def _unbiased(broadened: Callable[[float], NDArray[Any]], width: float) -> NDArray[Any]:
    return np.asarray(2 * broadened(width) - broadened(sqrt(2) * width))


def _memory(energies: Real, weights: Real, omega: Real, width: float) -> Complex:
    memory = np.zeros(omega.shape, complex)
    for pole, residue in zip(_POLES, _RESIDUES, strict=True):
        z = omega + width * pole
        memory += residue * (z - weights.sum() / ((1 / (z[:, np.newaxis] - energies)) @ weights))
    return memory
