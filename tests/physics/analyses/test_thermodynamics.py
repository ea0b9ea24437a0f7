"""The specific heat, the compressibility and the uniform susceptibility."""

from math import pi

import numpy as np
import pytest
from scipy.special import expit

from dmftd_proto.analyses import ThermodynamicsQuery
from dmftd_proto.catalogue import Table
from dmftd_server.physics.library import analyse
from tests.physics.cheap import draft, rough, solved
from validation.thermodynamics import exact_derivatives


def answer(make, U, **settings):
    return analyse(solved(make, U, **settings).solution, ThermodynamicsQuery())


@pytest.mark.parametrize("held", ["mu", "filling"])
def test_free_electrons_in_a_field_have_the_exact_derivatives(held):
    settings = {"T": 0.1, "B": 0.3, "lattice": "bethe", held: 0.6}
    found = answer(draft, 0.0, **settings)
    assert found.held == held
    for name, value in exact_derivatives({"U": 0.0, **settings}).items():
        assert abs(getattr(found, name) - value) < 2 * found.errors[name] < 0.05 * value, name


def test_a_cold_metal_has_the_specific_heat_of_its_quasiparticles():
    Z = solved(draft, 2.0).result.quasiparticle_weight[0]
    found = answer(draft, 2.0, T=0.001, errors=False)
    assert found.specific_heat == pytest.approx(4 * pi * 0.001 / (3 * Z), rel=0.03)
    assert found.errors == {}


def test_the_susceptibility_of_the_square_lattice_is_that_of_triqs():
    found = answer(draft, 10.0, D=4.0, T=1.0, lattice="square", errors=False)
    assert found.uniform_susceptibility == pytest.approx(0.3479, rel=0.02)


@pytest.mark.parametrize(
    ("settings", "reason"), [({"order": "neel", "T": 0.03}, "cants"), ({}, "free spins")]
)
def test_a_susceptibility_that_cannot_be_had_says_why(settings, reason):
    found = answer(rough, 4.0, errors=False, **settings)
    assert found.uniform_susceptibility is None and reason in found.warnings[0]
    assert found.compressibility == pytest.approx(0, abs=0.01)


def test_two_free_bands_with_a_gap_between_them_have_the_exact_derivatives():
    table = Table(np.array([-2, -1.5, -0.5, 0.5, 1.5, 2]), np.array([[0.0, 1, 0, 0, 1, 0]]))
    found = answer(draft, 0.0, dos=table, T=0.1, mu=1.0, errors=False)
    energy = np.linspace(-2, 2, 4001)
    dos, x = np.interp(energy, table.energy, table.values[0]), (energy - 1) / 0.1
    window = 2 * dos / dos.sum() * expit(x) * expit(-x)
    assert found.specific_heat == pytest.approx(window @ x**2, rel=0.01)
    assert found.compressibility == pytest.approx(window.sum() / 0.1, rel=0.01)
    assert found.uniform_susceptibility == pytest.approx(window.sum() / 0.2, rel=0.01)
