"""The mesh, Kramers-Kronig and broadening against closed forms."""

import numpy as np
import pytest

from dmftd_proto.catalogue import Table
from dmftd_server.physics.frequency.bins import bins_for, deposit
from dmftd_server.physics.frequency.broadening import broaden
from dmftd_server.physics.frequency.kramers_kronig import retarded
from dmftd_server.physics.frequency.matsubara import on_imaginary_axis
from dmftd_server.physics.frequency.mesh import Mesh
from dmftd_server.physics.library import make_problem

MESH = Mesh(0.02, -600, 200)
BINS = bins_for(MESH)


def binned(*energies):
    weights = np.zeros((1, BINS.omega.size))
    deposit(BINS, np.array(energies), np.ones((1, len(energies))), weights)
    return weights[0]


def test_kramers_kronig_is_exact_for_a_triangle_across_zero():
    left, peak, right = MESH.omega[[190, 1300, 1420]]
    found = retarded(MESH, np.interp(MESH.omega, [left, peak, right], [0, 1, 0]))
    slopes = np.diff([0, 1 / (peak - left), -1 / (right - peak), 0])
    x = MESH.omega[:, None] - [left, peak, right]
    np.testing.assert_allclose(found.real, (x * np.log(np.abs(x) + 1e-300)) @ slopes, atol=1e-10)


def test_averaging_a_table_keeps_its_weight_at_jumps_and_narrow_peaks():
    table = Table(np.array([-1, 0, 0, 2, 2.0001, 2.0002]), np.array([[1.0, 1, 0, 0, 1e4, 0]]))
    assert MESH.integrate(MESH.average(table)) == pytest.approx([2.0], rel=1e-9)


@pytest.mark.parametrize("energy", [-0.7, 3e-3])
def test_a_pole_becomes_the_log_gaussian(energy):
    b, omega = 0.3, MESH.omega
    kernel = np.exp(-((np.log(np.abs(omega / energy)) / b - b / 4) ** 2)) / (
        np.sqrt(np.pi) * b * abs(omega)
    )
    expected = np.where(omega * energy > 0, kernel, 0)
    found = broaden(MESH, BINS, binned(energy), b, 0.0)
    np.testing.assert_allclose(found, expected, atol=1e-3 * expected.max())
    assert not found[omega * energy < 0].any()


@pytest.mark.parametrize("energy", [0.0, 1e-9, -1e-4, 0.01, 0.08, 1.0])
def test_thermal_broadening_keeps_a_poles_weight_and_is_narrower_than_T(energy):
    T = 0.01
    spectrum = broaden(MESH, BINS, binned(energy), 0.2, T)
    assert MESH.integrate(spectrum) == pytest.approx(1, abs=2e-4)
    variance = MESH.integrate(spectrum * (MESH.omega - energy) ** 2)
    assert 0.1 * T**2 < variance < T**2 + 0.03 * energy**2


def test_binning_leaves_the_imaginary_axis_unchanged():
    energies, frequencies = np.array([-2.3, -1e-3, 0.0, 0.04]), np.geomspace(1e-4, 10, 9)
    expected = (1 / (1j * frequencies[:, None] - energies)).sum(axis=1)
    found = on_imaginary_axis(BINS.omega, binned(*energies), frequencies)
    np.testing.assert_allclose(found, expected, rtol=3e-5)


def test_the_papers_mesh_has_its_3982_points():
    assert make_problem(2.4, "paper").scaled.mesh.omega.size == 3982
