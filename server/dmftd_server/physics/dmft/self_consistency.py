"""The lattice step of the loop on the real axis: from Sigma and mu to G_loc and the new Gamma.

With zeta = omega + mu_sigma - Sigma, the embedding gives Delta, and G_loc = 1/(zeta - Delta).

Where Im Sigma vanishes, band edges are sharp and Neel gap edges diverge. Sampling those at mesh
points would make the map jump whenever an edge crosses one. So each value is averaged over a kernel
1/(1 + x^4) half a mesh cell wide. For a function analytic above the axis that average is exactly
the sum of two values, at the kernel's poles. Its bias is of second order in the cell.

A band narrower than a cell, or a pole of Delta, would still fall between the points. There the
kernel is as wide as the cell is in zeta, which keeps the weight wherever it lies. What lies between
the two innermost points is found by an integral around it, and given to those.

At the edges of an order's gap Gamma gets the wide kernel too, unless scattering widens them.
Else their weight would ripple as they cross the cells, and weak order would have a row of fixed
points and near misses. G_loc keeps the narrow one, which shows better where the gap ends.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ..frequency import nambu
from ..models.anderson import Anderson
from ..problem import Scaled, spectral_reach
from ..work import Complex, Real
from .embeddings import embedding_of

Linearization: TypeAlias = Callable[[Complex, Real | float], Real]

_POLES = np.exp(1j * np.pi * np.array([0.25, 0.75])).reshape(2, 1, 1)
_FLIPS = 0, -1  # those two poles are each other's mirror images
_RESIDUES = np.array([1 - 1j, 1 + 1j]).reshape(2, 1, 1) / 2
# At this width, in cells, the kernel's transform vanishes at the mesh's frequency.
_EVEN_SUM = 7 / (4 * np.sqrt(2))
_ARC, _ARC_WEIGHTS = np.polynomial.legendre.leggauss(32)


def lattice_step(scaled: Scaled, self_energy: Complex, mu: float) -> tuple[Real, Complex]:
    """Gamma of Eq. (9) and G_loc of Eq. (7), each (2, N)."""
    return band_step(scaled, scaled.of_band(self_energy, mu), mu)


def band_step(scaled: Scaled, self_energy: Complex, mu: float) -> tuple[Real, Complex]:
    """The same from Sigma of the band orbital."""
    zeta, embedding = _shifted(scaled, self_energy, mu), embedding_of(scaled)
    delta = embedding.hybridization(zeta, _FLIPS)
    green = _average(embedding.inverse(zeta - delta, _FLIPS))
    if embedding.opens_gap:
        delta = embedding.hybridization(_shifted(scaled, self_energy, mu, edges=True), _FLIPS)
    gamma, half = -_average(delta).imag, scaled.mesh.positive.size
    if scaled.resonant:
        inner = slice(half - 1, half + 1)
        gamma[:, inner] += _unsampled(scaled, zeta[..., inner], gamma[:, inner])
    return embedding.physical(gamma), green


def impurity_green(scaled: Scaled, self_energy: Complex, mu: float, delta: Complex) -> Complex:
    """G (2, N) of the impurity in the bath `delta`, Eq. (4)."""
    if scaled.model.bath_gap:
        return _with_bound_states(scaled, scaled.mesh.omega + mu - self_energy - delta)
    zeta = _shifted(scaled, scaled.of_band(self_energy, mu), mu)
    return _average(embedding_of(scaled).inverse(zeta - delta, _FLIPS))


def _with_bound_states(scaled: Scaled, inverse: Complex) -> Complex:
    """G from its inverse. Inside a BCS gap the kernel keeps a level's weight wherever it lies."""
    size = np.abs(scaled.mesh.omega)
    inside = size < (1 - 2 * scaled.mesh.step) * scaled.model.bath_gap / scaled.D
    basis = nambu.Eigenbasis(slopes := _slopes(inverse))
    cells = np.abs(basis.diagonal(slopes)) * inside
    width = basis.rows(np.maximum(scaled.mesh.step / 2 * size, _EVEN_SUM * cells))
    return _average(nambu.inverse(inverse + _POLES * width, _FLIPS))


def f_green(
    scaled: Scaled, self_energy: Complex, mu: float, delta: Complex | None = None
) -> Complex | None:
    """G (2, N) of an f orbital, on the lattice or with c in the bath `delta`; None without one."""
    if not isinstance(site := scaled.site, Anderson):
        return None
    omega = scaled.mesh.omega
    least, energy = (
        scaled.mesh.step / 2 * np.abs(omega),
        omega + scaled.potentials(mu)[:, np.newaxis],
    )
    zeta = energy - site.level - self_energy
    # Its bands can be narrower than a cell, however wide those of c are.
    zeta = zeta + _POLES * np.maximum(least, _EVEN_SUM * np.abs(_slopes(zeta)))
    energy = energy + _POLES * least
    if delta is None:
        delta = embedding_of(scaled).hybridization(energy - site.V**2 / zeta)
    return _average(1 / (zeta - site.inner_bath(energy, delta)))


def linearized(scaled: Scaled, self_energy: Complex, mu: float) -> Linearization:
    """The change of Gamma, given a self-energy close to this one and a small change of mu_sigma.

    A finite difference of the whole map fails for Neel order at T = 0, where the lattice step is
    linear only for changes below the lowest frequency. Here each frequency has its own step.
    """
    embedding, before = embedding_of(scaled), scaled.of_band(self_energy, mu)
    zeta = _shifted(scaled, before, mu, edges=embedding.opens_gap)
    delta = partial(embedding.hybridization, flips=_FLIPS)
    size = zeta.mean(axis=0) + 1j

    def bounded(moved: Complex, shift: Real | float) -> Complex:
        change = shift + before - scaled.of_band(moved, mu, scaled.mesh.omega + shift)
        # The least change moves a pole of Sigma across mesh points. There Delta follows 1/zeta.
        return np.asarray(change / (1 + change / size))

    def of_matrices(moved: Complex, shift: Real | float) -> Real:
        """A frequency answers to its mirror image too, so each change has its own difference."""
        change, (unit, z, x) = bounded(moved, shift), nambu.parts(zeta, _FLIPS)
        distance = np.maximum(unit.imag - np.hypot(z.imag, x.imag), 1e-2 * unit.imag)
        step = 1e-2 * distance / ((np.abs(change) + np.abs(change[:, ::-1])).sum(axis=0) + 1e-30)
        slope = (delta(zeta + step * change) - delta(zeta - step * change)) / (2 * step)
        return np.asarray(-_average(slope).imag)

    if scaled.paired:
        return of_matrices
    step = 1e-2 * zeta.imag.min(axis=1, keepdims=True)  # Im zeta: how far any singularity can be
    slopes = [
        (delta(zeta + shift) - delta(zeta - shift)) / (2 * step)
        for shift in step * np.eye(2).reshape(2, 1, 2, 1)
    ]
    up, down = (_average(slope) for slope in slopes)

    def response(moved: Complex, shift: Real | float) -> Real:
        change = bounded(moved, shift)
        return np.asarray(-(up * change[0] + down * change[1]).imag)

    return response


def _shifted(scaled: Scaled, self_energy: Complex, mu: float, edges: bool = False) -> Complex:
    omega = scaled.mesh.omega
    zeta = omega + (scaled.potentials(mu)[:, np.newaxis] - self_energy)
    slopes, scattering = _slopes(zeta), -self_energy.imag
    # A pole of a matrix Sigma acts along one direction, and must not widen the other's kernel.
    basis = nambu.Eigenbasis(slopes) if scaled.paired else None
    if basis:
        slopes, scattering = basis.diagonal(slopes), basis.diagonal(scattering)
    cells = np.abs(slopes)
    if not scaled.resonant:  # then only a whole band can be too narrow, or such an edge
        feature = np.clip(scattering, 1e-30, 1.0) if edges else 1.0
        cells *= cells**2 / (feature**2 + cells**2)
    # No band lies further out, and there a wider kernel would only give Gamma long tails.
    cells *= np.minimum(spectral_reach(scaled.model) / scaled.D / np.abs(omega), 1.0) ** 2
    width = np.maximum(scaled.mesh.step / 2 * np.abs(omega), _EVEN_SUM * cells)
    shifted: Complex = zeta + _POLES * (basis.rows(width) if basis else width)
    return shifted


def _slopes(zeta: Complex) -> Real:
    """How far zeta (2, N) moves in each cell of the mesh."""
    return np.reshape(np.gradient(zeta.real.reshape(2, 2, -1), axis=-1), (2, -1))


def _unsampled(scaled: Scaled, zeta: Complex, gamma: Real) -> Real:
    """What to add to Gamma (2, 2) at the innermost points, so that it is the mean between them."""
    left, right = zeta[..., :1], zeta[..., 1:]
    # A pole of Sigma takes zeta through infinity instead, and leaves no weight.
    rises = (right - left).real.mean(axis=0) > 0
    turn = np.exp(0.5j * np.pi * (1 - _ARC))
    arc = (left + right) / 2 + np.where(rises, right - left, 0).real / 2 * turn
    delta = embedding_of(scaled).hybridization(arc, _FLIPS)
    mean = -_average((delta * turn) @ (-0.25j * np.pi * _ARC_WEIGHTS)[:, np.newaxis]).imag
    share = scaled.mesh.positive[0] / scaled.mesh.weights[scaled.mesh.positive.size]
    return np.where(rises, share * (mean - gamma.mean(axis=1, keepdims=True)), 0.0)


def _average(values: Complex) -> Complex:
    average: Complex = (_RESIDUES * values).sum(axis=0)
    return average
