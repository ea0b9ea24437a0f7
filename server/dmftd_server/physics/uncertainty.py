"""What a fresh truncation would change in a result.

The fresh cut is a little lower, or it could equal the frozen one and show nothing. The changes of
the z values are added without their signs, so that they cannot cancel by chance.
"""

from dataclasses import replace

import numpy as np

from . import imaginary_axis
from .corrector import coarse_version
from .dmft_map import Evaluation, Point, evaluate, kept_symmetry, symmetrized
from .impurity import self_energy_from_poles
from .observables import quasiparticle_weights
from .results import Result, Uncertainty
from .scaled import Scaled
from .self_consistency import lattice_step
from .work import Real, Work


def truncation_uncertainty(
    scaled: Scaled, frozen: Evaluation, result: Result, gain: float
) -> Work[Uncertainty]:
    """Solve the same impurity with a fresh truncation, and compare.

    Every change is multiplied by `gain`, since self-consistency feeds it back.
    """
    solver = scaled.solver
    lower = replace(
        solver,
        energy_cutoff=0.95 * solver.energy_cutoff,
        min_states=round(0.8 * solver.min_states),
        max_states=round(0.8 * solver.max_states),
    )
    fresh = yield from evaluate(Scaled(scaled.model, lower), frozen.given, None)
    pairs = list(zip(fresh.impurity.outputs, frozen.impurity.outputs, strict=True))
    poles = frozen.impurity.weights
    assert poles is not None
    # With each z value's truncation renewed in turn.
    renewed = [poles + (new.weights - old.weights) / len(pairs) for new, old in pairs]

    changes = np.mean([_sizes(new.occupancies - old.occupancies) for new, old in pairs], axis=0)
    if scaled.lattice is not None:
        changes += _sizes((yield from _through_the_bath(scaled, frozen, renewed)))
    double, filling, magnetization = (gain * changes).tolist()
    weight = _change_of_weight(scaled, frozen, result, renewed)
    return Uncertainty(
        double, filling, magnetization, None if weight is None else gain * weight, fresh.residual
    )


def _sizes(change: Real) -> Real:
    """Of d, n and m, for a change of n_up, n_down and d."""
    up, down, double = change
    sizes: Real = np.abs([double, up + down, up - down])
    return sizes


def _through_the_bath(scaled: Scaled, frozen: Evaluation, renewed: list[Real]) -> Work[Real]:
    """The change of n_up, n_down and d in the bath that the renewed truncation would give.

    The density matrix hardly feels the cut but Sigma does, so in a metal this is the larger part.
    """
    given, solution = frozen.given, frozen.impurity

    def bath(poles: Real) -> Real:
        sigma = self_energy_from_poles(scaled, poles, solution.occupancy, scaled.solver.broadening)
        return lattice_step(scaled, sigma, given.mu)[0]

    shifts = [bath(poles) - frozen.found.gamma for poles in renewed]
    largest = max(shifts, key=lambda shift: float(np.linalg.norm(shift)))
    shift = sum(np.sign(np.vdot(shift, largest)) * shift for shift in shifts)
    gamma = symmetrized(
        np.maximum(given.gamma + shift, 0.0), kept_symmetry(scaled, solution.symmetry)
    )

    cheap = coarse_version(scaled)
    before = frozen if cheap is None else (yield from evaluate(cheap, given, None))
    after = yield from evaluate(cheap or scaled, Point(gamma, given.mu), before.impurity.pattern)
    pairs = zip(after.impurity.outputs, before.impurity.outputs, strict=True)
    change: Real = np.mean([new.occupancies - old.occupancies for new, old in pairs], axis=0)
    return change


def _change_of_weight(
    scaled: Scaled, frozen: Evaluation, result: Result, renewed: list[Real]
) -> float | None:
    """Of Z, for the spin where it is the larger."""
    spins = [spin for spin, z in enumerate(result.quasiparticle_weight) if z is not None]
    if not spins:
        return None

    def z_of(poles: Real) -> Real:
        self_energy = imaginary_axis.from_poles(scaled, poles, frozen.impurity.occupancy)
        return np.array(quasiparticle_weights(scaled, self_energy), dtype=float)[spins]

    assert frozen.impurity.weights is not None
    changes = np.array([z_of(poles) for poles in renewed]) - z_of(frozen.impurity.weights)
    return float(np.abs(changes).sum(axis=0).max()) if np.isfinite(changes).all() else None
