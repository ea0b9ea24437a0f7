"""How `mixing.method = "auto"` mixes an ordered state whose bands are sharp.

The carriers of an antiferromagnet, the edges of an order's gap and a magnet's minority spin have
bands that scattering hardly widens. A slight shift of such a band changes Gamma by much, and far
from linearly, so Broyden's method learns nothing from it. Sigma changes smoothly, and is mixed here
instead. The solver sees a shift only as Delta(i omega) does, so dot products are taken there.

The filling can also fall as mu rises, so that steering mu by it jumps between the insulator and a
well doped metal for ever. Instead mu follows Sigma at once, and keeps the Fermi level in the band.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # which loads its optimizers only when one is used
from scipy.special import expit

from dmftd_proto.catalogue import Mixing

from ...dmft.map import Evaluation, WeissField
from ...dmft.self_consistency import f_green, impurity_green, lattice_step
from ...dmft.vectors import Layout
from ...impurity.solver import hybridization
from ...problem import Scaled
from ...work import Complex, Real
from ..broyden import extrapolate
from ..memory import Memory
from .safeguards import by_interval

_HISTORY = 12  # more than usual, since damped steps each teach less
_CLOSE = 0.1  # |F|/|V|, below which Broyden's method takes over from damped iteration
_DAMPING, _REMAINDER = 0.5, 0.7  # the share of F in a step, and of what the history leaves of it
_SWING = 0.7  # it also does where F comes back reversed with this share of its size
_LONGEST = 30.0  # a step stays within this multiple of |F|
_ERASING = 0.02  # the most of the order that a step may remove while F adds to it
# Beside Delta(i omega) a dot product holds mu, and a little of Gamma, so that nothing goes unseen.
_MU_WEIGHT, _GAMMA_WEIGHT = 3.0, 0.1
# In units of D: Matsubara frequencies from below any peak to beyond the Hubbard bands, and a
# bracket for mu that reaches across a band.
_LOWEST, _HIGHEST = 3e-3, 5.0
_LONGEST_MU_STEP = 0.5
_INTEGER = 0.005  # an estimated filling this close to half may be an insulator's


def applies(layout: Layout) -> bool:
    """Whether this is a way out for a run that is stuck."""
    doped_magnet = layout.embedding.ordered and not layout.scaled.half_filled
    return doped_magnet and not layout.mixes_self_energy


def expected(layout: Layout) -> bool:
    """Whether a run should begin this way. A Mott insulator should not: its Sigma has a pole."""
    scaled = layout.scaled
    if scaled.lattice is None or layout.mixes_self_energy or not layout.embedding.opens_gap:
        return False
    if scaled.paired:  # nor should bound pairs, at any filling
        return scaled.site.is_weak(scaled.band)
    half = scaled.site.orbitals
    if scaled.mu is None:
        doped = scaled.model.filling != half
    else:
        filling = half if scaled.half_filled else scaled.site.filling_at(scaled.band, scaled.mu)
        doped = abs(filling - half) > _INTEGER
    return doped or scaled.site.is_weak(scaled.band)


@dataclass(frozen=True, eq=False)
class SharpStep:
    input: WeissField
    memory: Memory
    size: float  # of F; infinite for an input without its Sigma
    actions: tuple[str, ...] = ()


class SharpBands:
    """Its vectors are those of Gamma, which are only measured, followed by those of Sigma."""

    def __init__(self, scaled: Scaled, mixing: Mixing) -> None:
        self._scaled, self._mixing = scaled, mixing
        self._gamma, self._sigma = Layout(scaled), Layout(scaled, mixes_self_energy=True)
        mesh, lowest = scaled.mesh, np.clip(np.pi * scaled.T, _LOWEST, _HIGHEST / 2)
        frequencies = np.geomspace(lowest, _HIGHEST, 12)
        kernel = by_interval(frequencies) / (1j * frequencies - mesh.omega[:, np.newaxis])
        self._to_delta = np.hstack([kernel.real, kernel.imag]) * mesh.weights[:, np.newaxis] / np.pi

    def step(self, memory: Memory, evaluation: Evaluation) -> SharpStep:
        scaled, mixing, given = self._scaled, self._mixing, evaluation.input
        new = evaluation.output
        if scaled.mu is None and scaled.paired:  # pairs fill a band whatever its gap is
            sigma = evaluation.impurity.self_energy
            new = WeissField(lattice_step(scaled, sigma, new.mu)[0], new.mu, sigma)
        elif scaled.mu is None:
            new = _refilled(scaled, evaluation)
        if given.self_energy is None:
            return SharpStep(new, memory, np.inf)
        V = self._pack(given)
        F = self._pack(new) - V
        swings = memory.last is not None and self._opposes(F, memory.last[1])
        memory = memory.learn(V, F, 1.0, mixing.history or _HISTORY)
        size, change = self._size(F), _DAMPING * mixing.alpha * F
        actions: tuple[str, ...] = ()

        close = size < _CLOSE * self._size(self._pack(replace(given, mu=0.0)))
        if memory.history and (close or swings):
            best_V, best_F = extrapolate(V, F, memory.history, mixing.w0, self._features)
            leap = best_V + _REMAINDER * mixing.alpha * best_F - V
            if self._erases_order(V, F, leap):
                actions = ("took a linear step: Broyden headed for the paramagnet",)
            else:
                change = leap * min(1.0, _LONGEST * size / max(self._size(leap), 1e-300))
        vector = (V + change)[self._gamma.size :]
        weiss, _ = self._sigma.unpack(vector, evaluation.impurity.symmetry)
        return SharpStep(weiss, memory, size, actions)

    def _pack(self, weiss: WeissField) -> Real:
        return np.concatenate([self._gamma.pack(weiss), self._sigma.pack(weiss)])

    def _size(self, vector: Real) -> float:
        return float(np.linalg.norm(self._features(vector)))

    def _features(self, vectors: Real) -> Real:
        mesh, rows = self._scaled.mesh, vectors.shape[:-1]
        gamma = vectors[..., : 2 * mesh.size].reshape(*rows, 2, -1)
        mu = vectors[..., 2 * mesh.size : self._gamma.size] * (_MU_WEIGHT / self._gamma.mu_scale)
        parts = gamma @ self._to_delta, gamma * (_GAMMA_WEIGHT / np.pi * np.sqrt(mesh.weights)), mu
        return np.concatenate([part.reshape(*rows, -1) for part in parts], axis=-1)

    def _opposes(self, F: Real, before: Real) -> bool:
        """Whether the last step overshot so far that damped iteration would swing for ever."""
        F, before = self._features(np.array([F, before]))
        return bool(F @ before < -_SWING * before @ before)

    def _erases_order(self, V: Real, F: Real, step: Real) -> bool:
        """Whether the step heads for a paramagnet from which the map leads away."""
        up, down = V[: 2 * self._scaled.mesh.size].reshape(2, -1)
        odd = np.zeros_like(V)
        odd[: 2 * up.size] = np.concatenate([up - down, down - up]) / 2
        order, F, step = self._features(np.array([odd, F, step]))
        return self._scaled.B == 0 and order @ step < -_ERASING * order @ order and order @ F > 0


def _refilled(scaled: Scaled, evaluation: Evaluation) -> WeissField:
    """The map's output, at the mu that gives the lattice the wanted filling with this Sigma.

    Only differences of fillings from spectra enter, so the fixed points are exactly the map's.
    """
    mesh, sigma, mu = scaled.mesh, evaluation.impurity.self_energy, evaluation.input.mu
    occupied = expit(-mesh.omega / scaled.T) if scaled.T > 0 else mesh.omega < 0

    def filling(green: Complex, mu: float, bath: Complex | None = None) -> float:
        """Of the band orbital with this G, and of any f orbital."""
        of_f = f_green(scaled, sigma, mu, bath)
        A = (green if of_f is None else np.concatenate([green, of_f])).imag
        return float((mesh.integrate(A * occupied) / mesh.integrate(A)).sum())

    new_bath = hybridization(scaled, evaluation.output.gamma)
    in_new_bath = filling(impurity_green(scaled, sigma, mu, new_bath), mu, new_bath)
    in_old_bath = filling(evaluation.green, mu, evaluation.delta)
    expected = evaluation.impurity.occupancy.sum() + in_new_bath - in_old_bath
    assert scaled.model.filling is not None
    wanted = filling(evaluation.lattice_green, mu) + scaled.model.filling - expected

    def excess(potential: float) -> float:
        return float(filling(lattice_step(scaled, sigma, potential)[1], potential) - wanted)

    here = excess(mu)
    found = mu - float(np.sign(here)) * _LONGEST_MU_STEP
    if here * excess(found) < 0:
        found = scipy.optimize.brentq(excess, mu, found, xtol=1e-13)
    return WeissField(lattice_step(scaled, sigma, found)[0], found, sigma)
