"""The last resort of `mixing.method = "auto"` for a doped magnet.

Its minority spin, or the carriers of an antiferromagnet, have bands that scattering hardly widens.
A slight shift of such a band changes Gamma by much, and far from linearly, so Broyden's method
learns nothing from it. The solver sees the shift only as smoothly as Delta(i omega) does, and so
dot products are taken on the imaginary axis here. Damped iteration comes first.

The filling can also fall as mu rises, so that steering mu by it jumps between the insulator and a
well doped metal for ever. Instead mu follows Sigma at once, and keeps the Fermi level in the band.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from dmftd_proto.catalogue import Mixing

from ...dmft.map import Evaluation, WeissField
from ...dmft.self_consistency import impurity_green, lattice_step
from ...dmft.vectors import Layout
from ...frequency.matsubara import on_imaginary_axis
from ...impurity.solver import hybridization
from ...problem import Scaled
from ...work import Complex, Real
from ..broyden import Features, extrapolate
from ..memory import Update
from .safeguards import Guarded, by_interval

_HISTORY = 12  # more than usual, since damped steps each teach less
_CLOSE = 0.02  # |F|/|V|, below which Broyden's method takes over
# The share of F in a step. It is doubled where the history accounts for over half of F.
_DAMPING = 0.35
_LONGEST = 10.0  # a step stays within this multiple of |F|
_ERASING = 0.02  # the most of the order that a step may remove while F adds to it
# Beside Delta(i omega) a dot product holds mu, and a little of Gamma, so that nothing goes unseen.
_MU_WEIGHT, _GAMMA_WEIGHT = 3.0, 0.1
# In units of D: Matsubara frequencies from below any peak to beyond the Hubbard bands, and a
# bracket for mu that reaches across a band.
_FREQUENCIES = np.geomspace(3e-3, 5, 15)
_LONGEST_MU_STEP = 0.5


def applies(layout: Layout) -> bool:
    doped_magnet = layout.embedding.magnetic and not layout.scaled.half_filled
    return doped_magnet and not layout.mixes_self_energy


def update(
    layout: Layout, mixing: Mixing, memory: Guarded, evaluation: Evaluation
) -> Update[Guarded]:
    """The next input."""
    new = _refilled(layout.scaled, evaluation) if layout.scaled.mu is None else evaluation.output
    V = layout.pack(evaluation.input)
    F = layout.pack(new) - V
    memory = memory.learn(V, F, 1.0, mixing.history or _HISTORY)
    features, alpha = _features(layout), _DAMPING * mixing.alpha

    def size(vector: Real) -> float:
        return float(np.linalg.norm(features(vector)))

    if size(F) > _CLOSE * size(V):
        return Update(V + alpha * F, memory)
    best_V, best_F = extrapolate(V, F, memory.history, mixing.w0, features)
    change = best_V + (2 if size(best_F) < size(F) / 2 else 1) * alpha * best_F - V
    order = features(_spin_difference(layout, V))
    if order @ features(change) < -_ERASING * order @ order and order @ features(F) > 0:
        action = "took a linear step: Broyden headed for the paramagnet"
        return Update(V + alpha * F, memory, (action,))
    if size(change) > _LONGEST * size(F):
        change *= _LONGEST * size(F) / size(change)
    return Update(V + change, memory)


def _spin_difference(layout: Layout, vector: Real) -> Real:
    up, down = vector[layout.functions].reshape(2, -1)
    difference = np.zeros_like(vector)
    difference[layout.functions] = np.concatenate([up - down, down - up]) / 2
    return difference


def _features(layout: Layout) -> Features:
    mesh = layout.scaled.mesh
    weights = by_interval(_FREQUENCIES)

    def features(vectors: Real) -> Real:
        rows = vectors.shape[:-1]
        bath = vectors[..., layout.functions].reshape(*rows, 2, -1) * mesh.weights / np.pi
        delta = (weights * on_imaginary_axis(mesh.omega, bath, _FREQUENCIES)).reshape(*rows, -1)
        mu = vectors[..., 2 * mesh.omega.size :] * (_MU_WEIGHT / layout.mu_scale)
        gamma = (_GAMMA_WEIGHT * bath / np.sqrt(mesh.weights)).reshape(*rows, -1)
        return np.concatenate([delta.real, delta.imag, mu, gamma], axis=-1)

    return features


def _refilled(scaled: Scaled, evaluation: Evaluation) -> WeissField:
    """The map's output, at the mu that gives the lattice the wanted filling with this Sigma.

    Only differences of fillings from spectra enter, so the fixed points are exactly the map's.
    """
    mesh, sigma, mu = scaled.mesh, evaluation.impurity.self_energy, evaluation.input.mu
    occupied = expit(-mesh.omega / scaled.T) if scaled.T > 0 else mesh.omega < 0

    def filling(green: Complex) -> float:
        return float((mesh.integrate(green.imag * occupied) / mesh.integrate(green.imag)).sum())

    in_new_bath = impurity_green(scaled, sigma, mu, hybridization(scaled, evaluation.output.gamma))
    expected = (
        evaluation.impurity.occupancy.sum() + filling(in_new_bath) - filling(evaluation.green)
    )
    assert scaled.model.filling is not None
    wanted = filling(evaluation.lattice_green) + scaled.model.filling - expected

    def excess(potential: float) -> float:
        return float(filling(lattice_step(scaled, sigma, potential)[1]) - wanted)

    here = excess(mu)
    found = mu - float(np.sign(here)) * _LONGEST_MU_STEP
    if here * excess(found) < 0:
        found = brentq(excess, mu, found, xtol=1e-13)
    return WeissField(lattice_step(scaled, sigma, found)[0], found, sigma)
