"""The error estimate. `make validate ARGS=calibration` judges its width on many more cases."""

import numpy as np
import pytest
from scipy.integrate import quad

from dmftd_proto.error_parts import ERROR_PARTS
from dmftd_server.physics.library import solve
from dmftd_server.physics.run import beginning
from tests.physics.cheap import draft, rough, semicircle, solved
from validation.bands import TWO_UNEQUAL
from validation.calibration import against_exact
from validation.rows import disagreement
from validation.zone import hoppings


def largest_part(result, name):
    return max(ERROR_PARTS, key=lambda part: result.error_parts[part][name])


def test_the_bars_fit_the_distance_from_exact_diagonalization():
    cases = {"U": 4.0, "T": 0.5}, {"U": 2.0, "T": 0.15, "filling": 0.7}
    misses = [miss for case in cases for miss in against_exact(case, ("draft",))]
    assert {"mu", "double_occupancy", "kinetic_energy"} <= {miss.key for miss in misses}
    assert 0.2 < max(miss.size for miss in misses) < 1.5


def test_the_bias_of_broadening_is_removed():
    def doubles(**settings):
        runs = (solved(draft, 4.0, broadening=b, **settings) for b in (0.35, 0.5))
        return [run.result.double_occupancy for run in runs]

    assert np.ptp(doubles()) < 0.1 * np.ptp(doubles(errors=False))


def test_the_residual_is_amplified_by_the_slowest_mode():
    run = solved(draft, 2.7, "free")
    start = beginning.from_solutions(draft(2.7), [solved(draft, 2.68, "free").solution], False)
    early = solve(draft(2.7, max_iterations=1), start).result
    distance = abs(early.double_occupancy - run.result.double_occupancy)
    assert distance < early.error_parts["residual"]["double_occupancy"] < 2 * distance


def test_near_the_mott_transition_the_estimate_finds_the_soft_mode():
    result, dm_nrg = solved(draft, 2.8, "free").result, 0.02287  # NRG Ljubljana at Lambda = 2
    (Z, _), (bar, _) = result.quasiparticle_weight, result.errors["quasiparticle_weight"]
    assert abs(Z - dm_nrg) < bar < 0.005


def test_the_errors_do_not_depend_on_the_way_to_the_solution():
    run = solved(draft, 2.7, "free")
    again = solve(run.problem, beginning.from_solutions(run.problem, [run.solution], False))
    assert len(again.iterations) < len(run.iterations)
    for name in "double_occupancy", "kinetic_energy":
        assert again.result.errors[name] == pytest.approx(run.result.errors[name], rel=0.3)


def test_the_truncation_uncertainty_covers_another_truncation():
    usual, other = (solved(draft, 2.7, "free", **more) for more in ({}, {"energy_cutoff": 6.3}))
    assert 0 < disagreement(usual, other) < 1
    result = usual.result
    assert result.truncation_uncertainty.double_occupancy < 0.1 * result.double_occupancy


def test_the_largest_part_is_that_of_the_poorest_setting():
    for part, setting in {
        "broadening": {"broadening": 0.7},
        "residual": {"max_iterations": 2, "method": "linear"},
        "discretization": {"discretization": 9.0, "z_values": 1},
    }.items():
        result = solve(draft(4.0, T=0.05, **setting), "insulator").result
        assert largest_part(result, "double_occupancy") == part


def test_a_free_level_is_within_its_bar_of_the_exact_filling():
    problem = draft(0.0, lattice="none", mu=0.2)
    result = solve(problem, semicircle(0.5)).result
    # This bath makes the level a site of the Bethe lattice, but for its energy.
    bath = lambda w: (w - 1j * np.sqrt(1 - w * w)) / 2  # noqa: E731
    exact = 2 * quad(lambda w: -(1 / (w + 0.2 - bath(w))).imag / np.pi, -1, 0)[0]
    assert abs(result.filling - exact) < result.errors["filling"] < 2e-3


def test_the_estimate_leaves_a_band_insulator_its_filling():
    result = solved(draft, 0.0, dos=TWO_UNEQUAL, mu=0.0).result
    assert abs(result.filling - 4 / 3) < min(result.errors["filling"], 1e-3)


def test_symmetry_leaves_no_error_and_errors_have_their_values_units():
    one, two = (solved(rough, 2 * D, D=D, T=0.1 * D).result for D in (1, 2))
    assert one.errors["mu"] == one.errors["filling"] == one.errors["magnetization"] == 0
    assert two.errors["kinetic_energy"] == pytest.approx(2 * one.errors["kinetic_energy"], 1e-3)
    parts = [part["kinetic_energy"] for part in two.error_parts.values()]
    assert np.linalg.norm(parts) == pytest.approx(two.errors["kinetic_energy"])


def test_a_value_below_its_error_is_withheld_with_the_reason():
    problem = draft(2.6, T=0.005, max_iterations=1, method="linear")
    result = solve(problem, "free").result
    assert result.scattering_rate == result.errors["scattering_rate"] == (None, None)
    assert any("no scattering rate" in text and "residual" in text for text in result.warnings)


def test_the_estimate_can_be_skipped():
    run = solved(draft, 4.0, broadening=0.35, errors=False)
    assert not (run.result.errors or run.result.error_parts or run.solution.displacements())
    assert solved(draft, 4.0, broadening=0.35).solution.displacements().keys() == ERROR_PARTS.keys()


def test_a_coarse_k_mesh_shows_in_the_bars_and_they_cover_it():
    """At a van Hove point, where the mesh matters most."""
    square, settings = hoppings({(1, 0): -0.25, (0, 1): -0.25}), {"mu": 0.502, "tolerance": 1e-5}
    exact = solved(draft, 1.0, lattice="square", **settings).result
    found = solved(draft, 1.0, hoppings=square, k_points=10_000, **settings).result
    name = "dos_at_fermi_level"
    assert (
        found.error_parts["discretization"][name][0]
        > 1.2 * exact.error_parts["discretization"][name][0]
    )
    for name in ("dos_at_fermi_level", "kinetic_energy", "filling"):
        miss = np.abs(np.subtract(getattr(found, name), getattr(exact, name)))
        assert (miss < found.errors[name]).all()
