"""Ratios, directions, units and two sublattices, against Drude's laws and direct sums over k."""

import numpy as np
import pytest
from scipy import constants

from dmftd_proto.analyses import TransportQuery
from dmftd_proto.catalogue import Model
from dmftd_server.physics.analyses.transport import units
from dmftd_server.physics.analyses.transport.bubble import Bubble
from dmftd_server.physics.lattices import NAMED, lattice_for, tight_binding
from dmftd_server.physics.work import InvalidInput
from tests.physics.analyses.test_transport import OMEGA, solve
from validation import zone

K = 250_000
FLAT = np.ones(OMEGA.shape)


def bubble(lattice, mu, T, rate, gap=0.0):
    """With a constant rate, and Hartree and Fock's staggered potential."""
    shifts = np.outer([mu + gap + 1j * rate, mu - gap + 1j * rate], FLAT)
    return Bubble(lattice.currents(K)["x"], T, True, bool(mu), bool(gap), OMEGA, shifts)


@pytest.mark.parametrize("rate", [1e-7, 1e-2])
def test_a_constant_rate_gives_the_law_of_wiedemann_and_franz(rate):
    answer = solve(-1j * rate * FLAT, lattice="square", t2=-0.3, mu=0.1, T=1e-3, D=2.0)
    assert answer.lorenz_number == pytest.approx(np.pi**2 / 3, rel=2e-4)
    kappa = np.pi**2 / 3 * answer.dc_conductivity * 2e-3
    assert answer.thermal_conductivity == pytest.approx(kappa, rel=2e-4)


def test_a_fermi_liquids_rate_lowers_the_lorenz_number_and_raises_the_hall_coefficient():
    T, lattice = 1e-3, {"lattice": "cubic", "mu": -0.5}
    answer = solve(-1j * (OMEGA**2 + (np.pi * T) ** 2) / (1 + OMEGA**2), T=T, **lattice)
    # The thermal means of 1/(x^2 + pi^2), and of its square.
    first, second = 1 / 12, 1 / (24 * np.pi**2) + 1.2020569 / (4 * np.pi**4)
    assert answer.lorenz_number == pytest.approx(12 - np.pi**2, rel=1e-3)
    constant = solve(-1e-6j * FLAT, T=T, **lattice).hall_coefficient
    assert answer.hall_coefficient / constant == pytest.approx(second / first**2, rel=1e-3)


@pytest.mark.parametrize(
    "name", ["bethe", "square", "triangular", "honeycomb", "cubic", "bcc", "fcc"]
)
def test_the_hall_coefficient_of_a_nearly_empty_band_counts_its_electrons(name):
    lattice = lattice_for(Model(0.0, name), K)
    mu = lattice.edges[0] + 0.04
    n = 2 * lattice.cumulative(np.array(mu))
    assert bubble(lattice, mu, 1e-4, 1e-6).dc.hall_coefficient == pytest.approx(-1 / n, rel=0.04)
    if lattice.symmetric:
        assert bubble(lattice, -mu, 1e-4, 1e-6).dc.hall_coefficient == pytest.approx(
            1 / n, rel=0.04
        )


@pytest.mark.parametrize(
    ("name", "gap", "mu"), [("honeycomb", 0.0, 0.02), ("honeycomb", 0.3, 0.302)]
)
def test_the_hall_coefficient_of_small_round_pockets_counts_their_carriers(name, gap, mu):
    doping = 2 * NAMED[name].cumulative(np.array(np.sqrt(mu**2 - gap**2))) - 1
    found = bubble(NAMED[name], mu, 1e-5, 1e-7, gap).dc.hall_coefficient
    assert found == pytest.approx(-1 / doping, rel=0.02)


def test_free_electrons_have_the_ratios_of_a_small_constant_rate():
    settings = {"lattice": "square", "t2": -0.3, "mu": -1.07734 / 4, "T": 0.025, "D": 4.0}
    free, weak = solve(0j * FLAT, U=0, **settings), solve(-1e-6j * FLAT, **settings)
    # From direct sums over k, at t = 1.
    assert (free.drude_weight, free.hall_coefficient) == pytest.approx((2.2383, 0.7062), rel=5e-4)
    assert free.hall_coefficient == pytest.approx(weak.hall_coefficient, rel=1e-4)
    assert free.lorenz_number == pytest.approx(weak.lorenz_number, rel=1e-4)
    assert free.f_sum == pytest.approx(free.f_sum_expected, rel=1e-3)
    assert free.thermal_conductivity is None


def two_sites(name, points=160):
    """H between the sublattices and its derivative by k_x, over the zone; and the sites' area."""
    x, y, _ = zone.phases(2, points**2)
    if name == "square":
        return -(np.cos(x) + np.cos(y)) / 2 + 0j, np.sin(x) / 2 + 0j, 1.0
    terms = -np.exp(1j * np.array([0 * x, x, y])) / 3
    bonds = np.cos(2 * np.pi * np.arange(3) / 3 + 0.4)
    return terms.sum(axis=0), 1j * bonds @ terms, 3 * np.sqrt(3) / 4


@pytest.mark.parametrize(
    ("name", "staggered"), [("square", True), ("honeycomb", True), ("honeycomb", False)]
)
def test_the_bubble_of_two_sublattices_is_the_trace_over_their_matrices(name, staggered):
    (f, slope, area), zero = two_sites(name), np.zeros(160**2)
    shifts = np.array([0.3 + 0.12j, -0.2 + 0.2j if staggered else 0.3 + 0.12j])
    H, v = (np.array([[zero, each], [each.conj(), zero]]).transpose(2, 0, 1) for each in (f, slope))

    def spectral(omega):
        G = np.linalg.inv(np.diag(omega + shifts) - H)
        return (G - G.conj().transpose(0, 2, 1)) / (-2j * np.pi)

    def exact(one, other):
        return (
            np.einsum("kij,kji", v @ spectral(one), v @ spectral(other)).real / zero.size / 2 / area
        )

    currents = NAMED[name].currents(K)["x"]
    (spin,) = Bubble(currents, 0.1, True, True, staggered, OMEGA, np.outer(shifts, FLAT)).spins
    lower, upper = np.array([-0.4, -0.05, -0.9]), np.array([0.3, 0.0, -0.6])
    found = spin.overlap(currents, lower, upper)
    assert found == pytest.approx([*map(exact, lower, upper)], rel=0.01)
    found = spin.squared(currents, currents.phi, lower)
    assert found == pytest.approx(
        [*map(exact, lower, lower)], rel=2e-4 if name == "square" else 2e-3
    )


def test_a_doped_antiferromagnet_conducts_as_its_folded_band_does():
    gap, mu, T, rate = 0.3, 0.55, 0.03, 1e-6
    x, y, _ = zone.phases(2, 600**2)
    e, vx, vy = -(np.cos(x) + np.cos(y)) / 2, np.sin(x) / 2, np.sin(y) / 2
    E = np.hypot(e, gap)
    Vx, Vy, bend = vx * e / E, vy * e / E, gap**2 / E**3
    Eyy, Exy = np.cos(y) / 2 * e / E + bend * vy**2, bend * vx * vy
    # The magnetic zone is half of this one, and there are two spins.
    window = 1 / (4 * T * np.cosh((E - mu) / (2 * T)) ** 2)
    phi, hall = np.mean(window * Vx**2), np.mean(window * (Vx**2 * Eyy - Vx * Vy * Exy))
    found = bubble(NAMED["square"], mu, T, rate, gap).dc
    assert found.conductivity == pytest.approx(phi / (2 * rate), rel=1e-3)
    assert found.hall_coefficient == pytest.approx(-hall / phi**2, rel=1e-3)
    cold = bubble(NAMED["square"], mu, 0.0, 0.0, gap)
    warm = bubble(NAMED["square"], mu, 1e-4, rate, gap).dc
    assert cold.drude_weight == pytest.approx(2 * np.pi * rate * warm.conductivity, rel=1e-3)
    assert cold.dc.hall_coefficient == pytest.approx(warm.hall_coefficient, rel=1e-3)


@pytest.mark.parametrize(("gap", "mu"), [(0.3, 0.0), (1.0, 1.1)])
@pytest.mark.slow
def test_an_antiferromagnet_without_scattering_absorbs_across_its_gap(gap, mu):
    found = bubble(NAMED["bethe"], mu, 0.0, 0.0, gap)
    W, sigma, total = found.optical()
    assert total == pytest.approx(found.f_sum_expected, rel=5e-3)
    threshold, top = 2 * max(gap, mu), 2 * np.hypot(gap, 1)
    assert sigma[(W > 0.1) & (W < 0.7 * threshold)].max() < 2e-3 * sigma[W > 0.1].max()
    inside = (W > 1.1 * threshold) & (W < 0.88 * top)
    e = np.sqrt(W[inside] ** 2 / 4 - gap**2)
    exact = 2 * np.pi * gap**2 / (W[inside] ** 2 * e) * 2 / (3 * np.pi) * (1 - e**2) ** 1.5
    assert sigma[inside] == pytest.approx(exact, rel=0.04) and inside.any()


@pytest.mark.slow
def test_the_honeycomb_has_graphenes_universal_conductivity_and_no_dc_limit():
    answer = solve(0j * FLAT, U=0, lattice="honeycomb")
    assert answer.optical_conductivity[answer.omega < 0.01] == pytest.approx(0.25, rel=3e-3)
    assert answer.f_sum == pytest.approx(answer.f_sum_expected, rel=3e-3)
    assert answer.dc_conductivity is answer.resistivity is None
    assert ["Dirac point" in text for text in answer.warnings] == [True]


@pytest.mark.parametrize("with_cell", [True, False])
def test_a_dilute_orthorhombic_band_has_drudes_values_in_laboratory_units(with_cell):
    t, lengths, unit = (
        np.array([0.5, 0.3, 0.1]),
        np.array([3.0, 4.0, 7.0]),
        1.0 if with_cell else 2.0,
    )
    amplitudes = dict(zip(map(tuple, np.eye(3, dtype=int)), -t / unit, strict=True))
    hoppings = zone.hoppings(amplitudes, np.diag(lengths) if with_cell else None)
    D, fermi, rate, T = tight_binding.half_bandwidth(hoppings), 0.03, 1e-5, 1e-4  # in eV, but D
    given = {} if with_cell else {"cell": tuple(lengths), "energy_unit": unit}
    answer = solve(
        -1j * rate / (D * unit) * FLAT,
        query=TransportQuery(direction="z", **given),
        lattice="hoppings",
        hoppings=hoppings,
        D=D,
        mu=(fermi - 2 * t.sum()) / (D * unit),
        T=T / (D * unit),
    )
    e, hbar, k = constants.e, constants.hbar, constants.k
    masses = hbar**2 / (2 * t * e * (lengths * 1e-10) ** 2)
    n = np.sqrt(masses.prod()) * (2 * fermi * e) ** 1.5 / (3 * np.pi**2 * hbar**3)
    rho = masses / (n * e**2 * hbar / (2 * rate * e))
    assert [each.axis for each in answer.directions] == ["x", "y", "z"]
    assert [each.resistivity_uohm_cm for each in answer.directions] == pytest.approx(
        1e8 * rho, rel=0.07
    )
    assert answer.resistivity_uohm_cm == answer.directions[2].resistivity_uohm_cm
    sigma = answer.conductivity_unit_s_per_cm * answer.dc_conductivity
    assert sigma == pytest.approx(1e6 / answer.resistivity_uohm_cm)
    assert answer.temperature_k == pytest.approx(T * e / k)
    assert answer.hall_coefficient_cm3_per_c == pytest.approx(-1e6 / (n * e), rel=0.04)
    mott = -(np.pi**2) / 2 * k / e * T / fermi
    assert answer.directions[0].thermopower_uv_per_k == pytest.approx(1e6 * mott, rel=0.1)
    kappa = np.pi**2 / 3 * (k / e) ** 2 * answer.temperature_k / (1e-8 * answer.resistivity_uohm_cm)
    assert answer.thermal_conductivity_w_per_m_k == pytest.approx(kappa, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "cell", "sites"),
    [
        ("square", (4.0, 6.0), 1 / 96),
        ("honeycomb", (2.0, 3.0), 1 / 27**0.5),
        ("bcc", (3.0,), 2 / 27),
        ("fcc", (4.0,), 1 / 16),
    ],
)
def test_a_named_lattices_constant_is_that_of_its_usual_cell(name, cell, sites):
    """`sites` are those in a cubic angstrom."""
    lattice = lattice_for(Model(0.0, name))
    factors = units.factors(lattice, TransportQuery(cell=cell, energy_unit=1.0), "x")
    assert factors["hall_coefficient"] == pytest.approx(1e-24 / sites / constants.e)
    a = cell[1] if len(cell) > 1 else sites ** (-1 / 3)  # of layers, their spacing
    assert factors["resistivity"] == pytest.approx(4108.236 * a * 1e-2)


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("bethe", {"cell": (3.0,), "energy_unit": 1.0}, "infinite dimensions"),
        ("square", {"cell": (3.0,), "energy_unit": 1.0}, "layers' spacing"),
        ("cubic", {"cell": (3.0,)}, "unit of energy"),
        ("cubic", {"energy_unit": 1.0}, "lengths in angstroms"),
    ],
)
def test_half_of_what_laboratory_units_need_is_refused(name, arguments, words):
    with pytest.raises(InvalidInput, match=words):
        units.check(NAMED[name], TransportQuery(**arguments))


def test_an_axis_that_is_not_principal_is_flagged_and_a_chain_has_no_hall_effect():
    hoppings = zone.hoppings({(1, 1): -1})
    answer = solve(-0.1j * FLAT, T=0.1, lattice="hoppings", hoppings=hoppings)
    assert answer.hall_coefficient is None and not answer.directions
    assert ["no principal axis" in text for text in answer.warnings] == [True]
