"""Problems without a meaningful solution are refused, and the unit of energy is free."""

import numpy as np
import pytest

from dmftd_proto.catalogue import Table
from dmftd_server.physics.library import solve
from dmftd_server.physics.work import InvalidInput
from tests.physics.cheap import draft, rough


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"filling": 2.3}, "model.filling"),
        ({"order": "neel", "B": 0.1}, "model.order"),
        (
            {"order": "neel", "dos": Table(np.array([0.0, 1, 3]), np.array([[0.0, 1, 0]]))},
            "model.order",
        ),
        ({"mesh_max": 2.0}, "solver.mesh_max"),
        ({"broadening": 0.01}, "solver.broadening"),
        ({"min_states": 90, "max_states": 80}, "solver.min_states"),
    ],
)
def test_impossible_problems_are_refused_by_field(settings, field):
    with pytest.raises(InvalidInput) as refusal:
        draft(2.0, **settings)
    assert refusal.value.field == field


def test_doubling_every_energy_doubles_every_energy():
    one, two = (
        solve(rough(2.0 * D, D=D, mu=0.7 * D, B=0.05 * D, T=0.02 * D, max_iterations=3))
        for D in (1.0, 2.0)
    )
    for name in "mu", "kinetic_energy", "total_energy":
        assert getattr(two.result, name) == pytest.approx(2 * getattr(one.result, name), rel=1e-9)
    for name in "filling", "magnetization", "double_occupancy":
        assert getattr(two.result, name) == pytest.approx(getattr(one.result, name), rel=1e-9)
    for name, factor in ("omega", 2), ("self_energy", 2), ("hybridization", 2), ("green", 0.5):
        first, second = (getattr(run.solution.spectra, name) for run in (one, two))
        np.testing.assert_allclose(second, factor * first, atol=1e-9)
