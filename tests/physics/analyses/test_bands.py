"""Spectra in k, against their definitions and against exact laws."""

import numpy as np
import pytest
from scipy.special import expit, voigt_profile

from dmftd_proto.analyses import BandsQuery
from dmftd_server.physics.analyses.bands import geometry
from dmftd_server.physics.analyses.bands.propagator import Instrument, Propagator
from dmftd_server.physics.lattices import NAMED
from dmftd_server.physics.library import analyse
from dmftd_server.physics.work import InvalidInput
from tests.physics.analyses.test_transport import OMEGA
from tests.physics.cheap import draft, solved
from validation import zone

PLAIN = Instrument(None, 0.0)
EDGES = np.linspace(-2, 2, 802)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
ENERGIES = np.array([-0.7, 0.0, 0.31])


def propagator(up, down, staggered=False, signs=(1,)):
    return Propagator(OMEGA, np.outer([up, down], np.ones(OMEGA.size)) + 0j, staggered, signs)


def small(solution, **arguments):
    sizes = {"k_points": 40, "omega_points": 101, "map_points": 61}
    return analyse(solution, BandsQuery(**sizes | arguments))


def test_a_resolution_and_a_fermi_function_act_as_in_photoemission():
    broad = propagator(0.1 + 0.05j, -0.1 + 0.2j)
    found = broad.along_omega(ENERGIES, EDGES, Instrument(None, 0.03))
    for spin, (mu, rate) in enumerate([(0.1, 0.05), (-0.1, 0.2)]):
        exact = voigt_profile(MIDDLES + mu - ENERGIES[:, np.newaxis], 0.03, rate)
        assert found[spin] == pytest.approx(exact, rel=2e-3)
        at = broad.at_frequency(0.2, ENERGIES, 0 * ENERGIES, Instrument(None, 0.03))[spin]
        assert at == pytest.approx(voigt_profile(0.2 + mu - ENERGIES, 0.03, rate), rel=1e-3)
    # The Fermi function acts first, so a sharp level keeps its occupation.
    weights = propagator(0.1, 0.1).along_omega(ENERGIES, EDGES, Instrument(0.1, 0.2)) @ np.diff(
        EDGES
    )
    assert weights[0] == pytest.approx(expit((0.1 - ENERGIES) / 0.1), rel=5e-3)


def test_peaks_of_no_width_keep_their_weight_and_the_folded_band_its_coherence_factor():
    gap, step = 0.4, np.diff(EDGES)
    found = propagator(gap, -gap, True).along_omega(ENERGIES, EDGES, PLAIN)[0]
    E = np.hypot(ENERGIES, gap)
    assert found @ step == pytest.approx(1, abs=2e-3)
    assert found @ (step * (MIDDLES > 0)) == pytest.approx((1 + ENERGIES / E) / 2, abs=2e-3)
    assert np.abs(MIDDLES[found.argmax(axis=1)]) == pytest.approx(E, abs=step[0])
    both = propagator(0, 0, signs=(1, -1)).along_omega(ENERGIES[:1], EDGES, PLAIN)[0, 0]
    assert [both @ (step * (np.abs(MIDDLES - e) < 0.01)) for e in (-0.7, 0.7)] == pytest.approx(
        [0.5] * 2
    )


def test_the_spectrum_under_neel_order_is_that_of_two_sublattices_in_phase():
    shifts = np.array([0.5 + 0.1j, -0.2 + 0.05j])
    found = propagator(*shifts, True)

    def exact(omega, e):
        return -np.linalg.inv(np.diag(omega + shifts) - [[0, e], [e, 0]]).sum().imag / (2 * np.pi)

    along = found.along_omega(ENERGIES, EDGES, PLAIN)[1][:, ::40]
    assert along == pytest.approx(
        np.array([[exact(w, e) for w in MIDDLES[::40]] for e in ENERGIES]), rel=2e-3
    )
    at = found.at_frequency(-0.6, ENERGIES, 0 * ENERGIES, PLAIN)[0]
    assert at == pytest.approx([exact(-0.6, e) for e in ENERGIES], rel=1e-3)


def test_free_electrons_show_their_band_in_its_own_energy_scale():
    hoppings = zone.hoppings({(0, 0): 7.0, (1, 0): -1.0, (0, 1): -0.5j}, np.diag([2.0, 4.0, 9.0]))
    run = solved(draft, 0.0, hoppings=hoppings, mu=6.5, T=0.2, errors=False)
    answer = small(run.solution, path="G, 1/2:0, 0.5 -1/4", omega_min=-4, omega_max=4)
    x, y, _ = 2 * np.pi * answer.k.T
    band = 7 - 2 * np.cos(x) + np.sin(y)
    assert answer.bare == pytest.approx(band) and answer.partner is None
    assert answer.ticks == pytest.approx([0, np.pi / 2, np.pi / 2 + np.pi / 8])
    assert (answer.labels, answer.k_unit) == (("G", "(1/2, 0)", "(0.5, -1/4)"), "1/angstrom")
    assert answer.omega[answer.spectral[0].argmax(axis=1)] == pytest.approx(band - 6.5, abs=0.041)
    assert answer.occupation[1] == pytest.approx(expit((6.5 - band) / 0.2), abs=1e-5)
    assert answer.bare_mu == pytest.approx(6.5, abs=5e-3)
    plane = answer.map
    assert (plane.x[-1], plane.y[-1]) == pytest.approx((np.pi / 2, np.pi / 4), rel=1e-4)
    assert plane.bare == pytest.approx(
        7 - 2 * np.cos(2 * plane.x) + np.sin(4 * plane.y)[:, np.newaxis]
    )
    assert np.abs(plane.bare[plane.spectral[0] > 1e-3] - 6.5).max() < 0.3


def test_a_correlated_metal_holds_luttingers_volume_and_its_filling():
    run = solved(draft, 3.0, lattice="square", t2=-0.3, filling=0.85, tolerance=1e-4)
    answer = small(run.solution, map_points=201)
    assert abs(answer.fermi_volume - 0.85) < 1.5 * answer.errors["fermi_volume"] < 0.03
    assert answer.map.occupation[:, 1:, 1:].sum(axis=0).mean() == pytest.approx(0.85, abs=0.015)
    # The line that the map shows encloses that volume.
    spectral, band = answer.map.spectral[0, 1:, 1:], answer.map.bare[1:, 1:]
    level = np.average(band, weights=spectral)
    assert 2 * np.mean(band < level) == pytest.approx(answer.fermi_volume, abs=0.01)
    # n(k) jumps there by Z.
    close = small(run.solution, path="0.18:0.18,0.22:0.22", k_points=2000).occupation[0]
    assert (close[:-20] - close[20:]).max() == pytest.approx(
        run.result.quasiparticle_weight[0], rel=0.1
    )


def test_an_antiferromagnet_has_folded_bands_and_no_fermi_surface():
    run = solved(draft, 2.0, lattice="square", order="neel", tolerance=1e-4)
    answer = small(run.solution)
    assert answer.partner == pytest.approx(-answer.bare) and answer.fermi_volume is None
    assert answer.spectral[:, :, np.abs(answer.omega) < 0.25].max() < 1e-3 * answer.spectral.max()
    assert answer.spectral.sum(axis=2) * np.ptp(answer.omega) / 100 == pytest.approx(1, abs=0.03)


def test_the_usual_map_spans_the_first_zone_and_a_chain_has_none():
    plane = geometry.plane(NAMED["triangular"].dispersion, "", 5)
    assert (plane.x[-1], plane.y[-1]) == pytest.approx((4 * np.pi / 3, 2 * np.pi / np.sqrt(3)))
    top = geometry.plane(NAMED["cubic"].dispersion, "Z, R, -1/2:1/2:1/2", 5)
    assert top.centre + top.x[-1] * top.axes[0] == pytest.approx([0.5, 0.5, 0.5])
    assert top.labels == ("", "") and geometry.plane(NAMED["chain"].dispersion, "", 5) is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"path": "G,K"}, "Give one of G, X, Y, M"),
        ({"path": "0,0,0.5,0"}, "cannot read the point '0'"),
        ({"path": "G,1/0:0"}, "cannot read"),
        ({"path": "G,1e99:0"}, "at most 100"),
        ({"path": "G"}, "two points"),
        ({"path": "G,Γ,X"}, "unlike the one before"),
        ({"path": "G,X," * 60 + "G"}, "limit is 100"),
        ({"k_points": 3}, "4 corners"),
        ({"k_points": 2001}, "at most 2000"),
        ({"plane": "G,X"}, "three points"),
        ({"plane": "G,X,1:0"}, "one line"),
        ({"omega_min": 1, "omega_max": 1}, "not above"),
        ({"omega_max": 1e9}, "beyond the run's mesh"),
    ],
)
def test_a_bad_question_is_refused_with_the_reason(arguments, words):
    run = solved(draft, 2.0, lattice="square", order="neel", tolerance=1e-4)
    with pytest.raises(InvalidInput, match=words):
        small(run.solution, **arguments)


def test_a_warm_fermi_volume_comes_with_a_warning_and_a_blurred_one_is_withheld():
    free, bad = (
        small(solved(draft, U, lattice="square", t2=-0.3, T=0.2, tolerance=1e-4).solution)
        for U in (0.0, 2.0)
    )
    assert free.fermi_volume > 1.05 and "only at T = 0" in free.warnings[0]
    assert bad.fermi_volume is None and "no sharp Fermi surface" in bad.warnings[0]
