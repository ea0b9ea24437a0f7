"""From the faults' effects to values without their bias, and to the parts of their errors.

The shares here are calibrated against exact diagonalization, as docs/errors.md describes.
"""

from typing import NamedTuple

import numpy as np

from dmftd_proto.models import OF_ORDERS

from ...impurity.presets import when_hot
from ...problem import Scaled
from ...work import Real
from ..thermal import is_cold, lost_by_scatter
from .axis import Axis
from .changes import Change, Effects, Values
from .faults import Faults

_LEFT = 0.5  # of a bias that was removed
KEPT = 1.4  # of one that was not, with room for the error of its estimate
OF_COARSER, _OF_FEWER_Z = 1.2, 0.4  # of those samples of noise
_OF_BLUR = 0.35  # of the range in which the gap's edges may lie
_BINS = 2e-5  # the relative error from binning the poles, and of the sums over frequencies
_MEANS = 1e-6  # the least relative error of these values, which the density matrix gives
_OF_DENSITY = "filling", "magnetization", "double_occupancy"
_ENTROPY = 3e-5  # the least error of S at T > 0, from the shells that `partition` uses
_PAIRS = 3e-4  # the least error of n and of 2 phi in a paired state, over 2 phi ln(Lambda)^2
_ROUNDING = 1e-10  # a smaller effect is on a value that a symmetry fixes
_LINEAR = 0.5  # beyond this relative change a bias is not removed, since first order fails
_NEAR_FOLD = 4.0  # nor beyond this over the amplification, which the change would itself alter
_SMALL = 1e-3  # an m or Z below this has no meaningful relative change
# These must fit the spectra, which keep their bias.
_OF_SPECTRA = "mu", "dos_at_fermi_level", "gap"
_WEIGHTS = "quasiparticle_weight", "f_quasiparticle_weight"
_BOUNDS = {
    **dict.fromkeys((*_WEIGHTS, "f_double_occupancy"), (0.0, 1.0)),
    **dict.fromkeys(("entropy", "scattering_rate", "phonon_number"), (0.0, np.inf)),
    **dict.fromkeys(("superfluid_stiffness", "quasiparticle_gap"), (0.0, np.inf)),
    "pairing": (-0.5, 0.5),
    "spin_correlation": (-0.75, 0.25),
    **dict.fromkeys(("f_magnetization", "charge_order", "transverse_magnetization"), (-1.0, 1.0)),
    "f_filling": (0.0, 2.0),
}


class Bars(NamedTuple):
    """By name. `parts` is by the keys of `ERROR_PARTS` first."""

    values: Values
    parts: dict[str, Values]


def bars_of(axis: Axis, faults: Faults) -> Bars:
    scaled, effects = axis.scaled, Effects(axis)
    broadening, sampling, residual = map(
        effects, (faults.broadening, faults.sampling, faults.residual)
    )
    coarser, fewer_z, *fewer = map(effects, (faults.coarser, faults.fewer_z, *faults.fewer_states))
    fewer_k = effects.of_k_mesh(faults.fewer_k)
    reach = _reach(axis, faults, effects.values, [broadening, sampling, residual])
    # The slope of Re Sigma at T > 0 has ripples, which sharpening would only raise.
    kept = {*_OF_SPECTRA, *(_WEIGHTS if scaled.T > 0 else ())}
    # The feedback changes Gamma's height, which follows a moving pole of Delta only roughly.
    is_linear = reach < min(_LINEAR, _NEAR_FOLD / faults.amplification) and not scaled.resonant
    values, parts = {}, {}
    for name, value in effects.values.items():
        removed = is_linear and name not in kept
        values[name] = value + removed * (broadening[name] + sampling[name])
        share, each = _LEFT + reach if removed else KEPT, np.array([z[name] for z in fewer])
        grid = OF_COARSER * coarser[name], _OF_FEWER_Z * fewer_z[name], share * sampling[name]
        parts[name] = {
            # The z values' changes count singly too, since their sum can vanish by chance.
            "truncation": when_hot(scaled) * _norm(each.sum(axis=0), *each),
            "discretization": _norm(
                *grid, fewer_k[name], _floor(scaled, name, effects.values, each)
            ),
            "broadening": _norm(share * broadening[name]),
            "residual": _norm(KEPT * residual[name]),
        }
    blur = _OF_BLUR * effects.gap.blur
    parts["gap"]["broadening"] = _norm(parts["gap"]["broadening"], blur)
    if (of_peaks := parts.get("quasiparticle_gap")) and (peaks := effects.gap.quasiparticles):
        of_peaks["broadening"] = _norm(of_peaks["broadening"], _OF_BLUR * peaks.blur)
    for name, size in _of_pairs(axis, effects.values).items():
        parts[name]["discretization"] = _norm(parts[name]["discretization"], size)
    if not is_cold(scaled):
        lost = KEPT * lost_by_scatter(axis.solved.impurity, float(values["entropy"]))
        for name, unit in ("entropy", 1), ("free_energy", scaled.T), ("grand_potential", scaled.T):
            parts[name]["discretization"] = _norm(parts[name]["discretization"], unit * lost)
    if scaled.model.filling is not None:  # then the exact one is known
        values["filling"] = effects.values["filling"]
        parts["filling"] = dict.fromkeys(parts["filling"], np.zeros(()))
        cause = "truncation" if faults.is_incompressible else "residual"
        parts["filling"][cause] = _norm(KEPT * (values["filling"] - scaled.model.filling))
    if scaled.mu is None and faults.is_incompressible:
        # mu is put in the gap's middle. The true one lies within about T of that.
        parts["mu"]["broadening"] = _norm(blur / 2, scaled.T)
        parts["mu"]["residual"] = _norm(KEPT * (axis.solved.output.mu - axis.solved.input.mu))
    if scaled.mu is None:  # mu keeps its bias, and so do the terms that hold it
        values["grand_potential"] = values["free_energy"] - values["mu"] * values["filling"]
        for part, size in parts["mu"].items():
            parts["grand_potential"][part] = _norm(
                parts["free_energy"][part], size * values["filling"]
            )
    by_part = {part: {name: parts[name][part] for name in parts} for part in parts["mu"]}
    return Bars(_possible(scaled, values), by_part)


def displacing(scaled: Scaled, faults: Faults) -> dict[str, Change]:
    """By part, the change that `Displacement` stands for."""
    return {
        "truncation": sum(faults.fewer_states, Change()) * (2**0.5 * when_hot(scaled)),
        "discretization": faults.coarser * OF_COARSER + faults.sampling + faults.fewer_k,
        "broadening": faults.broadening,
        "residual": faults.residual * KEPT,
    }


def _floor(scaled: Scaled, name: str, values: Values, noise: Real) -> Real:
    """What no variant shows. A value without noise is one that a symmetry fixes."""
    if name == "entropy":
        return np.asarray(0.0 if is_cold(scaled) else _ENTROPY / (1 + scaled.T**2))
    if name.endswith(("energy", "potential")):
        return _norm(_BINS * values["kinetic_energy"], _MEANS * values[name])
    share = 0.0 if name == "mu" else _MEANS if name in _OF_DENSITY else _BINS
    return np.asarray(share * values[name] * (np.abs(noise).max(axis=0) > _ROUNDING))


def _of_pairs(axis: Axis, values: Values) -> dict[str, Real | float]:
    """What no variant shows of a paired state, whose pairs answer the least error of Re Delta."""
    scaled = axis.scaled
    if not scaled.paired or scaled.lattice is None:
        return {}
    order = float(np.ptp(axis.solved.impurity.occupancy))
    size = _PAIRS * order * np.log(scaled.solver.discretization) ** 2
    of_filling = size * (scaled.mu is not None and not scaled.half_filled)
    sizes = {
        "pairing": size / 2,
        "transverse_magnetization": size,
        "magnetization" if scaled.canted else "filling": of_filling,
        "double_occupancy": of_filling / 2 * (not scaled.canted),
        **dict.fromkeys(
            ("total_energy", "free_energy"), of_filling * (scaled.mu or 0.0) * (not scaled.canted)
        ),
        **{k: 2 * size * values.get(k, 0.0) for k in ("kinetic_energy", "superfluid_stiffness")},
    }
    return {name: each for name, each in sizes.items() if name in values}


def _reach(axis: Axis, faults: Faults, values: Values, effects: list[Values]) -> float:
    """The largest relative change of Delta, m or Z on the way to the exact solution."""
    gamma = (faults.broadening + faults.sampling + faults.residual).gamma
    sizes = [np.abs(axis.vector(axis.bath(gamma + np.zeros_like(axis.solved.input.gamma)))).max()]
    order, *_ = OF_ORDERS.get(axis.scaled.model.order, ["magnetization"])
    for name in order, *(["quasiparticle_weight"] if axis.scaled.T == 0 else []):
        change = np.abs(sum(effect[name] for effect in effects))
        sizes.append(np.nan_to_num(change / np.maximum(np.abs(values[name]), _SMALL)).max())
    return float(max(sizes))


def _possible(scaled: Scaled, values: Values) -> Values:
    """Within their bounds, which a correction can overshoot by its error."""
    full = 2 * scaled.site.orbitals
    filling = values["filling"].clip(0, full)
    most = min(filling, full - filling) + scaled.site.local_spins
    own = {k: values[k].clip(*bounds) for k, bounds in _BOUNDS.items() if k in values}
    n = (filling - own.get("f_filling", 0.0)).clip(0, 2)
    return (
        values
        | own
        | {
            "filling": filling,
            "magnetization": values["magnetization"].clip(-most, most),
            "double_occupancy": values["double_occupancy"].clip(max(n - 1, 0), n / 2),
        }
    )


def _norm(*sizes: Real | float) -> Real:
    """Infinite where a change takes the value away."""
    norm = np.linalg.norm(np.broadcast_arrays(*sizes), axis=0)
    return np.where(np.isnan(norm), np.inf, norm * (norm > _ROUNDING))
