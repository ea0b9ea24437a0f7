"""The observables of one evaluation. `dmftd_proto.observables` declares each."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from dmftd_proto.observables import OBSERVABLES
from dmftd_proto.results import Quantity, Result, Spectra

from ..dmft.embeddings import embedding_of
from ..dmft.map import Evaluation
from ..frequency.matsubara import Sampled
from ..problem import Scaled
from ..work import Real
from . import imaginary_axis
from .energies import energies
from .fermi_level import gapped_spins, phase_of, quasiparticle_weights
from .warnings import warnings_for


def measure(scaled: Scaled, evaluation: Evaluation, clipped: float) -> Result:
    """Observables and quality figures, in the user's unit."""
    mesh, mu, solution = scaled.mesh, evaluation.input.mu, evaluation.impurity
    spectral, (up, down) = evaluation.spectral, solution.occupancy.tolist()
    self_energy = imaginary_axis.of_evaluation(scaled, evaluation)
    sampled = Sampled.of(scaled.T, self_energy)
    energy, gapped = energies(scaled, evaluation, sampled), gapped_spins(scaled, spectral)
    weights = zip(gapped, quasiparticle_weights(scaled, self_energy), strict=True)

    in_units_of_D: dict[str, Quantity] = {
        "filling": up + down,
        "magnetization": embedding_of(scaled).order_parameter(solution.occupancy),
        "double_occupancy": energy.double_occupancy,
        "kinetic_energy": energy.kinetic,
        "total_energy": energy.total,
        "quasiparticle_weight": tuple(None if gap else Z for gap, Z in weights),
        "dos_at_fermi_level": tuple(np.maximum(mesh.at_zero(spectral), 0.0).tolist()),
        **solution.observables,
    }
    values = {
        name: _converted(value, scaled.D, OBSERVABLES[name].dimension)
        for name, value in in_units_of_D.items()
    }
    rho, lattice_filling = evaluation.lattice_spectral, up + down
    if scaled.lattice is not None:
        lattice_filling = imaginary_axis.lattice_filling(scaled, sampled, mu)
    result = Result(
        **{field.name: values.pop(field.name) for field in fields(Result) if field.name in values},
        observables=values,
        mu=scaled.user_mu(mu),
        phase=phase_of(gapped, up + down),
        sum_rule_error=float(np.abs(mesh.integrate(spectral) - 1).max()),
        spectral_mismatch=float(mesh.integrate(np.abs(spectral - rho)).max()),
        filling_mismatch=lattice_filling - up - down,
        clipped_weight=clipped,
    )
    return replace(result, warnings=warnings_for(scaled, result))


def spectra_of(scaled: Scaled, evaluation: Evaluation, correction: Real) -> Spectra:
    D = scaled.D
    return Spectra(
        omega=D * scaled.mesh.omega,
        hybridization=D * evaluation.delta,
        gamma_out=D * evaluation.output.gamma,
        self_energy=D * evaluation.impurity.self_energy,
        green=evaluation.green / D,
        lattice_green=evaluation.lattice_green / D,
        correction=D * correction,
    )


def _converted(value: Quantity, D: float, dimension: int) -> Any:
    if isinstance(value, tuple):
        return tuple(_converted(part, D, dimension) for part in value)
    if value is None:
        return None
    return value * D**dimension if dimension >= 0 else value / D**-dimension
