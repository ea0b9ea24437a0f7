"""Transport from self-energies that are known in closed form, and from NRG solutions."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import quad

from dmftd_proto.analyses import TransportQuery
from dmftd_proto.catalogue import Convergence, Mixing, Model, Solver
from dmftd_server.physics.analyses.transport import axes_of, bubble_of, transport
from dmftd_server.physics.analyses.transport.study import Study
from dmftd_server.physics.lattices import NAMED
from dmftd_server.physics.library import analyse, make_problem
from dmftd_server.physics.observables.solution import Displacement, Solution
from dmftd_server.physics.problem import Problem
from tests.physics.cheap import draft, solved
from validation.transport import second_order

POSITIVE = np.geomspace(1e-7, 100, 1500)
OMEGA = np.concatenate([-POSITIVE[::-1], POSITIVE])


class Stored(Solution):
    def __post_init__(self):
        """Its frequencies are those of no solver's mesh."""


def solve(sigma, *, query=None, phase="metal", changes=(), D=1.0, **model):
    """Energies are in units of D. `changes` are those of Sigma, by part of the error."""
    model = {"U": 1.0, "mu": 0.0, "T": 0.0, "B": 0.0, "order": "uniform"} | model
    model |= {name: D * model[name] for name in ("U", "mu", "T", "B")}
    problem = Problem(Model(D=D, **model), Solver(quality="draft"), Mixing(), Convergence())
    result = SimpleNamespace(mu=model["mu"], phase=phase)
    spectra = SimpleNamespace(omega=D * OMEGA, self_energy=D * sigma * np.ones((2, 1)))
    scaled, stored = problem.scaled, bubble_of(Stored(problem, result, spectra))
    moves = {part: Displacement(0.0, 0.0, np.array([d, d])) for part, d in dict(changes).items()}
    study = Study.of(stored, moves)
    return transport(scaled, query or TransportQuery(), axes_of(scaled, True), study.bubble, study)


def fermi_liquid(Z, T=0.0):
    """Causal, with Im Sigma = -c (w^2 + pi^2 T^2) at low energy, where c = 2 (1/Z - 1)/scale."""
    scale = np.sqrt(Z)
    strength = (1 / Z - 1) * scale**2
    thermal = 2 * strength * (np.pi * T / scale) ** 2 / (OMEGA + 1j * scale)
    return strength * OMEGA / (OMEGA + 1j * scale) ** 2 + thermal


def alloy_insulator(U):
    """Hubbard's alloy analogy on the Bethe lattice."""
    delta = np.full(OMEGA.shape, -0.5j)
    for _ in range(500):
        sigma = U**2 / 4 / (OMEGA + 1e-9j - delta)
        delta = NAMED["bethe"].hybridization(OMEGA - sigma)
    return sigma


def bethe_phi(energy):
    return 2 / (3 * np.pi) * np.maximum(1 - energy**2, 0) ** 1.5


@pytest.mark.parametrize(("name", "axes", "points"), [("square", 2, 600), ("cubic", 3, 80)])
def test_transport_function_is_the_velocity_sum_over_the_zone(name, axes, points):
    k = np.meshgrid(*[(np.arange(points) + 0.5) * np.pi / points] * axes)
    energy, speed = -sum(np.cos(k)) / axes, np.sin(k[0]) ** 2 / axes**2
    a, b = 0.3 + 0.1j, -0.2 + 0.15j
    exact = np.mean(speed * (1 / (a - energy)).imag * (1 / (b - energy)).imag) / np.pi**2
    found = NAMED[name].currents(10_000)["x"].phi.overlap(np.array([a]), np.array([b]))
    assert found == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    ("a", "b"),
    [(0.2 + 0.1j, 0.2 + 0.1j), (0.9 + 0.01j, -3 + 1j), (2 + 1e-9j, 2 + 1e-9j), (0.3j, 1 + 0.3j)],
)
def test_band_integral_matches_quadrature(a, b):
    def integrand(e):
        return bethe_phi(e) * (1 / (a - e)).imag * (1 / (b - e)).imag / np.pi**2

    exact = quad(integrand, -1, 1, epsabs=0, limit=200)[0]
    found = NAMED["bethe"].currents(10_000)["x"].phi.overlap(np.array([a]), np.array([b]))
    assert found == pytest.approx(exact, rel=2e-4, abs=0)


def test_tiny_constant_scattering_gives_the_drude_and_mott_formulas():
    rate, mu, T = 1e-8, 0.4, 2e-3
    answer = solve(np.full(OMEGA.shape, -1j * rate), mu=mu, T=T)
    assert answer.dc_conductivity == pytest.approx(bethe_phi(mu) / rate, rel=1e-3)
    assert answer.resistivity == pytest.approx(rate / bethe_phi(mu), rel=1e-3)
    low = answer.omega < 1e-5
    assert answer.omega[0] < rate < answer.omega[low][-1]
    lorentzian = answer.dc_conductivity / (1 + (answer.omega[low] / (2 * rate)) ** 2)
    assert answer.optical_conductivity[low] == pytest.approx(lorentzian, rel=1e-3)
    assert answer.thermopower == pytest.approx(np.pi**2 * T * mu / (1 - mu**2), rel=1e-2)
    assert answer.f_sum == pytest.approx(2 * np.pi * bethe_phi(mu), rel=2e-3)


@pytest.mark.parametrize("T", [0.0, 0.2])
def test_free_electrons_have_all_weight_in_the_delta_function(T):
    answer = solve(np.zeros(OMEGA.shape, complex), U=0, T=T, D=2)
    occupied = (lambda e: e < 0) if T == 0 else (lambda e: 1 / (1 + np.exp(e / T)))
    kinetic = 2 * 2 * quad(lambda e: e * 2 / np.pi * np.sqrt(1 - e * e) * occupied(e), -1, 1)[0]
    weights = answer.drude_weight, answer.f_sum, answer.f_sum_expected
    assert weights == pytest.approx([-np.pi * kinetic] * 3, rel=1e-3)
    assert (answer.dc_conductivity, answer.resistivity) == (None, 0)


@pytest.mark.parametrize(
    ("lattice", "mu", "B"), [("square", 0, 0), ("cubic", -0.4, 0), ("hypercubic", 0.2, 0.3)]
)
def test_f_sum_rule_holds_in_a_metal(lattice, mu, B):
    answer = solve(fermi_liquid(0.2), lattice=lattice, mu=mu, B=B)
    assert answer.f_sum == pytest.approx(answer.f_sum_expected, rel=5e-3)
    assert 0.1 < answer.drude_weight / answer.f_sum < 0.9
    assert not answer.warnings


def test_residual_scattering_at_zero_temperature_leaves_the_drude_weight_alone():
    answer = solve(fermi_liquid(0.1) - 1e-5j * (1 + np.sin(9 * np.log(np.abs(OMEGA)))))
    assert answer.drude_weight == pytest.approx(2 * np.pi * 0.1 * bethe_phi(0), rel=1e-3)
    assert answer.f_sum == pytest.approx(answer.f_sum_expected, rel=5e-3)


def test_insulator_absorbs_only_above_its_gap_and_keeps_the_f_sum():
    answer = solve(alloy_insulator(4), phase="insulator")
    assert answer.f_sum == pytest.approx(answer.f_sum_expected, rel=5e-3)
    assert answer.optical_conductivity[answer.omega < 2].max() < 1e-9
    assert (answer.drude_weight, answer.dc_conductivity, answer.resistivity) == (0, 0, None)


def test_activated_conductivity_comes_with_a_warning():
    answer = solve(alloy_insulator(4), T=0.1, phase="insulator")
    assert 0 < answer.dc_conductivity < np.exp(-1 / 0.1)  # half the gap exceeds D
    assert ["solver.broadening" in text for text in answer.warnings] == [True]


def test_fermi_liquid_has_the_t_squared_law_and_no_thermopower_at_half_filling():
    Z, T = 0.25, 1e-3
    answer = solve(fermi_liquid(Z, T), T=T)
    c = 2 * (1 / Z - 1) / np.sqrt(Z)
    # The thermal average of 1/(w^2 + pi^2 T^2) is 1/(12 T^2).
    assert answer.resistivity == pytest.approx(12 * c * T**2 / bethe_phi(0), rel=1e-2)
    assert answer.thermopower == pytest.approx(0, abs=1e-9)
    assert answer.f_sum == pytest.approx(answer.f_sum_expected, rel=5e-3)


def test_scattering_that_was_clipped_to_zero_gives_no_dc_values():
    sigma = fermi_liquid(0.5)
    sigma.imag[np.abs(OMEGA) < 1e-3] = 0
    answer = solve(sigma, T=1e-3)
    assert (answer.dc_conductivity, answer.resistivity, answer.thermopower) == (None, None, None)
    assert "below what the solver resolves" in answer.warnings[0]


def test_a_bias_of_the_rate_is_removed_and_its_error_is_passed_on():
    rate, T = np.full(OMEGA.shape, -1e-4j), 2e-3
    answer = solve(rate, T=T, D=3, changes={"broadening": -0.02 * rate, "truncation": 0.03 * rate})
    assert answer.resistivity == pytest.approx(0.98e-4 / bethe_phi(0), rel=1e-3)
    parts = {part: sizes["resistivity"] for part, sizes in answer.error_parts.items()}
    assert parts["truncation"] == pytest.approx(0.03e-4 / bethe_phi(0), rel=0.03)
    assert answer.errors["resistivity"] == pytest.approx(np.hypot(*parts.values()))
    assert solve(rate, T=T).errors == {}


def test_the_floor_in_a_gap_is_not_taken_for_a_conductivity():
    answer = solve(alloy_insulator(4) - 1e-6j, T=0.02, phase="insulator")
    assert (answer.dc_conductivity, answer.resistivity, answer.thermopower) == (None, None, None)
    assert "across the gap" in answer.warnings[0]


def test_a_conductivity_that_is_all_bias_is_withheld_with_the_reason():
    rate = np.full(OMEGA.shape, -0.1j)
    answer = solve(rate, T=0.05, changes={"broadening": -2 * rate})
    assert (answer.dc_conductivity, answer.resistivity, answer.thermopower) == (None, None, None)
    assert answer.errors["resistivity"] is None
    assert "lower solver.broadening" in answer.warnings[0]


def test_a_thermopower_of_unknown_sign_is_withheld_but_one_that_vanishes_by_symmetry_is_not():
    rate, T = np.full(OMEGA.shape, -1e-2j), 0.02
    answer = solve(
        rate, mu=0.01, T=T, changes={"broadening": 0 * rate, "truncation": rate * np.tanh(OMEGA)}
    )
    assert answer.thermopower is None is answer.errors["thermopower"] and answer.resistivity
    assert "no thermopower" in answer.warnings[0] and "truncation" in answer.warnings[0]
    even = solve(rate, T=T, changes={"broadening": 0 * rate, "truncation": 0.1 * rate})
    assert even.thermopower == pytest.approx(0, abs=1e-9)


def test_self_energy_that_breaks_kramers_kronig_is_flagged():
    assert "f-sum" in solve(1j * fermi_liquid(0.1).imag).warnings[0]


@pytest.mark.parametrize(("lattice", "axes", "points"), [("square", 2, 600), ("cubic", 3, 80)])
def test_the_free_drude_weight_is_the_kinetic_energy_along_one_axis(lattice, axes, points):
    k = np.meshgrid(*[(np.arange(points) + 0.5) * np.pi / points] * axes)
    along_x = -2 * np.mean(np.cos(k[0]) / axes * (sum(np.cos(k)) > 0))
    answer = solve(np.zeros(OMEGA.shape, complex), U=0, lattice=lattice)
    assert answer.drude_weight == pytest.approx(-np.pi * along_x, rel=1e-3)


def of_nrg(U, start="auto", make=draft, **settings):
    run = solved(make, U, start, tolerance=1e-4, **settings)
    return analyse(run.solution, TransportQuery()), run.result


@pytest.mark.parametrize(("U", "start", "metal"), [(2.0, "free", True), (4.0, "insulator", False)])
def test_f_sum_rule_holds_for_nrg_solutions(U, start, metal):
    answer, result = of_nrg(U, start)
    assert answer.f_sum == pytest.approx(answer.f_sum_expected, rel=0.02)
    # The run's own E_kin comes from unbroadened poles, and this one from broadened spectra.
    assert answer.f_sum == pytest.approx(-np.pi * result.kinetic_energy, rel=0.1)
    # Luttinger's theorem pins the Fermi level at the band's centre.
    Z = result.quasiparticle_weight[0] if metal else 0.0
    assert answer.drude_weight == pytest.approx(2 * np.pi * Z * bethe_phi(0), rel=0.1)
    assert not answer.warnings


def test_half_filled_nrg_solution_has_no_thermopower():
    answer, _ = of_nrg(2.0, T=0.05)
    assert answer.resistivity > 0 == answer.hall_coefficient
    assert answer.thermopower == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_resistivity_of_a_doped_nrg_metal_goes_as_t_squared():
    cold, warm = (of_nrg(2.0, filling=0.8, T=T)[0] for T in (0.004, 0.016))
    exponent = np.log(warm.resistivity / cold.resistivity) / np.log(4)
    assert exponent == pytest.approx(2, abs=0.1)
    assert warm.thermopower < 0  # the carriers of a band below half filling are electrons


def test_a_metal_far_below_the_floor_has_the_resistivity_of_the_golden_rule():
    U, T, mu = 0.01, 1e-4, -0.15
    answer, _ = of_nrg(U, T=T, mu=mu, errors=False)
    assert answer.resistivity == pytest.approx(second_order(U, T, mu)["resistivity"], rel=0.1)
    assert answer.f_sum == pytest.approx(answer.f_sum_expected, rel=0.01)
    # At this quality it would have the wrong sign.
    assert answer.thermopower is None and "noise" in answer.warnings[0]
    assert answer.errors == answer.error_parts == {}


@pytest.mark.slow
def test_a_cold_metals_dc_values_lie_within_their_errors_of_the_golden_rule():
    U, T, mu = 0.01, 1e-3, -0.7
    answer, _ = of_nrg(U, make=make_problem, T=T, mu=mu)
    for key, exact in second_order(U, T, mu).items():
        assert abs(getattr(answer, key) - exact) < answer.errors[key] < 0.6 * abs(exact)
    assert "scaled linearly" in answer.warnings[0]
