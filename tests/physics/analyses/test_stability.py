"""Eigenvalues of the map, their verdicts, and the release that confirms them."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from dmftd_proto.analyses import Eigenvalue, ReleaseQuery, StabilityQuery, SusceptibilityQuery
from dmftd_server.physics.analyses.stability import verdicts
from dmftd_server.physics.analyses.stability.arnoldi import Arnoldi
from dmftd_server.physics.library import analyse, solve
from dmftd_server.physics.run import beginning
from tests.physics.cheap import draft, rough, solved
from validation.analyses import leading
from validation.stability import exact_eigenvalue

EVERY_SECTOR = StabilityQuery(())


def test_arnoldi_is_exact_on_a_known_jacobian_with_a_complex_pair():
    rng = np.random.default_rng(1)
    left = rng.normal(size=(200, 5))
    core = block_diag(-3.3, [[0.6, 0.8], [-0.8, 0.6]], 0.5, 0.1)
    jacobian = left @ core @ np.linalg.pinv(left)
    arnoldi = Arnoldi(rng.normal(size=200))
    while (vector := arnoldi.next_vector) is not None:
        arnoldi.add(jacobian @ vector)
    pairs = arnoldi.pairs()
    expected = [-3.3, 0.6 + 0.8j, 0.6 - 0.8j, 0.5, 0.1, 0]
    np.testing.assert_allclose([pair.value for pair in pairs], expected, atol=1e-9)
    for pair in pairs:
        np.testing.assert_allclose(jacobian @ pair.vector, pair.value * pair.vector, atol=1e-9)


@pytest.mark.parametrize(
    ("value", "bound", "words"),
    [
        (-3.3, 2 / 4.3, "without oscillating below 0.233"),
        (0.5, 2, "Direct iteration converges"),
        (0.5 + 1.5j, 0.4, "alpha below 0.4"),
        (1.2, None, "towards Neel order"),
    ],
)
def test_the_verdict_follows_the_bound_on_alpha(value, bound, words):
    eigenvalue = Eigenvalue(value.real, value.imag, 0.01, "staggered", np.zeros((2, 1)))
    verdict = verdicts.judge("staggered", [eigenvalue], 7)
    assert verdict.max_linear_alpha == pytest.approx(bound)
    assert words in verdict.verdict


@pytest.mark.parametrize(("T", "orders"), [(0.0, True), (0.3, False)])
def test_the_paramagnet_is_unstable_to_neel_order_only_when_cold(T, orders):
    answer = analyse(solved(rough, 2.4, T=T).solution, EVERY_SECTOR)
    stable = {sector.sector: sector.stable for sector in answer.sectors}
    assert stable == {"symmetric": True, "uniform": True, "staggered": not orders}
    assert ("Neel order" in answer.verdict) == orders
    assert max(sector.solves for sector in answer.sectors) <= 15


def test_a_weak_instability_grows_at_arnoldis_rate_and_a_pushed_run_orders():
    solution = solved(rough, 2.4, T=0.07).solution
    answer = analyse(solution, StabilityQuery(("staggered",)))
    release = analyse(solution, ReleaseQuery(8, True, 1.0, 1e-4))
    growth = release.magnetization[-1] / release.magnetization[-2]
    assert [release.ratio[-1], growth] == pytest.approx(
        [leading(answer, "staggered")] * 2, rel=0.05
    )
    ordered = rough(2.4, T=0.07, order="neel")
    run = solve(
        ordered,
        beginning.pushed(ordered, solution, "staggered", answer.eigenvalues[0].mode.real, 0.05),
    )
    assert run.outcome == "converged" and abs(run.result.magnetization) > 0.5


def test_holding_the_filling_is_said_and_changes_the_eigenvalue():
    at_filling = solved(rough, 3.5, filling=0.9, T=0.05)
    at_mu = solved(rough, 3.5, mu=at_filling.result.mu, T=0.05)
    one, other = (analyse(r.solution, StabilityQuery(("symmetric",))) for r in (at_filling, at_mu))
    assert (one.held, other.held) == ("filling", "mu")
    assert abs(leading(one, "symmetric") - leading(other, "symmetric")) > 0.01


def test_free_spins_are_unstable_without_a_solve():
    solution = solved(rough, 5.0).solution
    (sector,) = analyse(solution, StabilityQuery(("uniform",))).sectors
    assert (sector.stable, sector.solves) == (False, 0)
    assert analyse(solution, SusceptibilityQuery()).static_spin is None


def test_under_attraction_the_verdict_warns_of_the_channels_that_it_left_out():
    """Charge order and pairing are the Neel order of U = 2, which sets in near T = 0.1."""
    answer = analyse(solved(rough, -2.0, T=0.04).solution, StabilityQuery(("uniform",)))
    assert answer.sectors[0].stable and answer.verdict.startswith("This state may well order")
    assert {"symmetric", "staggered", "charge order", "pairing"} < set(answer.untested)
    assert "uniform" not in answer.untested
    assert all(channel in answer.verdict for channel in answer.untested)


def test_an_eigenvalue_and_its_bound_lie_within_their_errors_of_exact_diagonalization():
    answer = analyse(solved(draft, 4.0, T=0.2).solution, StabilityQuery(("uniform",)))
    exact, errors = exact_eigenvalue("uniform", U=4.0, T=0.2), answer.errors
    value = answer.eigenvalues[0]
    assert abs(value.real - exact) < value.error == errors["eigenvalues[0]"] < 0.05 * abs(exact)
    assert abs(answer.max_linear_alpha - 2 / (1 - exact)) < errors["max_linear_alpha"] < 0.02
    assert errors["sectors[0].monotone_alpha"] == pytest.approx(errors["max_linear_alpha"] / 2)
    assert all(part.keys() == errors.keys() for part in answer.error_parts.values())


def test_a_probe_that_moves_the_pole_of_sigma_across_the_mesh_stays_linear():
    run = solved(draft, 30.0, T=1 / 120, mesh_min=1e-5, errors=False)
    leading = analyse(run.solution, StabilityQuery(("staggered",))).eigenvalues[0]
    assert leading.real == pytest.approx(1, abs=0.03)  # T_N = D^2/4U
    assert leading.error < 0.01
