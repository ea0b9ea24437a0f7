"""Lattices with a dispersion, against bands written out by hand and plain sums over k."""

from math import comb

import mpmath as mp
import numpy as np
import pytest
from scipy.special import ellipk

from dmftd_proto.catalogue import Model
from dmftd_server.physics.lattices import NAMED, lattice_for, tight_binding
from dmftd_server.physics.lattices.tight_binding import TightBinding
from validation import zone

K = 250_000
CASES = [(name, 0.0) for name in zone.BANDS]
CASES += [("square", -0.3), ("square", 0.5), ("square", -0.8), ("cubic", 0.3), ("cubic", -0.6)]
ZETA = np.array([0.3 + 0.15j, 1j, -0.9 + 0.15j, 0.15j, 1.2 + 0.2j, -2.9 + 1e-9j, 7 + 1j])
TRICLINIC = [[3.0, 0.2, 0.1], [-0.5, 3.5, 0.3], [0.4, 0.6, 5.0]]
every_case = pytest.mark.parametrize(("name", "t2"), CASES)


def named(name, t2=0.0):
    return lattice_for(Model(0.0, name, t2=t2), K)


def of(hoppings):
    return lattice_for(Model(0.0, "hoppings", hoppings=hoppings), K)


def green(lattice, zeta):
    return 1 / (zeta - lattice.hybridization(zeta))


def moments(lattice, count):
    """By a contour around the band, so that they test Delta itself."""
    circle = 3.2 * np.exp(1j * np.pi * (np.arange(200) + 0.5) / 200)
    return [np.mean(green(lattice, circle) * circle ** (n + 1)).real for n in range(count)]


@every_case
def test_green_function_and_edges_are_those_of_the_band(name, t2):
    lattice, band = named(name, t2), zone.energies(name, 500_000, **{"t2": t2} if t2 else {})
    exact = [np.mean(1 / (z - band)) for z in ZETA]
    assert green(lattice, ZETA) == pytest.approx(exact, rel=2e-5 if lattice.k_points else 1e-6)
    assert lattice.edges == pytest.approx((band.min(), band.max()), abs=0.01)
    levels = np.array([-9, -0.51, 0.13, 0.4, 9])
    assert lattice.cumulative(levels) == pytest.approx(
        [np.mean(band < e) for e in levels], abs=3e-3
    )
    assert lattice.resonant == (name == "honeycomb")


@pytest.mark.parametrize(
    ("name", "D", "walks"),
    [
        ("chain", 2, [1, 0, 2, 0, 6, 0, 20]),
        ("square", 4, [1, 0, 4, 0, 36, 0, 400]),
        ("cubic", 6, [1, 0, 6, 0, 90, 0, 1860]),
        ("honeycomb", 3, [1, 0, 3, 0, 15, 0, 93]),
        ("triangular", 4.5, [1, 0, 6, 12, 90, 360, 2040]),
        ("bcc", 8, [comb(n, n // 2) ** 3 * (1 - n % 2) for n in range(7)]),
        ("fcc", 8, [1, 0, 12, 48, 540, 4320, 42240]),
    ],
)
def test_moments_count_closed_walks(name, D, walks):
    exact = [count / (-D) ** n for n, count in enumerate(walks)]
    assert moments(named(name), 7) == pytest.approx(exact, abs=3e-6 if name == "fcc" else 1e-11)


def honeycomb_dos(e):
    """Hobson and Nierenberg's, in units of t."""
    larger, smaller = sorted([(1 + e) ** 2 - (e * e - 1) ** 2 / 4, 4 * e], reverse=True)
    return e / np.pi**2 / np.sqrt(larger) * ellipk(smaller / larger)


@pytest.mark.parametrize("e", [0.05, 0.25, 0.4, 0.9])
def test_the_dos_has_its_closed_form(e):
    def dos(name, energy, t2=0.0):
        return named(name, t2).dos(np.array(energy))

    assert dos("chain", e) == pytest.approx(1 / np.pi / np.sqrt(1 - e * e))
    assert dos("honeycomb", e) == pytest.approx(3 * honeycomb_dos(3 * e))
    # The triangular band is 3 t - |f|^2.
    assert dos("triangular", (3 - 9 * e * e) / 4.5) == pytest.approx(
        4.5 * honeycomb_dos(3 * e) / (3 * e)
    )
    x, t2 = e - 0.6, -0.3
    assert dos("square", x, t2) == pytest.approx(
        2 / np.pi**2 * ellipk((1 - (x + t2) ** 2) / (1 - 4 * t2 * x)) / np.sqrt(1 - 4 * t2 * x)
    )
    z = mp.mpc(e, 1e-14)
    watson = (2 * mp.ellipk((1 - mp.sqrt(1 - 1 / z**2)) / 2) / mp.pi) ** 2 / z
    assert dos("bcc", e) == pytest.approx(float(-watson.imag / mp.pi))


@pytest.mark.parametrize("energy", [-1.3, -0.6, -0.1, 0.15, 0.4])
def test_the_fcc_dos_is_that_of_a_stack_of_planes(energy):
    """At fixed k_z = k the band is a square lattice's, with t = cos k/4 and t' = 1/8."""
    c, z = np.cos(np.pi / 2 * (np.arange(40_000) + 0.5) / 40_000), energy + 1e-9j
    a, b = z - 0.5 + 0 * c, np.sqrt(z + 0.5 - c) * np.sqrt(z + 0.5 + c)
    for _ in range(30):
        a, b = (a + b) / 2, np.sqrt(a) * np.sqrt(b)
    assert named("fcc").dos(np.array(energy)) == pytest.approx(
        np.mean(-(1 / a).imag) / np.pi, rel=2e-3
    )


@pytest.mark.parametrize("name", ["chain", "square", "triangular", "cubic", "bcc"])
def test_tetrahedra_give_the_closed_forms_with_no_comb(name):
    exact = NAMED[name]
    found = TightBinding(exact.dispersion, K)
    energy = np.linspace(*exact.edges, 2002)[1:-1]
    assert np.quantile(np.abs(found.dos(energy) / exact.dos(energy) - 1), 0.9) < 2e-3
    zeta = energy[::50] + 0.01j
    assert green(found, zeta) == pytest.approx(green(exact, zeta), rel=5e-4)
    assert found.variance == pytest.approx(exact.variance, rel=2e-5)


def test_a_band_without_symmetry_has_the_densities_of_a_direct_sum():
    hoppings = zone.random_band(26, 1, TRICLINIC)
    lattice, k = of(hoppings), np.array(zone.phases(3, 48**3)).T
    terms = hoppings.amplitudes * np.exp(1j * k @ hoppings.vectors.T)
    terms /= tight_binding.half_bandwidth(hoppings)
    r = hoppings.vectors @ hoppings.cell / np.linalg.det(hoppings.cell) ** (1 / 3)
    band, v = terms.sum(axis=1).real, (1j * terms @ r).real.T
    mass = -np.einsum("km,ma,mb->abk", terms, r, r, optimize=True).real
    zeta = np.array([0.3 + 0.15j, -0.6 + 0.2j])
    kernel = 1 / (zeta[:, np.newaxis] - band) / band.size
    assert green(lattice, zeta) == pytest.approx(kernel.sum(axis=1), rel=1e-5)
    for (a, b), currents in zip(
        [(0, 1), (1, 0), (2, 0)], lattice.currents(K).values(), strict=True
    ):
        assert currents.phi.hilbert(zeta) == pytest.approx(kernel @ v[a] ** 2, rel=3e-3)
        assert currents.beside.hilbert(zeta) == pytest.approx(kernel @ v[b] ** 2, rel=3e-3)
        assert currents.curvature(zeta) == pytest.approx(kernel @ mass[a, a], rel=5e-3)
        hall = v[a] ** 2 * mass[b, b] - v[a] * v[b] * mass[a, b]
        assert currents.hall.hilbert(zeta) == pytest.approx(kernel @ hall, rel=1e-2)
    assert lattice.dispersion.tilt("x") > 0.01


@pytest.mark.parametrize(
    ("amplitudes", "dimensions", "bipartite"),
    [
        ({(1, 0, 0): -1, (0, 1, 0): -1, (2, 1, 0): 0.1j}, 2, True),
        ({(1, 0, 0): -1, (0, 1, 0): -1, (1, 1, 0): 1e-7}, 2, False),
        ({(1, 1, 0): -1, (1, -1, 0): -1}, 2, True),
        ({(2, 0, 0): -1}, 1, True),
        ({(2, 0, 0): -1, (3, 0, 0): -1}, 1, False),
        ({(1, 0, 0): 1j, (2, 0, 0): 0.3j}, 1, False),  # whose DOS is even all the same
        ({(1, 0, 1): -1, (0, 1, 1): -1}, 2, True),
        ({(1, 0, 0): -1, (0, 1, 0): -1, (0, 0, 1): -1, (1, 1, 1): -1}, 3, True),
        ({(0, 0, 0): 3, (1, 0, 0): -1}, 1, True),
    ],
)
def test_a_lattice_is_bipartite_exactly_if_two_colours_do(amplitudes, dimensions, bipartite):
    lattice = of(zone.hoppings(amplitudes))
    assert (lattice.dispersion.dimensions, lattice.bipartite) == (dimensions, bipartite)


@pytest.mark.parametrize(
    "amplitudes",
    [
        {(1, 0, 0): -1, (0, 1, 0): -1},
        {(5, 3, 1): -1, (8, 5, 1): -1},  # in a skew basis
        {(2, 0, 0): 1j, (0, 0, 3): 1},  # with sites skipped, and k shifted
        {(1, 0, 0): -1, (0, 1, 0): -1, (0, 0, 1): -1e-7},  # hardly three-dimensional
    ],
)
def test_the_dos_does_not_depend_on_how_the_square_lattice_is_written(amplitudes):
    assert green(of(zone.hoppings(amplitudes)), ZETA) == pytest.approx(
        green(NAMED["square"], ZETA), rel=1e-5
    )


def test_nearly_free_chains_lose_no_digits_to_their_flat_directions():
    lattice = of(zone.hoppings({(1, 0, 0): -1, (0, 1, 0): -1e-9, (0, 0, 1): 1e-9}))
    scale = np.sqrt(2)  # D is twice the deviation, and the chain's is its half bandwidth
    assert green(lattice, ZETA) == pytest.approx(
        scale * green(NAMED["chain"], scale * ZETA), rel=2e-4
    )


def test_equal_hoppings_share_one_lattice_whatever_their_order():
    one = zone.hoppings({(1, 0): -1, (0, 1): -0.5, (1, 1): 0})
    assert of(one) is of(zone.hoppings({(0, -1): -0.5, (1, 0): -1}))


@pytest.mark.parametrize(
    ("name", "point", "energy"),
    [
        *[("square", "X", 0), ("square", "M", 1), ("cubic", "R", 1), ("chain", "X", 1)],
        *[("triangular", "K", 2 / 3), ("triangular", "M", 4 / 9)],
        *[("honeycomb", "K", 0), ("honeycomb", "M", -1 / 3)],
        *[("bcc", "H", 1), ("bcc", "N", 0), ("bcc", "P", 0)],
        *[("fcc", "X", 0.5), ("fcc", "W", 0.5), ("fcc", "L", 0), ("fcc", "K", 2**-0.5 - 0.25)],
    ],
)
def test_named_points_have_the_textbooks_energies(name, point, energy):
    dispersion = named(name).dispersion
    assert dispersion(np.array(dispersion.points[point])) == pytest.approx(energy, abs=1e-12)
