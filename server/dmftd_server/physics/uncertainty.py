"""What a fresh truncation would change in a result."""

from dataclasses import replace

import numpy as np

from . import imaginary_axis
from .dmft_map import Evaluation, evaluate
from .observables import quasiparticle_weights
from .results import Result, Uncertainty
from .scaled import Scaled
from .work import Real, Work


def truncation_uncertainty(
    scaled: Scaled, frozen: Evaluation, result: Result, gain: float
) -> Work[Uncertainty]:
    """Solve the same impurity with a fresh truncation, and compare.

    The fresh cut is a little lower, or it could equal the frozen one and show nothing. The changes
    of the z values are added without their signs, so that they cannot cancel by chance, and
    multiplied by `gain`, since self-consistency feeds each change back.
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
    up, down, double = np.array([new.occupancies - old.occupancies for new, old in pairs]).T

    def spread(changes: Real) -> float:
        return gain * float(np.abs(changes).mean())

    weight_spread = None
    spins = [spin for spin, z in enumerate(result.quasiparticle_weight) if z is not None]
    if spins:
        weights = frozen.impurity.weights

        def z_of(poles: Real) -> Real:
            self_energy = imaginary_axis.from_poles(scaled, poles, frozen.impurity.occupancy)
            return np.array(quasiparticle_weights(scaled, self_energy), dtype=float)[spins]

        assert weights is not None
        shifted = np.array(
            [z_of(weights + (new.weights - old.weights) / len(pairs)) for new, old in pairs]
        )
        changes = len(pairs) * (shifted - z_of(weights))
        if np.isfinite(changes).all():
            weight_spread = max(spread(column) for column in changes.T)
    return Uncertainty(
        spread(double), spread(up + down), spread(up - down), weight_spread, fresh.residual
    )
