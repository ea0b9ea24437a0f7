"""The scattering rate, and the floor in Im Sigma."""

import numpy as np
import pytest

from dmftd_server.physics.impurity import floor, solver
from dmftd_server.physics.library import make_problem
from dmftd_server.physics.observables.scattering import scattering_rates
from dmftd_server.physics.work import run_here
from tests.physics.cheap import bath, draft, semicircle


def rate_of(sigma, T):
    scaled = draft(2.0, T=T).scaled
    return scattering_rates(scaled, np.tile(sigma(scaled.mesh.omega), (2, 1)))[0]


@pytest.mark.parametrize("T", [0.0, 1e-6, 1e-4, 1e-3, 3e-3, 0.03])
def test_a_rippled_floor_is_taken_out_of_a_fermi_liquids_rate(T):
    def sigma(w):
        ripples = 4e-6 * (1 + 0.5 * np.sin(5 * np.log(np.hypot(w, T))))
        return (-3 * w - 1j * (10 * (w**2 + (np.pi * T) ** 2) + ripples)) / (1 + (w / 0.3) ** 2)

    assert rate_of(sigma, T) == pytest.approx(10 * (np.pi * T) ** 2, rel=0.02, abs=0)


@pytest.mark.parametrize("T", [0.0, 0.01])
def test_a_pole_at_the_fermi_level_has_no_rate(T):
    assert rate_of(lambda w: 3 / (w + 1e-9j), T) is None


def test_a_resolved_pole_has_its_height():
    assert rate_of(lambda w: 3 / (w + 0.01j), 0.01) == pytest.approx(300, rel=1e-3)


def test_the_cold_rate_is_that_of_second_order():
    U, T, mu = 0.02, 2e-5, -0.2
    scaled = make_problem(U, T=T).scaled
    gamma = bath(scaled.mesh, semicircle(0.5))
    found = run_here(solver.solve(scaled, gamma, mu, None))
    density = (-1 / (mu - U * found.occupancy[0] + 0.5j)).imag / np.pi
    exact = np.pi / 2 * U**2 * density**3 * (np.pi * T) ** 2
    assert scattering_rates(scaled, found.self_energy)[0] == pytest.approx(exact, rel=0.1, abs=0)
    poles = floor.aligned(scaled, np.array([output.weights for output in found.outputs]))
    rates = floor.rates(scaled, poles, gamma, scaled.solver.broadening, T)[0]
    assert np.interp(2 * np.pi * T, scaled.mesh.omega, rates) / exact == pytest.approx(5, rel=0.1)
