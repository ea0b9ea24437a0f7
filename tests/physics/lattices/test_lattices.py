"""Hilbert transforms against quadrature of each DOS's definition, in 40-digit arithmetic."""

from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad

from dmftd_proto.catalogue import Model, Table
from dmftd_server.physics import lattices
from dmftd_server.physics.lattices import NAMED
from dmftd_server.physics.work import InvalidInput

SECOND_MOMENT = {
    "bethe": 1 / 4,
    "square": 1 / 4,
    "cubic": 1 / 6,
    "hypercubic": 1 / 4,
    "flat": 1 / 3,
}
OFF_AXIS = [0.3 + 0.2j, 1j, -0.9 + 0.05j, 1.5 + 1e-14j, -3.9 + 1e-9j, 4.1 + 1e-20j, 7 + 2j]
SINGULAR = [0.0, 1 / 3, -1 / 3, 1.0, -1.0]
every_lattice = pytest.mark.parametrize("name", NAMED)


@pytest.fixture(autouse=True)
def strict_arithmetic():
    with mp.workdps(40), np.errstate(divide="raise", invalid="raise", over="raise"):
        yield


def square_green(z):
    return 2 / (mp.pi * z) * mp.ellipk(1 / z**2)


def exact_green(name, z):
    if name == "bethe":
        return 2 * (z - mp.sqrt(z - 1) * mp.sqrt(z + 1))
    if name == "flat":
        return (mp.log(z + 1) - mp.log(z - 1)) / 2
    if name == "square":
        return square_green(z)
    if name == "hypercubic":
        return -1j * mp.sqrt(2 * mp.pi) * mp.exp(-2 * z**2) * mp.erfc(-1j * mp.sqrt(2) * z)
    panels = mp.linspace(0, mp.pi, 5)
    with mp.workdps(20):  # a square lattice for each k_z
        return mp.quad(lambda k: 1.5 * square_green(1.5 * z + mp.cos(k) / 2), panels) / mp.pi


def assert_parts_close(found, exact, tolerance):
    exact = complex(exact)
    assert abs(found - exact) <= tolerance * abs(exact)
    assert found.imag == pytest.approx(exact.imag, rel=tolerance, abs=1e-300)


def model_of(energy, values):
    table = Table(np.asarray(energy, float), np.asarray(values, float)[None])
    return Model(0.0, "table", lattices.half_bandwidth(table), 1.0, None, 0, 0, "uniform", table)


def exact_table_delta(model, zeta):
    table = model.dos
    energy = [mp.mpf(e) for e in (table.energy - lattices.centre(model)) / model.D]
    z, green, weight = mp.mpc(zeta.real, zeta.imag or 1e-60), 0, 0
    for (a, left), (b, right) in pairwise(zip(energy, map(mp.mpf, table.values[0]), strict=True)):
        if b > a:
            continued = left + (right - left) * (z - a) / (b - a)
            green += continued * mp.log((z - a) / (z - b)) - (right - left)
            weight += (left + right) * (b - a) / 2
    return z - weight / green


@pytest.mark.parametrize("name", SECOND_MOMENT)
def test_hybridization_matches_the_definition_in_both_parts(name):
    found = NAMED[name].hybridization(np.array(OFF_AXIS))
    for zeta, delta in zip(OFF_AXIS, found, strict=True):
        z = mp.mpc(zeta)
        assert_parts_close(delta, z - 1 / exact_green(name, z), 1e-9)


@every_lattice
def test_real_axis_is_the_limit_from_above_also_for_negative_zero(name):
    energy = np.linspace(-1.45, 1.45, 30) + 0j
    above = NAMED[name].hybridization(energy + 1e-13j)
    assert NAMED[name].hybridization(energy) == pytest.approx(above, abs=1e-11)
    assert NAMED[name].hybridization(energy.conj()) == pytest.approx(above, abs=1e-11)
    green = 1 / (energy - above)
    assert NAMED[name].dos(energy.real) == pytest.approx(-green.imag / np.pi, abs=1e-10)


@every_lattice
def test_green_function_is_finite_at_edges_and_van_hove_points(name):
    zeta = np.array(SINGULAR, complex)
    assert np.isfinite(1 / (zeta - NAMED[name].hybridization(zeta))).all()


def test_cubic_band_edge_is_watsons_integral():
    watson = (
        mp.sqrt(6) / (32 * mp.pi**3) * mp.fprod(mp.gamma(n / mp.mpf(24)) for n in (1, 5, 7, 11))
    )
    assert 1 / (1 - NAMED["cubic"].hybridization(np.array(1 + 0j))) == pytest.approx(
        float(watson), rel=1e-14
    )


@pytest.mark.parametrize("energy", [0.0, 1e-9, 0.2, 1 / 3, 0.34, 0.99])
def test_cubic_dos_is_a_stack_of_square_lattices(energy):
    e = mp.mpf(energy)
    start, peak = (mp.acos(max(-1, min(1, cosine))) for cosine in (2 - 3 * e, -3 * e))
    exact = mp.quad(
        lambda k: 3 / (mp.pi**2 * 2 * mp.agm(1, abs(3 * e + mp.cos(k)) / 2 + 1e-60)),
        sorted({start, peak, mp.pi}),
    )
    assert NAMED["cubic"].dos(np.array(energy)) == pytest.approx(float(exact), rel=1e-7)


def test_square_dos_diverges_as_the_logarithm():
    energy = np.array([1e-200, 1e-12, -1e-8])
    assert NAMED["square"].dos(energy) == pytest.approx(2 / np.pi**2 * np.log(4 / abs(energy)))


@pytest.mark.parametrize("energy", [5.9, 6.1, -9.0])
def test_gaussian_tail_keeps_its_relative_accuracy(energy):
    with mp.workdps(120):
        exact = energy - 1 / exact_green("hypercubic", mp.mpc(energy))
    assert_parts_close(NAMED["hypercubic"].hybridization(np.array([energy + 0j]))[0], exact, 1e-9)


@pytest.mark.parametrize("name", [*SECOND_MOMENT, "table"])
def test_far_from_the_band_only_the_second_moment_is_left(name):
    lattice = NAMED.get(name) or lattices.lattice_for(model_of([1, 2, 7], [0, 3, 1]))
    for zeta in [1e12 + 1e-9j, -1e12 + 1e12j, 1e12j, -1e11 + 1j]:
        delta = lattice.hybridization(np.array([zeta]))[0]
        assert_parts_close(delta, SECOND_MOMENT.get(name, 1 / 4) / zeta, 1e-10)


@every_lattice
def test_cumulative_is_the_integral_of_the_dos(name):
    lattice = NAMED[name]
    ends = np.array([-9, -4 / 3, -1, -0.7, -1 / 3, 0, 0.1, 1 / 3, 4 / 9, 2 / 3, 0.999, 1, 9])
    pieces = [quad(lambda e: float(lattice.dos(np.array(e))), a, b)[0] for a, b in pairwise(ends)]
    assert lattice.cumulative(ends) == pytest.approx(np.cumsum([0, *pieces]), abs=1e-8)
    assert sum(pieces) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_rough_table_with_jumps_and_gaps_matches_the_sum_over_its_segments(seed):
    random = np.random.default_rng(seed)
    steps = 10 ** random.uniform(-9 if seed % 2 else -1, 0, 120) * (random.random(120) > 0.1)
    values = random.random(120) ** (1 + 20 * (seed // 2)) * (random.random(120) > 0.3)
    model = model_of(3 + np.cumsum(steps), values)
    lattice = lattices.lattice_for(model)
    zeta = random.uniform(-2, 2, 12) + 1j * 10 ** random.uniform(-14, 1, 12)
    zeta = np.concatenate([zeta, zeta.real[:4], [9 + 1e-9j]])
    assert not lattice.symmetric
    for point, delta in zip(zeta, lattice.hybridization(zeta), strict=True):
        with mp.workdps(90):
            exact = complex(exact_table_delta(model, point))
        assert delta == pytest.approx(exact, rel=1e-9)
        assert delta.imag == pytest.approx(exact.imag, rel=1e-8, abs=1e-40)
    knots = (model.dos.energy - lattices.centre(model)) / model.D + 0j
    assert np.isfinite(1 / (knots - lattice.hybridization(knots))).all()


def test_shifted_and_scaled_semicircle_is_the_bethe_lattice():
    angle = np.linspace(-np.pi / 2, np.pi / 2, 5001)
    model = model_of(0.3 + 2 * np.sin(angle), 7 * np.cos(angle))
    table, bethe = lattices.lattice_for(model), NAMED["bethe"]
    assert (lattices.centre(model), model.D) == pytest.approx((0.3, 2), abs=1e-6)
    assert table.symmetric
    assert table.edges == pytest.approx(bethe.edges, abs=1e-6)
    energy = np.linspace(-4.01, 4.01, 3000).reshape(2, -1)
    assert table.hybridization(energy + 0j) == pytest.approx(bethe.hybridization(energy), abs=1e-5)
    assert table.cumulative(energy) == pytest.approx(bethe.cumulative(energy), abs=1e-6)
    assert table.dos(energy) == pytest.approx(bethe.dos(energy), abs=1e-5)


def test_box_with_jumps_and_empty_margins_is_the_flat_band():
    table = lattices.lattice_for(model_of([-5, -1, -1, 1, 1, 3], [0, 0, 1, 1, 0, 0]))
    scale = 2 / np.sqrt(3)
    zeta = np.array([*OFF_AXIS, 0, 0.5, -2])
    assert table.edges == pytest.approx((-1 / scale, 1 / scale))
    assert scale * table.hybridization(zeta / scale) == pytest.approx(
        NAMED["flat"].hybridization(zeta), rel=1e-11
    )


def test_pole_in_the_gap_of_a_table_stays_finite():
    table = lattices.lattice_for(model_of([-2, -1, -1, 1, 1, 2], [1, 1, 0, 0, 1, 1]))
    delta = table.hybridization(np.array([0j]))[0]
    assert np.isfinite(delta)
    assert abs(1 / delta) < 1e-14


@pytest.mark.parametrize(
    ("energy", "values"), [([0, 1], [0, 0]), ([1, 1], [1, 2]), ([0, 1e200], [1, 1])]
)
def test_table_without_weight_or_width_is_refused(energy, values):
    with pytest.raises(InvalidInput, match="weight and width"):
        model_of(energy, values)
