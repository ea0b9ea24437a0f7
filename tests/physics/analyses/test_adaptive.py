"""Adaptive broadening."""

import numpy as np
import pytest

from dmftd_proto.analyses import BroadeningQuery
from dmftd_server.physics.analyses.adaptive import broaden_by_speed
from dmftd_server.physics.frequency.bins import bins_for
from dmftd_server.physics.impurity.nrg.moving import SPEEDS, MovingTask
from dmftd_server.physics.impurity.nrg.task import SpectralTask
from dmftd_server.physics.impurity.solver import chains
from dmftd_server.physics.library import analyse, make_problem, solve


def chain_of(U, gamma, **model):
    scaled = make_problem(U, "draft", lattice="none", **model).scaled
    bath = gamma * (np.abs(scaled.mesh.omega) < 1) * np.ones((2, 1))
    return scaled, chains(scaled, bath, scaled.mu, None)[1]


def poles(chain):
    return MovingTask(chain)(lambda: False)[0]


def test_the_poles_of_all_speeds_are_the_solvers_own():
    _, chain = chain_of(1.0, 0.2, mu=0.3, B=0.05, T=0.05)
    whole = SpectralTask(chain)(lambda: False).weights
    np.testing.assert_allclose(poles(chain).sum(axis=0), whole, atol=1e-12)


def test_the_low_poles_of_a_free_impurity_move_as_the_baths_levels_do():
    scaled, chain = chain_of(0.0, 0.5)
    energy = bins_for(scaled.mesh).omega
    weights = poles(chain)[:, 0, 0, (energy > 1e-4) & (energy < 0.01)].sum(axis=1)
    assert weights[SPEEDS == 1] / weights.sum() == pytest.approx(1, abs=0.02)


def test_the_levels_of_a_nearly_free_atom_stay_sharp_and_keep_their_weight():
    scaled, chain = chain_of(6.0, 1e-3, T=0.01)
    mesh = scaled.mesh
    spectral = broaden_by_speed(scaled, poles(chain), 0.4)[0, 0]
    near = np.abs(mesh.omega / 3 - 1) < 0.12  # which holds a third of a pole of width 0.4
    assert mesh.integrate(spectral * near) == pytest.approx(0.5, abs=0.005)


def test_the_free_band_stays_a_semicircle():
    solution = solve(make_problem(0.0, "draft", T=0.05, D=2.0)).solution
    answer = analyse(solution, BroadeningQuery(0.6, adaptive=True))
    omega, (note,) = answer.spectra.omega, answer.warnings
    exact = np.sqrt(np.maximum(4 - omega**2, 0)) / (2 * np.pi)
    assert np.abs(answer.spectra.spectral - exact)[:, np.abs(omega) < 1.8].max() < 1e-3
    assert "Lambda = 2 with 2 z values" in note
