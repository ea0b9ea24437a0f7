"""Response and further observables. `make validate` repeats some at `standard`."""

import numpy as np
import pytest

from dmftd_proto.analyses import (
    BroadeningQuery,
    FlowQuery,
    ReleaseQuery,
    ResponseQuery,
    StabilityQuery,
    SusceptibilityQuery,
)
from dmftd_server.physics.library import analyse
from dmftd_server.physics.work import InvalidInput
from tests.physics.cheap import draft, mesh_of, rough, solved
from validation import analyses as checks


@pytest.mark.slow
@pytest.mark.parametrize("check", [checks.in_a_field, checks.response, checks.susceptibility])
def test_the_validation_holds_at_draft_quality(check):
    assert [str(row) for row in check("draft") if not row.holds] == []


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
        (ResponseQuery((0.4,), 1e-3, 0.01), "width"),
        (ReleaseQuery(1, False, 1.0, 1e-4), "release.steps"),
        (ReleaseQuery(alpha=1.5), "release.alpha"),
        (ResponseQuery((0.4,), width=1.5), "response.width"),
        (StabilityQuery(("staggered",)), "sectors"),
        (ReleaseQuery(3, True, 1.0, 1e-4), "allow_neel"),
    ],
)
def test_a_question_that_does_not_apply_is_refused(query, field):
    with pytest.raises(InvalidInput) as refusal:
        analyse(solved(rough, 1.0, B=0.1).solution, query)
    assert refusal.value.field == field
