"""A stored solution on the imaginary axis."""

from dataclasses import replace

import numpy as np
import pytest

from dmftd_server.physics.analyses.matsubara import matsubara
from dmftd_server.physics.work import InvalidInput
from tests.physics.cheap import draft, solved


def test_matsubara_values_of_the_free_band_are_exact():
    values = matsubara(solved(draft, 0.0, D=2.0).solution, 10.0, 5)
    omega = (2 * np.arange(5) + 1) * np.pi / 10
    np.testing.assert_allclose(values.omega, omega)
    np.testing.assert_allclose(values.green[0], 0.5j * (omega - np.sqrt(omega**2 + 4)), rtol=1e-9)
    np.testing.assert_allclose(values.hybridization, values.green, rtol=1e-9)


@pytest.mark.parametrize(("U", "start"), [(2.0, "auto"), (4.0, "free")])
def test_matsubara_values_without_poles_differ_only_by_broadening(U, start):
    solution = solved(draft, U, start).solution
    exact, broadened = (matsubara(s, 50.0, 40) for s in (solution, replace(solution, poles={})))
    np.testing.assert_allclose(broadened.self_energy.imag, exact.self_energy.imag, rtol=0.06)


def test_matsubara_values_need_the_runs_own_temperature():
    with pytest.raises(InvalidInput, match="give a beta"):
        matsubara(solved(draft, 2.0).solution, None, 5)
    with pytest.raises(InvalidInput, match="beta = 10"):
        matsubara(solved(draft, 2.0, T=0.1).solution, 20.0, 5)
