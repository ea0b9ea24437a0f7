"""From binned poles to a smooth spectrum on the mesh.

A pole at E gives exp(-(ln(omega/E)/b - b/4)^2)/(sqrt(pi) b |omega|) for omega E > 0. That kernel
vanishes with E, so at T > 0 a Gaussian narrower than T follows it near the Fermi level.
"""

from functools import lru_cache
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..work import Real
from .mesh import Mesh

# The Gaussian's standard deviation over T. It raises a Fermi liquid's scattering rate, which goes
# as omega^2 + (pi T)^2, by 1.6%; a narrower one lets the discrete levels below T show.
_THERMAL_WIDTH = 0.4
_WIDEST = 0.08  # in units of D: bands and gaps keep their size however hot they are
# The Gaussian fades out around this many of its widths, where the log-Gaussian is the wider.
_THERMAL_REACH = 20.0
_BLOCK = 32


def broaden(mesh: Mesh, bins: Mesh, weights: Real, width: float, T: float) -> Real:
    """The spectra (..., N) of `weights` (..., bins)."""
    refine = round(mesh.step / bins.step)
    reach = ceil((6 + width / 4) * width / bins.step)  # the kernel is below rounding beyond
    kernel = np.exp(-((np.arange(reach, -reach - 1, -1) * bins.step / width - width / 4) ** 2))
    kernel /= kernel[reach % refine :: refine].sum()

    # A direct sum, unlike an FFT, leaves a gap empty. It is taken on a mesh as wide as the bins.
    half = bins.positive.size
    sides = np.stack([weights[..., half - 1 :: -1], weights[..., half:]])
    padding = [(0, 0)] * (sides.ndim - 1) + [(reach, reach)]
    padded = np.pad(sides, padding)
    shares = _correlated(padded, kernel, refine)
    # What the kernel carries below the lowest bin stays in it: at T > 0 that can be real weight.
    fallen = [kernel[reach + refine + i :: refine].sum() for i in range(min(reach, half))]
    shares[..., 0] += sides[..., : len(fallen)] @ fallen
    shares = np.concatenate([shares[0, ..., ::-1], shares[1]], axis=-1)

    wide = Mesh(mesh.step, bins.first // refine, bins.last // refine)
    inside = np.abs(wide.omega)
    inside = (inside >= mesh.positive[0] * (1 - 1e-9)) & (inside <= mesh.positive[-1] * (1 + 1e-9))
    cells = np.abs(mesh.omega) * np.sinh(mesh.step)
    if T == 0:
        spectrum: Real = shares[..., inside] / cells
        return spectrum
    sigma = min(_THERMAL_WIDTH * T, _WIDEST)
    near = np.exp(-((wide.omega / (_THERMAL_REACH * sigma)) ** 4))
    spectrum = (shares * (1 - near))[..., inside] / cells
    warm: Real = spectrum + _gaussian(mesh, wide, shares * near, sigma)
    return warm


def _correlated(values: Real, kernel: Real, stride: int) -> Real:
    """The kernel's sum at every so many places, as a product of matrices for a block of them."""
    count, step = (values.shape[-1] - kernel.size) // stride + 1, _BLOCK * stride
    shifted = np.zeros((_BLOCK, step + kernel.size))
    for place, row in enumerate(shifted):
        row[place * stride :][: kernel.size] = kernel
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], step))], axis=-1)
    windows = sliding_window_view(padded, shifted.shape[1], axis=-1)[..., ::step, :]
    sums: Real = windows.reshape(-1, shifted.shape[1]) @ shifted.T
    return sums.reshape(*values.shape[:-1], -1)[..., :count]


def _gaussian(mesh: Mesh, poles: Mesh, weights: Real, sigma: float) -> Real:
    """Poles within reach of zero, each spread into a Gaussian, by way of an even grid."""
    # The weights have faded to rounding at the nearer limit.
    near, onto_grid = _half_gaussians(poles, sigma, 2.5 * _THERMAL_REACH)
    reached, from_grid = _half_gaussians(mesh, sigma, 3 * _THERMAL_REACH)
    spectrum = np.zeros((*weights.shape[:-1], mesh.size))
    spectrum[..., reached] = weights[..., near] @ onto_grid @ from_grid.T * (0.4 * sigma)
    return spectrum


@lru_cache(maxsize=4)
def _half_gaussians(mesh: Mesh, sigma: float, limit: float) -> tuple[NDArray[np.bool_], Real]:
    """Which points lie within `limit` widths of zero, and the matrix from those to the grid."""
    # Two Gaussians of half the variance make the whole one, and the sum between them is exact.
    grid = sigma * np.arange(-3 * _THERMAL_REACH, 3 * _THERMAL_REACH + 0.1, 0.4)
    within = np.abs(mesh.omega) < limit * sigma
    distance = np.minimum(np.abs(mesh.omega[within, np.newaxis] - grid) / sigma, 20.0)
    return within, np.exp(-(distance**2)) / (np.sqrt(np.pi) * sigma)
