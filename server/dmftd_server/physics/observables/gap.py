"""The gap at the Fermi level, which decides between a metal and an insulator. In units of D."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from dmftd_proto.models import OF_ORDERS

from ..dmft.band_edges import Edge, ordered_edge, quasiparticle_edges
from ..dmft.embeddings import embedding_of
from ..dmft.filling import ramp, thermal_dos
from ..dmft.map import Evaluation
from ..frequency.bins import bins_for
from ..problem import Scaled
from ..work import Complex, Real

# An insulator's thermal density of states is below these: at T = 0, where only broadening fills the
# gap, and from `_WARM` on, where T does. A metal's is 2/pi on the Bethe lattice.
_EMPTY_COLD, _EMPTY_WARM = 0.01, 0.1
_WARM = 0.01  # below the Mott transition's end point
_INTEGER = 0.01  # well above the solver's error in the filling
_CARRIERS = 0.1  # of the electrons or holes; with more of them within T, a doped band conducts
UNORDERED = 1e-4  # what is left of m at a tolerance of 1e-6, where it dies away slowly
_OF_MISSED = 2.5  # a blur whose error bar nearly reaches the quasiparticles
# In the free band's deviations: the most by which a gap's foot falls short, which is where a lone
# carrier is confined most tightly, and the most scattering below a quasiparticle's edge.
_LONGEST_FOOT, _SHARP = 1.2, 0.2
_FOOT = 0.04  # the rise of A that marks a band's beginning
_LEAST_BAND = 1e-4  # a side with less weight holds no band
# A semicircle's edge is fitted to a blurred band between these shares of its weight. The first
# range gives the edge, and the other two how far the band is from that shape.
_FITTED = (0.01, 0.35), (0.005, 0.2), (0.05, 0.5)


class Gap(NamedTuple):
    """Its width is None if all bands lie on one side."""

    is_open: bool
    width: float | None
    blur: float = 0.0  # how uncertain the place of the edges is in this spectrum
    # Twice the least energy and width of an order's quasiparticles: 0 without the order, and None
    # where its band has no sharp beginning.
    quasiparticles: Edge | None = Edge(0.0, 0.0)


def gapped_spins(scaled: Scaled, evaluation: Evaluation) -> list[bool]:
    """Per spin, whether the Fermi level lies in a gap."""
    spectral = embedding_of(scaled).diagonal(evaluation.lattice_spectral)
    threshold = _EMPTY_COLD + (_EMPTY_WARM - _EMPTY_COLD) * min(scaled.T / _WARM, 1.0)
    # A window wider than the band would dilute any spectrum to nothing.
    heights = np.maximum(thermal_dos(scaled, spectral), scaled.mesh.at_zero(spectral))
    # Under an order with a gap each spin's bands are those of both rows. One row alone has a faint
    # shelf at an edge, which would pass for a pseudogap.
    rows = [[0, 1]] * 2 if embedding_of(scaled).opens_gap else [[0], [1]]
    return [
        bool(height < threshold)
        and all(edge is None or edge.distance > 0 for edge in _edges(scaled, evaluation, own))
        for own, height in zip(rows, heights, strict=True)
    ]


def gap_of(scaled: Scaled, evaluation: Evaluation, gapped: list[bool]) -> Gap:
    """Of both spins together."""
    if scaled.model.bath_gap:  # whatever levels lie inside it
        return Gap(True, 2 * scaled.model.bath_gap / scaled.D)
    gap = _of_spectrum(scaled, evaluation, gapped)
    if scaled.model.order not in OF_ORDERS or np.ptp(evaluation.impurity.occupancy) < 2 * UNORDERED:
        return gap
    sigma, deviation = evaluation.impurity.self_energy, scaled.band.deviation
    if not (edge := ordered_edge(scaled, sigma, evaluation.input.mu)):
        return gap._replace(quasiparticles=None)
    # Broadening and T give a band that begins with a peak a foot, which `_edges` takes for its end.
    missed = abs(2 * edge.distance - gap.width) if gap.width else 0.0
    blur = max(gap.blur, _OF_MISSED * min(missed, _LONGEST_FOOT * deviation))
    scattering = -sigma.imag.mean(axis=0)[np.abs(scaled.mesh.omega) <= edge.distance].min()
    is_sharp = max(scattering / _SHARP, scaled.solver.broadening * edge.distance) < deviation
    peaks = Edge(2 * edge.distance, 2 * edge.blur) if is_sharp else None
    return Gap(gap.is_open, gap.width, blur, peaks)


def _of_spectrum(scaled: Scaled, evaluation: Evaluation, gapped: list[bool]) -> Gap:
    filling = float(evaluation.impurity.occupancy.sum())
    conducts = _conducts(scaled, evaluation.lattice_spectral, filling)
    if not all(gapped) or (conducts and not _has_pairs(scaled, evaluation)):
        return Gap(False, 0.0)
    below, above = _edges(scaled, evaluation, [0, 1])
    if below is None or above is None:
        return Gap(True, None)
    return Gap(True, below.distance + above.distance, below.blur + above.blur)


def is_mott_gap(scaled: Scaled, self_energy: Complex, spectral: Real) -> bool:
    """Whether a paramagnetic insulator's gap is the doing of a repulsion, by a pole of Sigma in it.

    In a gap Re Sigma falls everywhere but at a pole.
    """
    below, above = (
        values[np.maximum.accumulate(A) < _EMPTY_COLD]
        for values, A in zip(_sides(self_energy[0].real), _sides(spectral[0]), strict=True)
    )
    inside = np.concatenate([below[::-1], above])
    rise = (inside - np.minimum.accumulate(inside)).max(initial=0.0)
    return bool(rise > scaled.site.coupling > 0)


def _has_pairs(scaled: Scaled, evaluation: Evaluation) -> bool:
    return scaled.paired and bool(np.ptp(evaluation.impurity.occupancy) > _INTEGER)


def _conducts(scaled: Scaled, spectral: Real, filling: float) -> bool:
    """Whether T alone has moved the Fermi level out of a partly filled band."""
    if scaled.T == 0 or abs(filling - round(filling)) < _INTEGER:
        return False
    x = scaled.mesh.omega / scaled.T
    carriers = scaled.mesh.integrate(spectral * 4 * expit(x) * expit(-x)).sum()
    return bool(carriers > _CARRIERS * min(filling, 2 * scaled.site.orbitals - filling))


def _edges(scaled: Scaled, evaluation: Evaluation, spins: list[int]) -> list[Edge | None]:
    """Of the nearest bands below and above the Fermi level."""
    if scaled.lattice is None:
        return [_bath_edge(scaled, side) for side in _sides(evaluation.input.gamma[spins].sum(0))]
    sigma = scaled.of_band(evaluation.impurity.self_energy, evaluation.input.mu)
    if sharp := quasiparticle_edges(scaled, sigma, evaluation.input.mu, spins):
        return list(sharp)
    mesh, green, poles = scaled.mesh, evaluation.lattice_green[spins], evaluation.impurity.poles
    spectral = np.maximum(-embedding_of(scaled).diagonal(green).imag, 0.0).mean(axis=0) / np.pi
    # What Im Sigma alone puts there, without any state of the lattice, has been broadened.
    tails = (-sigma[spins].imag * np.abs(green) ** 2).mean(axis=0) / np.pi
    grid, weights = mesh, spectral * mesh.weights
    if poles is not None:
        grid, weights = bins_for(mesh), poles.weights[spins, 0].mean(axis=0).clip(0)
    if _has_pairs(scaled, evaluation):  # both sides then have the same bands, in other weights
        spectral, tails, weights = ((each + each[::-1]) / 2 for each in (spectral, tails, weights))
    edges: list[Edge | None] = []
    for A, tail, band in zip(_sides(spectral), _sides(tails), _sides(weights), strict=True):
        if band.sum() < _LEAST_BAND:
            edges.append(None)
            continue
        foot, blurred = _foot(mesh.positive, A, tail, scaled.T)
        fitted, *others = (_semicircle(grid.positive, band, *shares) for shares in _FITTED)
        blur = mesh.step * foot + blurred * abs(others[0] - others[1])
        edges.append(Edge(max(foot + blurred * (fitted - foot), 0.0), blur))
    return edges


def _bath_edge(scaled: Scaled, gamma: Real) -> Edge | None:
    """A lone impurity's bands are its bath's, however little weight it has in them."""
    if not gamma.any():
        return None
    first = int(np.argmax(gamma > 0))
    distance = float(scaled.mesh.positive[first]) if first else 0.0
    return Edge(distance, scaled.mesh.step * distance)


def _sides(values: Real) -> tuple[Real, Real]:
    """Each going outwards."""
    below, above = np.split(values, 2)
    return below[::-1], above


def _foot(omega: Real, spectral: Real, tails: Real, T: float) -> tuple[float, float]:
    """Where a sharp band begins, by a line through two points, and how blurred this one is."""
    envelope = np.maximum.accumulate(spectral)
    least = float(envelope[0])
    rise = min(_FOOT + least, (envelope[-1] - least) / 5)
    if rise <= 1e-6 * least:
        return 0.0, 0.0
    first, second = (_crossing(omega, envelope, least + k * rise) for k in (1, 2))
    foot = 2 * first - second
    blurred = ramp(4 * float(np.interp(second, omega, tails)) / (least + 2 * rise) - 0.2)
    if blurred < 1 and foot < max(first / 4, T):
        return 0.0, 0.0  # a pseudogap, as at a Dirac point
    return foot, blurred


def _crossing(omega: Real, rising: Real, height: float) -> float:
    after = int(np.argmax(rising >= height))
    return float(np.interp(height, rising[after - 1 : after + 1], omega[after - 1 : after + 1]))


def _semicircle(omega: Real, weights: Real, low: float, high: float) -> float:
    """The edge of the semicircle whose quantiles from `low` to `high` are most like the band's."""
    total, shares = np.cumsum(weights) - weights / 2, np.linspace(low, high, 60)
    angle = np.linspace(0, np.pi, 200)
    ideal = np.interp(shares, (angle - np.sin(2 * angle) / 2) / np.pi, 1 - np.cos(angle))
    return float(np.polyfit(ideal, np.interp(shares * total[-1], total, omega), 1)[1])
