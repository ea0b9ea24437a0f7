"""What a fresh truncation would change in a result.

The fresh cut is a little lower, or it could equal the frozen one and show nothing. The changes of
the z values are added without their signs, so that they cannot cancel by chance.
"""

from dataclasses import replace

import numpy as np

from dmftd_proto.results import Result, Uncertainty

from ...dmft.embeddings import embedding_of
from ...dmft.map import Evaluation, WeissField, evaluate
from ...dmft.self_consistency import lattice_step
from ...impurity import self_energy
from ...impurity.presets import coarse_version
from ...impurity.self_energy import Poles
from ...problem import Scaled
from ...work import Real, Work
from .. import imaginary_axis
from ..fermi_level import _plateaus
from ..solution import Displacement


def with_errors(
    scaled: Scaled, solved: Evaluation, result: Result
) -> Work[tuple[Result, dict[str, Displacement]]]:
    uncertainty = yield from truncation_uncertainty(scaled, solved, result, 1.0)
    return replace(result, truncation_uncertainty=uncertainty), {}


def truncation_uncertainty(
    scaled: Scaled, frozen: Evaluation, result: Result, amplification: float
) -> Work[Uncertainty]:
    """Solve the same impurity with a fresh truncation, and compare.

    Every change is multiplied by `amplification`, since self-consistency feeds it back.
    """
    solver = scaled.solver
    # Lower by more than the 2% within which the cut seeks a gap; that is a fifth of the states.
    lower = replace(
        solver,
        energy_cutoff=0.95 * solver.energy_cutoff,
        min_states=round(0.8 * solver.min_states),
        max_states=round(0.8 * solver.max_states),
    )
    fresh = yield from evaluate(Scaled(scaled.model, lower), frozen.input, None)
    pairs = list(zip(fresh.impurity.outputs, frozen.impurity.outputs, strict=True))
    poles = frozen.impurity.poles
    assert poles is not None
    # With each z value's truncation renewed in turn.
    renewed = [
        replace(poles, weights=poles.weights + (new.weights - old.weights) / len(pairs))
        for new, old in pairs
    ]

    changes = np.mean([_sizes(new.occupancies - old.occupancies) for new, old in pairs], axis=0)
    if scaled.lattice is not None:
        changes += _sizes((yield from _through_the_bath(scaled, frozen, renewed)))
    double, filling, magnetization = (amplification * changes).tolist()
    weight = _change_of_weight(scaled, frozen, result, renewed)
    weight = None if weight is None else amplification * weight
    return Uncertainty(double, filling, magnetization, weight, fresh.residual)


def _sizes(change: Real) -> Real:
    """Of d, n and m, for a change of n_up, n_down and d."""
    up, down, double = change
    sizes: Real = np.abs([double, up + down, up - down])
    return sizes


def _through_the_bath(scaled: Scaled, frozen: Evaluation, renewed: list[Poles]) -> Work[Real]:
    """The change of n_up, n_down and d in the bath that the renewed truncation would give.

    The density matrix hardly feels the cut but Sigma does, so in a metal this is the larger part.
    """
    weiss, embedding = frozen.input, embedding_of(scaled)

    def bath(poles: Poles) -> Real:
        sigma = self_energy.from_poles(scaled, poles, scaled.solver.broadening)
        return lattice_step(scaled, sigma, weiss.mu)[0]

    shifts = [bath(poles) - frozen.output.gamma for poles in renewed]
    largest = max(shifts, key=lambda shift: float(np.linalg.norm(shift)))
    shift = sum(np.sign(np.vdot(shift, largest)) * shift for shift in shifts)
    gamma = embedding.symmetrized(embedding.physical(weiss.gamma + shift), frozen.impurity.symmetry)

    cheap = coarse_version(scaled)
    before = frozen if cheap is None else (yield from evaluate(cheap, weiss, None))
    shifted = WeissField(gamma, weiss.mu)
    after = yield from evaluate(cheap or scaled, shifted, before.impurity.pattern)
    pairs = zip(after.impurity.outputs, before.impurity.outputs, strict=True)
    change: Real = np.mean([new.occupancies - old.occupancies for new, old in pairs], axis=0)
    return change


def _change_of_weight(
    scaled: Scaled, frozen: Evaluation, result: Result, renewed: list[Poles]
) -> float | None:
    """Of Z, for the spin where it is the larger."""
    spins = [spin for spin, z in enumerate(result.quasiparticle_weight) if z is not None]
    if not spins:
        return None

    def z_of(poles: Poles) -> Real:
        sigma = imaginary_axis.from_poles(scaled, poles)
        return np.array(_plateaus(scaled, sigma), dtype=float)[spins]

    assert frozen.impurity.poles is not None
    changes = np.array([z_of(poles) for poles in renewed]) - z_of(frozen.impurity.poles)
    return float(np.abs(changes).sum(axis=0).max()) if np.isfinite(changes).all() else None
