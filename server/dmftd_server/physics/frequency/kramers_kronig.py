"""Kramers-Kronig on the geometric mesh, exact for a spectrum that is linear between points.

Every point's hat function is a scaled copy of one shape, so the transform is two convolutions: one
with the points on the same side of zero, and one with those on the other.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..work import Complex, Real
from .mesh import Mesh


def retarded(mesh: Mesh, spectrum: Real) -> Complex:
    """The integral of spectrum(x)/(omega + i0 - x), over the last axis."""
    half = mesh.positive.size
    size, same, opposite, centre = _kernels(mesh)
    above, below = spectrum[..., half:], spectrum[..., half - 1 :: -1]
    above_f, below_f = rfft(above, size), rfft(below, size)
    window = slice(half - 1, 2 * half - 1)
    positive = irfft(same * above_f + opposite * below_f, size)[..., window]
    negative = -irfft(same * below_f + opposite * above_f, size)[..., window]
    real = np.concatenate([negative[..., ::-1], positive], axis=-1)
    real += above[..., :1] * centre - below[..., :1] * centre[::-1]
    result: Complex = real - 1j * np.pi * spectrum
    return result


@lru_cache(maxsize=8)
def _kernels(mesh: Mesh) -> tuple[int, Complex, Complex, Real]:
    half, ratio = mesh.positive.size, np.exp(mesh.step)
    offsets = np.exp(mesh.step * np.arange(1 - half, half))
    size = next_fast_len(2 * half - 1, real=True)
    same, opposite = _hat(offsets, 1 / ratio, ratio), -_hat(-offsets, 1 / ratio, ratio)
    # The innermost point's hat reaches across zero, to its mirror image.
    scaled = np.exp(mesh.step * np.arange(half))
    scaled = np.concatenate([-scaled[::-1], scaled])
    centre = _hat(scaled, -1.0, ratio) - _hat(scaled, 1 / ratio, ratio)
    return size, rfft(same, size), rfft(opposite, size), centre


def _hat(x: Real, left: float, right: float) -> Real:
    """The principal value at x of the hat that rises from `left` to 1 and falls to `right`."""

    def leg(end: float) -> Real:
        u = (1 - end) / np.where(x == 1, 1.0, x - 1)
        small = np.abs(u) < 0.5
        far = np.log(np.maximum(np.abs(1 + u), np.finfo(float).tiny))
        return (1 + u) / u * np.where(small, np.log1p(np.where(small, u, 0.0)), far)

    return np.where(x == 1, np.log((1 - left) / (right - 1)), leg(left) - leg(right))
