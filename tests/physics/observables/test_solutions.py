"""Converged solutions against exact laws and other codes. `make validate` holds them tighter."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit

from dmftd_server.physics.library import make_problem, solve
from tests.physics.cheap import draft, mesh_of, rough, semicircle, solved
from validation import small_bath


def test_without_interaction_the_spectrum_is_the_bands():
    run = solved(draft, 0.0, mesh_ratio=1.015)
    mesh = mesh_of(run)
    band = 2 / np.pi * np.sqrt(np.maximum(1 - mesh.omega**2, 0))
    assert mesh.integrate(np.abs(run.solution.spectra.green[0].imag / np.pi + band)) < 2e-3
    assert run.result.kinetic_energy == pytest.approx(-4 / (3 * np.pi), abs=1e-5)
    assert run.result.quasiparticle_weight == (1, 1)


def test_free_electrons_have_the_filling_and_energy_of_the_fermi_integral():
    def integral(power):
        return quad(
            lambda e: e**power * 4 / np.pi * np.sqrt(1 - e * e) * expit((0.3 - e) / 0.2), -1, 1
        )[0]

    result = solved(draft, 0.0, mu=0.3, T=0.2, errors=False).result
    assert result.filling == pytest.approx(integral(0), abs=1e-3)
    assert result.filling + result.filling_mismatch == pytest.approx(integral(0), abs=1e-5)
    assert result.kinetic_energy == pytest.approx(integral(1), abs=1e-5)


# NRG Ljubljana in a DMFT loop. E is from the ED tables of egementunca/gDMFT at U = 1, and at U = 2
# it is E(0) plus the integral of d dU, by Simpson's rule on these d.
@pytest.mark.parametrize(
    ("U", "Z", "d", "energy"),
    [
        (1.0, 0.729, 0.1668, -0.2155),
        (2.0, 0.273, 0.0859, -4 / (3 * np.pi) + (0.25 + 4 * 0.1668 + 0.0859) / 3),
        (2.4, 0.132, 0.0550, None),
    ],
)
def test_the_metal_agrees_with_other_codes_and_keeps_its_sum_rules(U, Z, d, energy):
    run = solved(draft, U)
    result, weight = (
        run.result,
        -mesh_of(run).integrate(run.solution.spectra.self_energy.imag) / np.pi,
    )
    assert result.phase == "metal"
    assert result.quasiparticle_weight[0] == pytest.approx(Z, abs=0.015)
    assert result.double_occupancy == pytest.approx(d, abs=0.0015)
    assert energy is None or result.total_energy == pytest.approx(energy, abs=0.0015)
    assert result.dos_at_fermi_level[0] == pytest.approx(2 / np.pi, rel=0.002)
    assert result.sum_rule_error < 1e-3
    assert weight == pytest.approx([U**2 / 4] * 2, rel=0.01)


def test_the_mott_insulator_is_reached_from_the_free_band_and_follows_the_series():
    result = solved(draft, 4.0, "free").result
    assert (result.phase, result.quasiparticle_weight) == ("insulator", (None, None))
    assert result.double_occupancy == pytest.approx(0.00823, rel=0.03)  # Bluemer and Kalinowski
    assert result.total_energy == pytest.approx(-0.0318, rel=0.03)


def test_a_warm_solution_agrees_with_exact_diagonalization():
    result, exact = solved(make_problem, 2.0, T=0.1).result, small_bath.solve(2.0, 0.1).values
    assert result.double_occupancy == pytest.approx(exact["double_occupancy"], rel=0.01)
    assert result.kinetic_energy == pytest.approx(exact["kinetic_energy"], abs=0.001)


def test_a_band_far_narrower_than_the_temperature_is_still_a_metal():
    assert solved(rough, 0.0, T=5.0).result.phase == "metal"


def test_a_doped_metal_agrees_with_nrg_ljubljana_and_luttinger():
    run = solved(draft, 2.0, filling=0.8, T=1e-4)  # the TRIQS interface's tutorial
    assert run.result.filling == pytest.approx(0.8, abs=1e-6)
    assert run.result.mu == pytest.approx(0.409, abs=0.005)
    assert run.result.double_occupancy == pytest.approx(0.038, abs=0.001)
    level = run.result.mu - mesh_of(run).at_zero(run.solution.spectra.self_energy.real)[0]
    assert level == pytest.approx(-0.1577, abs=0.01)


def test_a_tabulated_semicircle_is_the_bethe_lattice_wherever_its_centre():
    bethe = solved(rough, 2.0, filling=0.7, T=0.05).result
    for centre in 0.0, 0.3:
        table = solve(rough(2.0, filling=0.7, T=0.05, dos=semicircle(3.0, centre))).result
        assert table.mu == pytest.approx(bethe.mu + centre, abs=2e-4)
        assert table.double_occupancy == pytest.approx(bethe.double_occupancy, abs=2e-5)
        assert table.kinetic_energy == pytest.approx(bethe.kinetic_energy, abs=1e-4)
