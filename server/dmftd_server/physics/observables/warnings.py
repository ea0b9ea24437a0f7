"""What the user should know before relying on a result."""

from collections.abc import Iterator
from typing import cast

from dmftd_proto.models import OF_ORDERS
from dmftd_proto.results import Result

from ..dmft.embeddings import embedding_of
from ..dmft.map import Evaluation
from ..models.base import CUT_OFF
from ..problem import Scaled
from .gap import UNORDERED, gapped_spins, is_mott_gap

# Far above what any quality leaves of these when the mesh and the truncation are adequate.
_SUM_RULE, _HYBRIDIZATION, _FILLING_MISMATCH = 0.01, 0.02, 0.02
_CUT_OFF = 3e-4  # above what any quality's number of phonons leaves
_FAINT = 0.002  # a Z no larger than the difference between the qualities
ORDERED = 0.01  # an m above what an unconverged run leaves of its start
_LEFT = 30  # times the residual: above what the loop leaves of an order that dies away
_DOPED = 1e-3  # above the solver's error in the filling of an insulator


def moment(result: Result) -> float:
    """The size of the order: |m|, or that of f if it is larger, since the two may cancel."""
    for name, *_ in OF_ORDERS.values():
        if (size := result.observables.get(name)) is not None:
            return abs(cast(float, size))
    of_f = cast(float, result.observables.get("f_magnetization", 0.0))
    return max(abs(result.magnetization), abs(of_f))


def warnings_for(scaled: Scaled, evaluation: Evaluation, result: Result) -> tuple[str, ...]:
    warnings = []
    if result.sum_rule_error > _SUM_RULE:
        warnings.append(
            f"The spectrum's weight is off by {result.sum_rule_error:.1%}: it has a feature that "
            "the mesh does not hold, such as a bound state outside the bath's band. Lower "
            "solver.mesh_ratio, or raise solver.mesh_max."
        )
    if (result.hybridization_error or 0.0) > _HYBRIDIZATION:
        warnings.append(
            f"The weight of Gamma misses its sum rule by {result.hybridization_error:.1%}: Delta "
            "has a pole or a peak that the mesh does not hold, so the impurity sees a wrong bath. "
            "Lower solver.mesh_ratio, or set model.T above 0."
        )
    if abs(result.filling_mismatch) > _FILLING_MISMATCH:
        warnings.append(
            f"The lattice's filling differs from the impurity's by {result.filling_mismatch:+.3f}. "
            "A higher solver.quality brings them together."
        )
    weights = [Z for Z in result.quasiparticle_weight if Z is not None]
    is_metal = scaled.lattice is not None and result.phase == "metal"
    if is_metal and _must_insulate(scaled):
        warnings.append(
            "At half filling and T = 0 this paramagnet is an insulator, so the solver has missed "
            "its gap. Raise solver.quality, or lower solver.mesh_min."
        )
    elif is_metal and not scaled.site.screens and min(weights, default=1.0) < _FAINT:
        warnings.append(
            f"Z is below {_FAINT:g}, where the solver's error decides whether this metal exists. "
            "Check it at a higher solver.quality."
        )
    if (last := evaluation.impurity.observables.get(CUT_OFF, 0.0)) > _CUT_OFF:
        warnings.append(
            f"The state with {scaled.solver.phonons} phonons, the last that a site holds, has a "
            f"weight of {last:.1g}. Raise solver.phonons."
        )
    if is_metal and scaled.paired and scaled.T == 0 and scaled.site.attraction > 0:
        warnings.append(
            "At T = 0 any attraction pairs a metal, unless its DOS vanishes at the Fermi level. An "
            f"order below {UNORDERED:g} is not resolved, so this may be one that is too faint."
        )
    left = min(ORDERED, _LEFT * evaluation.residual)
    if scaled.model.order in OF_ORDERS and UNORDERED < moment(result) < left:
        warnings.append(
            "This order is so faint that it may be what the loop has left of its start. Lower "
            "convergence.tolerance."
        )
    embedding = embedding_of(scaled)
    doped = result.phase == "metal" and abs(result.filling - scaled.site.orbitals) > _DOPED
    if embedding.doped_warning and moment(result) > ORDERED and doped:
        warnings.append(embedding.doped_warning)
    return (*warnings, *_missing(scaled, evaluation, result))


def _must_insulate(scaled: Scaled) -> bool:
    """By Luttinger's theorem, since a band with weight at its Fermi level screens any moment."""
    site, paramagnet = scaled.site, not embedding_of(scaled).ordered
    half = scaled.half_filled or scaled.model.filling == site.orbitals
    return site.screens and paramagnet and half and scaled.T == 0 and not scaled.resonant


def _missing(scaled: Scaled, evaluation: Evaluation, result: Result) -> Iterator[str]:
    """Why a value is None. An insulator needs no excuse for its Z."""
    lacking = [Z is None for Z in result.quasiparticle_weight]
    if result.phase == "metal" and any(lacking):
        gapped = gapped_spins(scaled, evaluation)
        if all(gap for gap, lacks in zip(gapped, lacking, strict=True) if lacks):
            yield "A spin whose Fermi level lies in a gap has no Z."
        elif scaled.T > 0:
            yield (
                "There is no Z, since Re Sigma rises at the Fermi level: this metal has no "
                "quasiparticles. They appear at a lower model.T."
            )
        elif scaled.site.local_spins and not scaled.site.screens and result.observables["entropy"]:
            yield (
                "There is no Z, since the local spins are not screened: this is no Fermi liquid, "
                "and they order by any coupling. `stability` at T > 0 shows how."
            )
        else:
            yield (
                "There is no Z, since the slope of Sigma has no plateau at low frequency. In a "
                "Fermi liquid, a higher solver.quality or a lower solver.mesh_min shows one."
            )
    if scaled.lattice is not None and result.observables["entropy"] is None:
        if evaluation.impurity.poles is not None:
            yield (
                "There is no entropy, since the NRG flow has reached no ground state at the mesh's "
                "lower end. Lower solver.mesh_min, or set model.T above it."
            )
        elif scaled.T > 0:
            yield "There is no entropy or free energy, since an external solver gives no ln Z."
    if result.gap is None:
        yield (
            "The gap has no width, since all states lie on one side of the Fermi level: the band "
            "is empty or full. Move model.mu towards it."
        )
    if result.phase == "superconductor" and result.gap == 0:
        yield "The gap is 0, since at this T the Fermi level is no longer empty."
    if result.observables.get("quasiparticle_gap", 0.0) is None:
        yield (
            "There is no quasiparticle gap, since scattering or broadening blurs the band's edge, "
            "as at strong coupling and near the transition."
        )
    if result.observables.get("superfluid_stiffness", 0.0) is None:
        yield "There is no superfluid stiffness, since a DOS does not fix the band's velocities."
    has_pole = None in (result.scattering_rate or ())
    cold = result.phase == "insulator" and scaled.T == 0 and not embedding_of(scaled).ordered
    sigma = scaled.of_band(evaluation.impurity.self_energy, evaluation.input.mu)
    if cold and is_mott_gap(scaled, sigma, evaluation.lattice_spectral):
        rate = " It lies at the Fermi level, so there is no scattering rate." if has_pole else ""
        gap = "Mott gap" if scaled.model.kind == "hubbard" else "gap"
        yield f"Sigma has a pole in the {gap}, which Im Sigma on a mesh omits.{rate}"
    elif has_pole and scaled.site.screens and result.phase == "insulator":
        yield "There is no scattering rate, since the pole of Sigma in the gap is at omega = 0."
    elif has_pole:
        yield (
            "There is no scattering rate, since Sigma diverges at the Fermi level, as it does for "
            "a free spin or pair. A higher model.T gives that pole a width."
        )
