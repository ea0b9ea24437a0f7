"""A run that does not converge says why."""

import numpy as np
import pytest

from dmftd_server.physics.library import solve
from dmftd_server.physics.run import diagnoses
from dmftd_server.physics.run.trend import Trend
from tests.physics.cheap import draft, rough, solved


def test_free_spins_in_a_weak_field_have_no_fixed_point():
    ending = solve(rough(5.0, B=0.02)).iterations[-1].ending
    assert ending.outcome == "no_fixed_point" and "model.T" in ending.message
    assert solved(rough, 5.0, B=0.02, T=0.05).result.magnetization > 0


def test_free_pairs_have_no_fixed_point_until_they_are_warm():
    ending = solve(rough(-4.0, filling=0.5, errors=False)).iterations[-1].ending
    assert ending.outcome == "no_fixed_point" and "pairs" in ending.message
    warm = solved(rough, -4.0, filling=0.5, T=0.05, errors=False).result
    assert warm.phase == "insulator" and warm.gap > 1
    assert warm.double_occupancy == pytest.approx(0.25, abs=0.01)  # n/2, as all are paired


@pytest.mark.parametrize(
    ("errors", "cosine", "outcome"),
    [
        (0.8 ** np.arange(16), 0.9, "slow"),
        (np.full(16, 0.3), -0.9, "oscillated"),
        (1e-4 * 1.5 ** np.arange(16), 0.9, "diverged"),
        (1e-3 * (2 + np.sin(np.arange(16))), 0.1, "stalled"),
        (np.array([0.05] * 7 + [0.9] + [0.02] * 7 + [0.4]), 0.1, "stalled"),  # creeps, then jumps
    ],
)
def test_an_unconverged_run_is_diagnosed(errors, cosine, outcome):
    problem, trend = rough(2.0), Trend(errors, np.full(16, cosine), np.zeros(16), np.zeros(16))
    assert diagnoses.out_of_iterations(problem, trend).outcome == outcome


def test_a_doped_neel_run_that_fails_names_phase_separation():
    ending = solve(rough(1.25, filling=1.07, order="neel", max_iterations=5)).iterations[-1].ending
    assert "separate into phases" in ending.message


@pytest.mark.parametrize("lands_in_a_gap", [True, False])
def test_a_moment_that_jumps_just_below_saturation_is_named_as_free_spins(lands_in_a_gap):
    def ending(B, last):
        problem = draft(2.4, B=B)
        moments = np.array([0.99, 0.99, 0.66] * 5 + [0.99])
        trend = Trend(np.full(16, 0.1), np.zeros(16), moments, (moments > 0.9) | lands_in_a_gap)
        return diagnoses.free_spins(problem, trend, last)

    # Saturation is at about D^2/2U = 0.21, and a metal may exist at this U.
    assert ending(0.2, last=True).outcome == "no_fixed_point"
    assert ending(0.2, last=False) is None and ending(0.25, last=True) is None


def test_a_moment_that_saturates_before_the_gap_opens_is_named_as_free_spins():
    moments = np.array([0.53] + [0.99, 0.99, 0.99, 0.99, -0.87] * 3)
    trend = Trend(np.full(16, 0.1), np.zeros(16), moments, moments == 0.53)
    assert diagnoses.free_spins(draft(2.4, B=0.2), trend, True).outcome == "no_fixed_point"


def test_a_moment_that_jumps_among_metals_alone_is_not_named_as_free_spins():
    problem = draft(2.4, B=0.1)
    trend = Trend(np.full(16, 0.1), np.zeros(16), np.tile([0.9, 0.1], 8), np.zeros(16))
    assert diagnoses.free_spins(problem, trend, True) is None
