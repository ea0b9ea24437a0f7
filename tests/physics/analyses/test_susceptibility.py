"""Local susceptibilities at T > 0, of free moments, and their errors."""

from dataclasses import replace

import numpy as np
import pytest

from dmftd_proto.analyses import SusceptibilityQuery
from dmftd_server.physics.library import analyse
from tests.physics.cheap import draft, rough, solved
from validation.bands import KAGOME
from validation.susceptibility import bubble, exact_slopes


def of(make, U, start="auto", **settings):
    return analyse(solved(make, U, start, **settings).solution, SusceptibilityQuery())


@pytest.mark.parametrize("T", [0.01, 1.0])
def test_the_free_band_absorbs_below_t_as_the_bubble_does(T):
    answer = of(draft, 0.0, T=T)
    low = (answer.omega > 0) & (answer.omega < min(10 * T, 0.5))
    assert answer.spin.imag[low] == pytest.approx(bubble(answer.omega[low], T, 0.0), rel=0.05)
    assert answer.spin.real[low][0] == pytest.approx(answer.static_spin, rel=0.02)
    assert not answer.warnings


def test_a_free_moments_curie_term_does_not_become_a_continuum():
    answer = of(rough, 5.0, T=0.02)
    assert answer.static_spin == pytest.approx(1 / (4 * 0.02), rel=0.03)
    assert np.abs(answer.spin.imag[np.abs(answer.omega) < 0.1]).max() < 1e-5
    assert "Curie" in answer.warnings[0]


def test_a_free_pair_at_zero_temperature_has_no_static_charge_susceptibility():
    answer = of(rough, -5.0)
    assert answer.static_charge is None and "charge is free" in answer.warnings[0]


def test_static_values_lie_within_their_errors_of_exact_diagonalization():
    answer = of(draft, 4.0, T=1.0, mu=1.0)
    for key, exact in exact_slopes({"U": 4.0, "T": 1.0, "mu": 1.0}).items():
        assert abs(getattr(answer, key) - exact) < answer.errors[key] < 0.01 * exact


def test_a_bath_that_is_not_displaced_adds_no_error_where_the_level_is_shifted():
    solution = solved(rough, 0.0, dos=KAGOME, filling=1.6, T=0.05).solution
    assert solution.scaled.resonant
    still = {
        key: 0 * value for key, value in solution.poles.items() if key.startswith("broadening/")
    }
    answer = analyse(replace(solution, poles=solution.poles | still), SusceptibilityQuery())
    assert answer.error_parts["broadening"]["static_charge"] < 1e-6 * answer.static_charge
