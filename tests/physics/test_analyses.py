"""Stability, response and further observables. `make validate` repeats some at `standard`."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from dmftd_server.physics import starts, verdicts
from dmftd_server.physics.arnoldi import Arnoldi
from dmftd_server.physics.library import analyse, solve
from dmftd_server.physics.queries import (
    BroadeningQuery,
    Eigenvalue,
    FlowQuery,
    ReleaseQuery,
    ResponseQuery,
    StabilityQuery,
    SusceptibilityQuery,
)
from dmftd_server.physics.work import InvalidInput
from tests.physics.cheap import draft, mesh_of, rough, solved
from validation import analyses as checks
from validation.analyses import leading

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


@pytest.mark.parametrize("check", [checks.in_a_field, checks.response, checks.susceptibility])
def test_the_validation_holds_at_draft_quality(check):
    assert [str(row) for row in check("draft") if not row.holds] == []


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
    run = solve(ordered, starts.pushed(ordered, solution, answer.eigenvalues[0], 0.05))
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


def test_the_free_bands_susceptibilities_are_lindhards():
    answer = analyse(solved(draft, 0.0).solution, SusceptibilityQuery())
    energy = np.sin(np.pi / 2 * (np.arange(2000) + 0.5) / 2000)
    weight = (1 - energy**2) / 2000  # of the semicircle, above the Fermi level
    bubble = 2 * weight @ (1 / np.add.outer(energy, energy)) @ weight
    assert [answer.static_spin, answer.static_charge] == pytest.approx(
        [bubble / 2, 2 * bubble], rel=0.03
    )


def test_the_runs_own_broadening_gives_its_spectra_back():
    run = solved(draft, 2.0)
    same, narrow = (analyse(run.solution, BroadeningQuery(b)) for b in (0.35, 0.1))
    np.testing.assert_allclose(same.spectra.green, run.solution.spectra.green, atol=1e-9)
    assert mesh_of(run).integrate(-narrow.spectra.green.imag / np.pi) == pytest.approx(1, abs=2e-3)
    assert "ripples" in narrow.warnings[-1]


def test_the_metals_levels_flow_to_those_of_the_free_band():
    def late(U):
        flow = analyse(solved(draft, U).solution, FlowQuery(6))
        shells = np.unique(flow.shell)[-4:-2]
        lowest = [flow.energy[flow.shell == shell][-1] for shell in shells]
        return sorted(lowest)

    assert late(2.0) == pytest.approx(late(0.0), rel=0.05)


@pytest.mark.parametrize(
    ("query", "field"),
    [
        (ResponseQuery((0.0,), 1e-3, 0.1), "energies"),
        (ResponseQuery((0.4,), 1e-3, 1e-3), "width"),
        (ReleaseQuery(1, False, 1.0, 1e-4), "steps"),
        (StabilityQuery(("staggered",)), "sectors"),
        (ReleaseQuery(3, True, 1.0, 1e-4), "model.B"),
    ],
)
def test_a_question_that_does_not_apply_is_refused(query, field):
    with pytest.raises(InvalidInput) as refusal:
        analyse(solved(rough, 1.0, B=0.1).solution, query)
    assert refusal.value.field == field
