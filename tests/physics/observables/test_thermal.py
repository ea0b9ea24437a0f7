"""The entropy and the free energy."""

from math import log, pi

import numpy as np
import pytest
from scipy.special import polygamma

from dmftd_server.physics.frequency.matsubara import frequency_sum
from tests.physics.cheap import draft, solved
from validation import free_bands


def found(run, name):
    return run.result.observables[name], run.result.errors[name]


@pytest.mark.parametrize("T", [1e-4, 1e-2, 1.0])
def test_the_matsubara_sum_has_the_exact_derivative_by_temperature(T):
    def summed(T):
        frequencies, weights = frequency_sum(T)
        return 2 * weights @ (1 / (frequencies + 1) ** 2)

    def exact(T):
        return polygamma(1, 0.5 + 1 / (2 * pi * T)) / (2 * pi**2 * T)

    change = [f(1.001 * T) - f(0.999 * T) for f in (summed, exact)]
    assert change[0] == pytest.approx(change[1], rel=1e-3, abs=0)


def test_free_electrons_have_the_exact_free_energy_and_entropy():
    run = solved(draft, 0.0, T=0.1)
    assert found(run, "free_energy")[0] == pytest.approx(-0.445107, abs=1e-4)
    assert found(run, "entropy")[0] == pytest.approx(0.408636, abs=1e-3)


def test_a_doped_band_in_a_field_and_another_unit_has_them_too():
    run = solved(draft, 0.0, T=0.2, B=0.8, mu=1.2, D=4.0, lattice="square")
    exact = free_bands.solve(0.0, 0.05, "square", 0.2, 0.3)
    S = free_bands.entropy("square", 0.3, 0.05, 0.2)
    F = 4 * (exact["kinetic_energy"] - 0.1 * exact["magnetization"] - 0.05 * S)
    expected = {"entropy": S, "free_energy": F, "grand_potential": F - 1.2 * exact["filling"]}
    for name, value in expected.items():
        assert abs(found(run, name)[0] - value) < 2 * found(run, name)[1] < 5e-3, name
    r = run.result
    stated = r.total_energy - 0.4 * r.magnetization - 0.2 * r.observables["entropy"]
    assert r.observables["free_energy"] == pytest.approx(stated, abs=1e-6)


@pytest.mark.parametrize(
    ("U", "settings", "states"),
    [
        (4.0, {"T": 0.01}, 2),
        (4.0, {"T": 100.0}, 4),
        (4.0, {"T": 0.01, "order": "neel"}, 1),
        (4.0, {}, 2),
        (1.0, {}, 1),
    ],
)
def test_the_entropy_counts_the_states_that_are_free(U, settings, states):
    run = solved(draft, U, **settings)
    assert found(run, "entropy")[0] == pytest.approx(log(states), abs=0.005)
    if not settings:
        assert found(run, "free_energy") == (
            run.result.total_energy,
            run.result.errors["total_energy"],
        )


def test_a_cold_metal_has_the_entropy_of_its_quasiparticles():
    Z = solved(draft, 1.0).result.quasiparticle_weight[0]
    S = found(solved(draft, 1.0, T=0.002), "entropy")[0]
    assert S == pytest.approx(4 * pi * 0.002 / (3 * Z), rel=0.03)


def test_an_entropy_below_its_error_is_withheld_but_the_free_energy_is_not():
    result = solved(draft, 0.5, T=2e-6, mesh_min=2e-8).result
    assert result.observables["entropy"] is None
    assert any("no entropy" in warning for warning in result.warnings)
    assert result.observables["free_energy"] == pytest.approx(result.total_energy, abs=1e-7)


def test_the_free_energy_of_a_neel_state_rises_with_u_as_its_double_occupancy():
    runs = [solved(draft, U, T=0.05, order="neel") for U in (2.0, 2.25, 2.5)]
    integral = np.dot([run.result.double_occupancy for run in runs], [1, 4, 1]) / 12
    (first, one), (last, other) = (found(run, "free_energy") for run in runs[::2])
    assert abs(last - first - integral) < one + other < 0.1 * integral


def test_the_bar_holds_the_entropy_of_free_spins_that_a_field_polarizes():
    run = solved(draft, 6.0, T=0.002, B=0.05)
    up = (1 + run.result.magnetization) / 2
    S, error = found(run, "entropy")
    assert 0.6 < up < 0.9 and abs(S + up * log(up) + (1 - up) * log(1 - up)) < error
