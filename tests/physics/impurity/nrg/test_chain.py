"""The discretization and the Wilson chain against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmftd_proto.catalogue import Table
from dmftd_server.physics.frequency.mesh import Mesh
from dmftd_server.physics.impurity.nrg.chain import lanczos, wilson_chain
from dmftd_server.physics.impurity.nrg.discretization import choose_band_edges, discretize
from dmftd_server.physics.impurity.nrg.symmetry import Symmetry
from tests.physics.cheap import bath

MESH = Mesh(0.01, -1800, 300)
NO_SYMMETRY = Symmetry(False, False)


def test_a_flat_band_has_the_levels_of_zitko_and_pruschke():
    energies, weights = discretize(MESH.omega, np.ones(MESH.omega.size), np.ones(2), 2.0, 0.25, 20)
    x = np.arange(2, 21) + 0.25
    np.testing.assert_allclose(energies[21:], 0.5 / np.log(2) * 2 ** (2 - x), rtol=1e-8)
    np.testing.assert_allclose(weights[21:], 0.5 / np.pi * 2 ** (2 - x), rtol=1e-7)


def test_lanczos_gives_wilsons_hoppings_down_to_rounding():
    ratio, k = 2.0, np.arange(90)
    levels, weights = (1 + 1 / ratio) / 2 * ratio**-k, (1 - 1 / ratio) / 2 * ratio**-k
    _, hopping = lanczos(np.concatenate([-levels, levels]), np.tile(weights, 2), 60)
    n = np.arange(60)
    wilson = (1 + 1 / ratio) / 2 * (1 - ratio ** (-n - 1)) * ratio ** (-n / 2)
    wilson /= np.sqrt((1 - ratio ** (-2 * n - 1)) * (1 - ratio ** (-2 * n - 3)))
    np.testing.assert_allclose(hopping[1:], wilson, rtol=1e-9)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-5, 5), st.floats(0.05, 3), st.floats(0, 3), st.floats(0.05, 1))
def test_gapped_and_one_sided_baths_keep_their_weight_and_a_falling_scale(start, width, gap, z):
    ends = start + np.array(
        [0, 0, width, width, width + gap, width + gap, 2 * width + gap, 2 * width + gap]
    )
    gamma = bath(MESH, Table(ends, np.array([[0, 1, 1, 0, 0, 0.3, 0.3, 0]])))
    chain = wilson_chain(
        MESH.omega, gamma, choose_band_edges(MESH.omega, gamma), 2.0, z, 40, NO_SYMMETRY
    )
    assert np.pi * chain.hopping[0, 0] ** 2 == pytest.approx(1.3 * width, rel=2e-4)  # floor
    assert np.isfinite(chain.energy).all()
    assert chain.scales(2.0)[-1] < 1e-4
