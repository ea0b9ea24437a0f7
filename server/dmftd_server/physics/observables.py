"""From one evaluation of the map to the numbers that a user reads."""

from dataclasses import replace

import numpy as np

from . import imaginary_axis
from .dmft_map import Evaluation
from .energies import energies
from .filling import thermal_dos
from .imaginary_axis import SelfEnergy
from .problem import Phase
from .results import Result, Spectra
from .scaled import Scaled
from .work import Real

# An insulator's thermal density of states, times D, is below these: at T = 0, and at T > 0.
_GAP_COLD, _GAP_WARM = 0.01, 0.1
# Fits of Z over neighbouring frequency windows must agree this well to count as a plateau.
_PLATEAU = 0.1
_FAINT = 0.002


def measure(scaled: Scaled, evaluation: Evaluation, clipped: float) -> Result:
    """Observables and quality figures, in the user's unit."""
    mesh, D, mu = scaled.mesh, scaled.D, evaluation.given.mu
    spectral, (up, down) = evaluation.spectral, evaluation.impurity.occupancy.tolist()
    self_energy = matsubara_self_energy(scaled, evaluation)
    sampled = imaginary_axis.Sampled.of(scaled, self_energy)

    kinetic, double = energies(scaled, evaluation, sampled)
    lattice_filling = up + down
    if scaled.lattice is not None:
        lattice_filling = imaginary_axis.lattice_filling(scaled, sampled, mu)

    gapped = gapped_spins(scaled, spectral)
    z_up, z_down = quasiparticle_weights(scaled, self_energy)
    dos_up, dos_down = (np.maximum(mesh.at_zero(spectral), 0.0) / D).tolist()
    result = Result(
        mu=scaled.user_mu(mu),
        filling=up + down,
        magnetization=up - down,
        double_occupancy=double,
        kinetic_energy=None if kinetic is None else D * kinetic,
        total_energy=None if kinetic is None else D * (kinetic + scaled.U * double),
        phase=phase_of(scaled, spectral, up + down),
        quasiparticle_weight=(None if gapped[0] else z_up, None if gapped[1] else z_down),
        dos_at_fermi_level=(dos_up, dos_down),
        sum_rule_error=float(np.abs(mesh.integrate(spectral) - 1).max()),
        spectral_mismatch=float(
            mesh.integrate(np.abs(spectral + evaluation.lattice_green.imag / np.pi)).max()
        ),
        filling_mismatch=lattice_filling - up - down,
        clipped_weight=clipped,
    )
    return replace(result, warnings=_warnings(scaled, result))


def spectra(scaled: Scaled, evaluation: Evaluation, correction: Real) -> Spectra:
    """Functions of frequency, in the user's unit."""
    D = scaled.D
    return Spectra(
        omega=D * scaled.mesh.omega,
        hybridization=D * evaluation.delta,
        gamma_out=D * evaluation.found.gamma,
        self_energy=D * evaluation.impurity.self_energy,
        green=evaluation.green / D,
        lattice_green=evaluation.lattice_green / D,
        correction=D * correction,
    )


def gapped_spins(scaled: Scaled, spectral: Real) -> list[bool]:
    """Per spin, whether there is next to no spectral weight within T of the Fermi level."""
    threshold = _GAP_COLD + (_GAP_WARM - _GAP_COLD) * min(scaled.T / 0.01, 1.0)
    # A window wider than the band would dilute any spectrum to nothing.
    weights = np.maximum(thermal_dos(scaled, spectral), scaled.mesh.at_zero(spectral))
    return [bool(dos < threshold) for dos in weights]


def phase_of(scaled: Scaled, spectral: Real, filling: float) -> Phase:
    """An insulator has an integer filling and a gap for both spins."""
    integer = abs(filling - round(filling)) < 0.01
    return "insulator" if integer and all(gapped_spins(scaled, spectral)) else "metal"


def matsubara_self_energy(scaled: Scaled, evaluation: Evaluation) -> SelfEnergy:
    solution = evaluation.impurity
    weights = solution.weights
    if weights is not None:
        return imaginary_axis.from_poles(scaled, weights, solution.occupancy)
    return imaginary_axis.from_real_axis(
        scaled, solution.self_energy, evaluation.given.mu, evaluation.delta, evaluation.green
    )


def quasiparticle_weights(scaled: Scaled, self_energy: SelfEnergy) -> list[float | None]:
    """Z = 1/(1 + a) per spin, from -Im Sigma(i w) = c + a w + b w^2; None without a plateau.

    The constant takes up thermal scattering and the truncation's error. Each window is w times
    1, 3, 5 and 7, which are Matsubara frequencies at T > 0. The flattest window gives a.
    """
    lowest = np.pi * scaled.T if scaled.T > scaled.mesh.positive[0] else 3 * scaled.mesh.positive[0]
    windows = lowest * 3.0 ** np.arange(max(1, int(np.log(0.1 / lowest) / np.log(3))))
    points = np.outer(windows, [1, 3, 5, 7])
    rates = -self_energy(points.ravel()).imag.reshape(2, *points.shape)
    near, far = (rates @ fit / windows for fit in ([-1, 1.5, -0.5, 0], [0, -1.5, 2.5, -1]))
    weights: list[float | None] = []
    for slope, other in zip(near, far, strict=True):
        if np.abs(slope).max() < 1e-6:  # a spin without correlations
            weights.append(1.0)
            continue
        spread = np.where(slope > 0, np.abs(other - slope) / np.maximum(slope, 1e-30), np.inf)
        # A window can be flat by chance, but not together with its neighbour.
        best = int(
            np.argmin(spread + np.append(spread[1:], spread[-1].clip(max=1) * 3).clip(max=9))
        )
        a = float(slope[best])
        flat = a > 0 and spread[best] * min(2 * a / (1 + a), 1) < _PLATEAU
        weights.append(1 / (1 + a) if flat else None)
    return weights


def _warnings(scaled: Scaled, result: Result) -> tuple[str, ...]:
    warnings = []
    if result.sum_rule_error > 0.01:
        warnings.append(
            f"The spectrum's weight is off by {result.sum_rule_error:.1%}: it has a feature that "
            "the mesh does not hold, such as a bound state outside the bath's band. Lower "
            "solver.mesh_ratio, or raise solver.mesh_max."
        )
    if abs(result.filling_mismatch) > 0.02:
        warnings.append(
            f"The lattice's filling differs from the impurity's by {result.filling_mismatch:+.3f}. "
            "A higher solver.quality brings them together."
        )
    weights = [Z for Z in result.quasiparticle_weight if Z is not None]
    if scaled.lattice is not None and min(weights, default=1.0) < _FAINT:
        warnings.append(
            f"Z is below {_FAINT:g}, where the solver's error decides whether this metal exists. "
            "Check it at a higher solver.quality."
        )
    ordered = scaled.model.order == "neel" and abs(result.magnetization) > 0.01
    if ordered and result.phase == "metal" and abs(result.filling - 1) > 1e-3:
        warnings.append(
            "A doped antiferromagnet can be unstable towards spirals, which two sublattices do "
            "not show, and separates into phases unless mu rises with the filling."
        )
    mott = result.phase == "insulator" and round(result.filling) == 1
    if mott and scaled.T == 0 and scaled.model.order == "paramagnetic":
        warnings.append("Sigma has a pole in the Mott gap, which Im Sigma on a mesh omits.")
    return tuple(warnings)
