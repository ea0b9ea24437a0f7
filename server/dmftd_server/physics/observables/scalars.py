"""The observables of one evaluation. `dmftd_proto.observables` declares each."""

from dataclasses import fields, replace
from functools import partial
from typing import Any, TypeAlias, cast

import numpy as np

from dmftd_proto.models import OF_ORDERS
from dmftd_proto.observables import OBSERVABLES
from dmftd_proto.results import Phase, Quantity, Result, Spectra

from ..dmft.embeddings import embedding_of
from ..dmft.map import Evaluation
from ..dmft.self_consistency import f_green
from ..frequency.matsubara import Sampled, SelfEnergy
from ..frequency.nambu import MESH, Flips
from ..problem import Scaled
from ..work import Complex, Real
from . import imaginary_axis, thermal
from .energies import energies
from .fermi_level import quasiparticle_weights
from .gap import UNORDERED, Gap, gap_of, gapped_spins
from .scattering import scattering_rates
from .stiffness import superfluid_stiffness
from .warnings import warnings_for

Observables: TypeAlias = dict[str, Quantity]  # in units of D


def observables(
    scaled: Scaled, evaluation: Evaluation, self_energy: SelfEnergy, entropy: float
) -> tuple[Observables, Gap, Sampled]:
    """With what else was found on the way. `entropy` is that of `thermal`."""
    solution, mu = evaluation.impurity, evaluation.input.mu
    of_band = imaginary_axis.of_band(scaled, self_energy, mu)
    sampled = Sampled.of(scaled.T, of_band)
    energy, gapped = energies(scaled, evaluation, sampled), gapped_spins(scaled, evaluation)
    gap, embedding = gap_of(scaled, evaluation, gapped), embedding_of(scaled)
    sigma = embedding.diagonal(scaled.of_band(solution.self_energy, mu))
    weights = quasiparticle_weights(
        scaled, sigma, lambda frequencies: embedding.diagonal(of_band(frequencies)), gapped
    )
    at_zero = scaled.mesh.at_zero(embedding.diagonal(evaluation.spectral))
    values: Observables = {
        "mu": mu,
        "filling": float(solution.occupancy.sum()),
        "magnetization": embedding.order_parameter(solution.occupancy),
        "double_occupancy": energy.double_occupancy,
        "kinetic_energy": energy.kinetic,
        "total_energy": energy.total,
        "quasiparticle_weight": tuple(weights),
        "dos_at_fermi_level": tuple(at_zero.clip(0).tolist()),
        "scattering_rate": tuple(scattering_rates(scaled, sigma)),
        "gap": gap.width,
        **{name: value for name, value in solution.observables.items() if name in OBSERVABLES},
    }
    if scaled.site.orbitals > 1:
        # Sigma_f is smooth across a hybridization gap, whose bands have these quasiparticles.
        mott = [each and round(solution.occupancy.sum()) % 2 == 1 for each in gapped]
        values["f_quasiparticle_weight"] = tuple(
            quasiparticle_weights(scaled, solution.self_energy, self_energy, mott)
        )
    values = embedding.restated(values)
    if scaled.model.order in OF_ORDERS and scaled.lattice is not None:
        values["quasiparticle_gap"] = gap.quasiparticles and gap.quasiparticles.distance
    if "pairing" in values and scaled.lattice is not None:
        stiffness = superfluid_stiffness(scaled, sampled, mu)
        # At T = 0 the faintest rest of a start's order would have a metal's whole Drude weight.
        values["superfluid_stiffness"] = stiffness and stiffness * _superconducts(values)
    return values | thermal.free_energies(scaled, values, entropy), gap, sampled


def measure(scaled: Scaled, evaluation: Evaluation, clipped: float) -> Result:
    """Observables and quality figures, in the user's unit."""
    mesh, mu, spectral = scaled.mesh, evaluation.input.mu, evaluation.spectral
    self_energy, solution = imaginary_axis.of_evaluation(scaled, evaluation), evaluation.impurity
    _, entropy = thermal.potential_and_entropy(scaled, solution, mu, self_energy)
    values, gap, sampled = observables(scaled, evaluation, self_energy, float(entropy))
    filling_mismatch, hybridization_error = 0.0, None
    if scaled.lattice is not None:
        lattice = imaginary_axis.lattice_occupancy(scaled, sampled, mu)
        own = scaled.site.band_occupancy(solution.occupancy, solution.observables)
        filling_mismatch = float((lattice - own).sum())
        weight = mesh.integrate(evaluation.output.gamma) / np.pi
        hybridization_error = float(np.abs(weight / scaled.lattice.variance - 1).max())
    result = Result(
        **as_fields(scaled, values),
        phase="superconductor" if scaled.lattice and _superconducts(values) else _phase(gap),
        sum_rule_error=float(np.abs(mesh.integrate(spectral) - 1).max()),
        spectral_mismatch=float(
            mesh.integrate(np.abs(spectral - evaluation.lattice_spectral)).max()
        ),
        filling_mismatch=filling_mismatch,
        clipped_weight=clipped,
        hybridization_error=hybridization_error,
    )
    return replace(result, warnings=warnings_for(scaled, evaluation, result))


def _superconducts(values: Observables) -> bool:
    return abs(cast(float, values.get("pairing", 0.0))) > UNORDERED


def _phase(gap: Gap) -> Phase:
    return "insulator" if gap.is_open else "metal"


def in_user_unit(scaled: Scaled, values: Observables) -> dict[str, Any]:
    return {k: _converted(v, scaled.D, OBSERVABLES[k].dimension) for k, v in values.items()}


def as_fields(scaled: Scaled, values: Observables) -> dict[str, Any]:
    """The arguments of `Result` that hold these."""
    rest = in_user_unit(scaled, values)
    rest["mu"] = scaled.user_mu(cast(float, values["mu"]))
    own = {field.name: rest.pop(field.name) for field in fields(Result) if field.name in values}
    return own | {"observables": rest}


def spectra_of(scaled: Scaled, evaluation: Evaluation, correction: Real) -> Spectra:
    D, sigma, mu = scaled.D, evaluation.impurity.self_energy, evaluation.input.mu
    of_f = f_green(scaled, sigma, mu, None if scaled.lattice else evaluation.delta)
    by_spin = partial(embedding_of(scaled).by_spin, flips=MESH)
    return Spectra(
        omega=D * scaled.mesh.omega,
        **shown(scaled, evaluation.green, scaled.of_band(sigma, mu), evaluation.delta, MESH),
        gamma_out=D * by_spin(evaluation.output.gamma)[0],
        lattice_green=np.asarray(by_spin(evaluation.lattice_green)[0] / D),
        correction=D * by_spin(correction)[0],
        f_green=None if of_f is None else of_f / D,
        f_self_energy=None if of_f is None else D * sigma,
    )


def shown(
    scaled: Scaled, green: Complex, self_energy: Complex, delta: Complex, flips: Flips
) -> dict[str, Any]:
    """The fields of `Spectra` or `Matsubara` that hold these, with any off-diagonal parts."""
    found = {}
    for name, rows in ("green", green), ("self_energy", self_energy), ("hybridization", delta):
        parts = embedding_of(scaled).by_spin(rows, flips, is_sigma=name == "self_energy")
        for key, part in zip((name, f"anomalous_{name}"), parts, strict=True):
            if part is not None:
                found[key] = part / scaled.D if name == "green" else scaled.D * part
    return found


def _converted(value: Quantity, D: float, dimension: int) -> Any:
    if isinstance(value, tuple):
        return tuple(_converted(part, D, dimension) for part in value)
    if value is None:
        return None
    return value * D**dimension if dimension >= 0 else value / D**-dimension
