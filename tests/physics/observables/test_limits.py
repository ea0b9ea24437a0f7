"""High temperatures, strong coupling, the gap, Z, and bands that give Delta a pole."""

from dataclasses import replace

import numpy as np
import pytest

from dmftd_server.physics.dmft.map import evaluate
from dmftd_server.physics.library import make_problem, solve
from dmftd_server.physics.observables.scalars import measure
from dmftd_server.physics.work import run_here
from tests.physics.cheap import draft, rough
from validation import small_bath
from validation.bands import DIRAC, HONEYCOMB, KAGOME, TWO_EQUAL, TWO_UNEQUAL


def run_of(U, make=draft, **settings):
    run = solve(make(U, errors=False, tolerance=1e-4, **settings))
    assert run.outcome == "converged", run.iterations[-1].ending
    return run


@pytest.mark.parametrize(
    ("U", "T", "d", "kinetic"), [(4.0, 1.0, 0.067104, -0.074019), (10.0, 5.0, 0.134783, -0.021364)]
)
def test_hot_solutions_agree_with_exact_diagonalization(U, T, d, kinetic):
    result = run_of(U, make_problem, T=T).result
    assert result.double_occupancy == pytest.approx(d, rel=0.003)
    assert result.kinetic_energy == pytest.approx(kinetic, rel=0.003)


def test_a_hot_band_far_from_the_fermi_level_has_the_exact_filling_and_energy():
    result, exact = run_of(3.0, mu=-5.0, T=4.0).result, small_bath.solve(3.0, 4.0, mu=-5.0).values
    for name in "filling", "double_occupancy", "kinetic_energy":
        assert getattr(result, name) == pytest.approx(exact[name], rel=0.003)


def test_the_hubbard_bands_stay_apart_however_hot():
    run = run_of(4.0, make_problem, filling=0.85, T=20.0)
    spectra = run.solution.spectra
    lower, middle, upper = np.interp([0, 2, 4], spectra.omega + run.result.mu, spectra.spectral[0])
    assert middle < 0.05 * min(lower, upper)


def test_the_kinetic_energy_at_strong_coupling_is_the_superexchange():
    assert run_of(1000.0).result.kinetic_energy == pytest.approx(-1 / 4000, rel=0.02)


@pytest.mark.parametrize(("U", "mu", "mott"), [(4.0, 2.0, True), (4.0, 1.5, True), (-4, -2, False)])
def test_the_mott_gap_is_that_of_the_series_and_pairs_share_it(U, mu, mott):
    run = run_of(U, mu=mu)
    assert run.result.phase == "insulator" and run.result.gap == pytest.approx(1.93, rel=0.05)
    warnings = " ".join(run.result.warnings)
    assert run.solution.is_mott_insulator == ("Mott" in warnings) == mott
    assert (run.result.scattering_rate[0] is None) == ("no scattering" in warnings) == (mu == U / 2)


def test_an_empty_band_says_why_its_gap_has_no_width():
    result = run_of(1.0, rough, mu=-3.0).result
    assert (result.phase, result.gap) == ("insulator", None) and "empty" in result.warnings[0]


def test_a_warm_metal_has_the_weight_of_second_order_and_a_bad_one_says_why_it_has_none():
    result = run_of(0.5, make_problem, T=0.1).result
    assert result.quasiparticle_weight[0] == pytest.approx(0.937, abs=0.005)
    assert (result.gap, result.warnings) == (0, ())
    bad = run_of(2.0, rough, T=0.5).result
    assert bad.quasiparticle_weight == (None, None) and "Re Sigma rises" in bad.warnings[0]


def test_a_band_insulator_keeps_its_gap_and_is_no_mott_insulator():
    free = run_of(0.0, dos=TWO_EQUAL).result
    assert free.phase == "insulator" and free.gap == pytest.approx(1.0, rel=0.02)
    assert free.hybridization_error < 0.005
    correlated = run_of(6.0, dos=TWO_EQUAL)
    assert 0 < correlated.result.gap < 1 and correlated.result.warnings == ()
    assert not correlated.solution.is_mott_insulator


def test_mu_goes_to_the_middle_of_a_gap_at_any_filling():
    result = run_of(0.0, dos=TWO_UNEQUAL, filling=4 / 3).result
    assert result.phase == "insulator" and result.mu == pytest.approx(0.0, abs=0.05)
    assert result.double_occupancy == pytest.approx(4 / 9, abs=1e-3)


def test_a_semimetal_has_no_gap():
    free = run_of(0.0, dos=DIRAC).result
    assert (free.phase, free.gap, free.quasiparticle_weight) == ("metal", 0, (1, 1))
    result = run_of(6.0, dos=HONEYCOMB).result
    assert (result.phase, result.gap, result.warnings) == ("metal", 0, ())
    assert result.double_occupancy == pytest.approx(0.1206, abs=0.002)  # validation.small_bath


def test_a_flat_band_is_filled_as_the_dos_says():
    result = run_of(0.0, dos=KAGOME, filling=1.6).result
    assert result.mu == pytest.approx(1.9948, abs=0.001)
    assert result.double_occupancy == pytest.approx(0.8**2, abs=0.001)


def test_a_bath_that_has_lost_weight_is_named():
    solution = run_of(1.0, rough).solution
    whole = run_here(evaluate(solution.scaled, solution.weiss_field(), None))
    lossy = replace(whole, output=replace(whole.output, gamma=0.9 * whole.output.gamma))
    result = measure(solution.scaled, lossy, 0.0)
    assert result.hybridization_error == pytest.approx(0.1, abs=0.005)
    assert "sum rule" in result.warnings[0] and solution.result.warnings == ()
