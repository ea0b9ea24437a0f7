"""The Kondo, Anderson and Holstein lattices, against exact limits and identities."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import poisson

from dmftd_proto.analyses import (
    QUERIES,
    BandsQuery,
    StabilityQuery,
    ThermodynamicsQuery,
    TransportQuery,
)
from dmftd_proto.models import MODELS, observables_of
from dmftd_server.physics import analyses
from dmftd_server.physics.library import analyse, solve
from dmftd_server.physics.models.holstein import phonons_needed
from dmftd_server.physics.run import beginning
from dmftd_server.physics.starts.seeds import may_seed
from dmftd_server.physics.work import InvalidInput, run_here
from tests.physics.cheap import draft, mesh_of, rough, solved
from validation.models import hybridized_bands

EXAMPLES = {
    "kondo": {"U": 0.4, "J": 0.6},
    "anderson": {"U": 2.0, "V": 0.5, "eps_f": -0.8},
    "holstein": {"U": 1.0, "g": 0.4, "omega0": 1.0},
}
each_model = pytest.mark.parametrize("kind", EXAMPLES)


def run_of(kind, U=0.0, make=draft, **settings):
    return solved(make, U, kind=kind, **settings)


def values(run):
    return vars(run.result) | dict(run.result.observables)


def warm(kind, **changes):
    return run_of(kind, **EXAMPLES[kind] | {"mu": -0.1, "T": 0.1} | changes)


def assert_agrees(run, expected):
    """Within twice the error bars, which must be small."""
    for name, value in expected.items():
        error = run.result.errors[name]
        assert error < 0.01, name
        assert values(run)[name] == pytest.approx(value, abs=2 * error + 1e-5), name


@each_model
def test_a_result_has_the_observables_that_its_model_declares(kind):
    result = warm(kind).result
    assert result.errors.keys() == observables_of([{"model.kind": kind}]).keys()
    assert all(result.observables[name] is not None for name in MODELS[kind].observables)


@pytest.mark.parametrize(
    ("kind", "model", "beside"),
    [("kondo", {"J": 0.0}, np.log(2)), ("holstein", {"g": 0.0, "omega0": 3.0}, 0.0)],
)
def test_without_its_coupling_a_model_is_hubbards(kind, model, beside):
    point = {"filling": 0.8, "T": 0.05}
    hubbard, run = values(solved(draft, 2.0, **point)), run_of(kind, 2.0, **point, **model)
    names = "mu", "double_occupancy", "kinetic_energy", "total_energy"
    assert_agrees(run, {name: hubbard[name] for name in names})
    assert values(run)["entropy"] == pytest.approx(hubbard["entropy"] + beside, abs=0.005)


def test_without_hybridization_a_free_band_lies_beside_free_atoms():
    U, level, mu, T = 0.5, -0.2, 0.1, 0.15
    run, band = (
        run_of("anderson", U, V=0.0, eps_f=level, mu=mu, T=T),
        solved(draft, 0.0, mu=mu, T=T),
    )
    p = np.exp(-np.array([0, level - mu, level - mu, 2 * (level - mu) + U]) / T)
    p /= p.sum()
    expected = {"f_filling": p @ [0, 1, 1, 2], "f_double_occupancy": p[3]}
    assert_agrees(run, expected | {"kinetic_energy": band.result.kinetic_energy})
    entropy = values(band)["entropy"] - p @ np.log(p)
    assert values(run)["entropy"] == pytest.approx(entropy, abs=2e-3)


@pytest.mark.parametrize(("eps_f", "mu"), [(0.0, 0.0), (-0.2, -0.4)])
def test_without_interaction_the_bands_hybridize(eps_f, mu):
    run = run_of("anderson", V=0.3, eps_f=eps_f, mu=mu)
    exact = hybridized_bands(0.3, eps_f, mu)
    assert_agrees(run, exact)
    spectra, mesh = run.iterations[-1].spectra, mesh_of(run)
    assert not spectra.f_self_energy.any()
    np.testing.assert_allclose(mesh.integrate(spectra.f_spectral), 1, atol=0.005)
    filled = mesh.integrate(spectra.f_spectral * (mesh.omega < 0)).sum()
    assert filled == pytest.approx(exact["f_filling"], abs=0.005)
    assert run.result.gap == pytest.approx((np.hypot(1, 0.6) - 1) * (mu == 0), abs=3e-4)


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("kondo", {"J": 0.25}),
        ("kondo", {"J": 0.5, "lattice": "triangular"}),
        ("anderson", {"U": 4.0, "V": 0.35, "lattice": "cubic"}),
        ("anderson", {"U": 2.0, "V": 0.4, "eps_f": -0.4}),
    ],
)
def test_half_filling_gives_an_insulator_whose_gap_the_spectrum_shows(kind, model):
    run = run_of(kind, **model)
    result, spectra = run.result, run.iterations[-1].spectra
    assert result.phase == "insulator"
    assert 0 < result.errors["gap"] < 0.2 * result.gap
    assert result.observables["entropy"] == 0
    assert not run.solution.has_free_spins
    distance, A = np.abs(spectra.omega) / (result.gap / 2), spectra.lattice_spectral[0]
    assert A[distance < 0.5].max() < 0.01 < 0.1 < A[(distance > 1.5) & (distance < 2)].min()


def test_a_strong_exchange_makes_a_singlet_on_each_site():
    result = run_of("kondo", J=20.0).result
    assert result.observables["spin_correlation"] == pytest.approx(-0.75, abs=1e-3)
    assert result.gap == pytest.approx(1.5 * 20 - 1, abs=0.2)  # a hole hops with half of t


@pytest.mark.parametrize(
    ("kind", "model", "volume"),
    [
        ("kondo", {"J": 0.6, "filling": 0.9}, 1.9),
        ("kondo", {"J": 0.6, "filling": 1.2}, 2.2),
        ("kondo", {"J": -0.2, "filling": 0.8}, 0.8),
        ("anderson", {"U": 2.0, "V": 0.4, "filling": 2.2}, 2.2),
    ],
)
def test_screened_moments_count_in_the_fermi_volume(kind, model, volume):
    query = BandsQuery(k_points=9, omega_points=9, map_points=5)
    found = analyse(run_of(kind, lattice="square", **model).solution, query)
    assert found.fermi_volume == pytest.approx(volume, rel=0.005)
    assert not found.warnings


def test_a_moment_that_no_mesh_can_screen_is_reported():
    warnings = " ".join(run_of("kondo", J=0.04, errors=False).result.warnings)
    assert "has not ended" in warnings
    assert "is an insulator" in warnings


def test_a_ferromagnetic_exchange_leaves_the_spins_free():
    run = run_of("kondo", J=-0.5)
    assert values(run)["entropy"] == pytest.approx(np.log(2))
    assert values(run)["spin_correlation"] > 0
    assert "not screened" in " ".join(run.result.warnings)
    assert run.solution.has_free_spins


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind, model in EXAMPLES.items() for name in model]
    + [pytest.param(kind, "B", marks=pytest.mark.slow) for kind in EXAMPLES],
)
def test_each_parameters_conjugate_is_the_slope_of_the_grand_potential(kind, name):
    start, step = EXAMPLES[kind].get(name, 0.15), 0.05
    runs = [warm(kind, **{name: start + k * step}, errors=False) for k in (-1, 1)]
    low, high = map(values, runs)
    conjugate = runs[0].problem.scaled.site.conjugates.get(f"model.{name}", "magnetization")
    expected = (low[conjugate] + high[conjugate]) / 2 * (-0.5 if name == "B" else 1)
    slope = (high["grand_potential"] - low["grand_potential"]) / (2 * step)
    assert slope == pytest.approx(expected, rel=0.02, abs=0.004)


@pytest.mark.slow
@each_model
def test_responses_are_the_slopes_of_separate_runs(kind):
    found = analyse(warm(kind, errors=False).solution, ThermodynamicsQuery())
    low, high = (warm(kind, mu=mu, errors=False).result.filling for mu in (-0.14, -0.06))
    assert found.compressibility == pytest.approx((high - low) / 0.08, rel=0.02)
    m = warm(kind, B=0.02, errors=False).result.magnetization
    assert found.uniform_susceptibility == pytest.approx(m / 0.02, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "model"), [("kondo", {"J": 0.4}), ("anderson", {"U": 3, "V": 0.4})]
)
def test_neel_order_exists_where_the_paramagnet_is_unstable(kind, model):
    for T, ordered in (0.012, True), (0.05, False):
        paramagnet = run_of(kind, **model, T=T, errors=False).solution
        assert analyse(paramagnet, StabilityQuery(("staggered",))).sectors[0].stable != ordered
        m = values(run_of(kind, **model, T=T, order="neel", errors=False))["f_magnetization"]
        assert abs(m) > 0.3 if ordered else abs(m) < 1e-3


@pytest.mark.slow
def test_a_cold_heavy_metal_has_a_resistivity_that_goes_as_t_squared():
    cold, colder = (
        analyse(run_of("anderson", 2.0, V=0.5, filling=1.6, T=T).solution, TransportQuery())
        for T in (2e-4, 1e-4)
    )
    assert cold.resistivity / colder.resistivity == pytest.approx(4, rel=0.1)


@each_model
def test_every_analysis_takes_every_model(kind):
    arguments = {
        "response": {"energies": [0.5], "width": 0.5},
        "broadening": {"broadening": 0.5},
        "bands": {"k_points": 9, "omega_points": 9, "map_points": 5},
    }
    solution = warm(kind, make=rough, lattice="square", errors=False).solution
    for name in QUERIES:
        query = analyses.resolve(solution, name, arguments.get(name, {}))
        assert run_here(analyses.step(solution, query, [])) is not None


@pytest.mark.parametrize(("kind", "states"), [("kondo", 8), ("anderson", 16)])
def test_a_hot_site_has_all_of_its_states(kind, states):
    run = run_of(kind, **EXAMPLES[kind], T=100.0, errors=False)
    assert values(run)["entropy"] == pytest.approx(np.log(states), abs=1e-3)


@each_model
def test_the_unit_of_energy_does_not_matter(kind):
    point = EXAMPLES[kind] | {"mu": -0.1, "T": 0.1, "D": 1.0}
    one, other = (
        run_of(kind, make=rough, errors=False, **{k: unit * v for k, v in point.items()})
        for unit in (1, 64)
    )
    for name, observable in observables_of([{"model.kind": kind}]).items():
        expected = np.array(values(one)[name], float) * 64.0**observable.dimension
        np.testing.assert_allclose(np.array(values(other)[name], float), expected, 1e-6, 1e-9)
    for name, power in ("f_green", -1), ("f_self_energy", 1), ("phonon_green", -1):
        if (function := getattr(one.iterations[-1].spectra, name)) is not None:
            found = getattr(other.iterations[-1].spectra, name)
            np.testing.assert_allclose(found, function * 64.0**power, 1e-5, 1e-9)


def test_the_phonon_is_displaced_by_the_mean_force():
    run = run_of("holstein", 1.0, g=0.3, omega0=0.5, filling=0.7)
    assert_agrees(run, {"phonon_displacement": -2 * 0.3 * (0.7 - 1) / 0.5})


@pytest.mark.parametrize("g", [0.0, 0.25])
def test_the_phonons_spectrum_keeps_its_sum_rule_and_softens(g):
    run = run_of("holstein", g=g, omega0=0.2, errors=False)
    mesh, spectra = mesh_of(run), run.iterations[-1].spectra
    # The log-Gaussian raises a line's first moment by exp(b^2/2).
    moment = 2 * 0.2 * np.exp(run.problem.solver.broadening**2 / 2)
    assert mesh.integrate(mesh.omega * spectra.phonon_spectral) == pytest.approx(moment, rel=0.03)
    static = -mesh.at_zero(spectra.phonon_green.real) * 0.2 / 2
    assert static > 3 if g else static == pytest.approx(1, rel=0.005)
    assert run.iterations[0].spectra.phonon_green is None


@pytest.mark.parametrize(("g", "T"), [(0.5, 0.0), (0.0, 0.3), (0.3, 0.1)])
def test_the_cutoff_is_that_of_a_displaced_thermal_oscillator(g, T):
    lower = np.diag(np.sqrt(np.arange(1.0, 200)), 1)
    p = np.exp(-0.2 * np.arange(200) / max(T, 1e-9))
    weights = expm(g / 0.2 * (lower.T - lower)) ** 2 @ p / p.sum()
    count = phonons_needed(g, 0.2, T, 1e-5)
    assert weights[count:].sum() < 1e-5 < weights[count - 1 :].sum()
    assert T or count == poisson((g / 0.2) ** 2).isf(1e-5) + 1


def test_too_few_phonons_are_reported_and_widen_the_error_bars():
    enough, few = (run_of("holstein", g=0.4, omega0=0.25, **n) for n in ({}, {"phonons": 5}))
    assert "solver.phonons" in " ".join(few.result.warnings)
    assert "solver.phonons" not in " ".join(enough.result.warnings)
    for name in "phonon_number", "total_energy":
        miss = abs(values(few)[name] - values(enough)[name])
        assert 3 * enough.result.errors[name] < miss < 2 * few.result.errors[name]


def test_a_phonon_too_slow_to_hold_is_refused():
    with pytest.raises(InvalidInput, match=r"model\.omega0.*limit of 200"):
        draft(0.0, kind="holstein", g=0.2, omega0=0.001)


def test_the_mesh_follows_the_lowest_and_the_highest_scale():
    assert draft(0.0, kind="kondo", J=0.1).solver.mesh_min < np.exp(-np.pi / 2 / 0.1) / 100
    assert draft(0.0, kind="holstein", g=10.0, omega0=100.0).solver.mesh_max > 400
    assert draft(1.0, kind="anderson", V=0.3, eps_f=-50.0).solver.mesh_max > 100


def test_an_order_that_the_lattice_turns_around_gives_way_to_the_paramagnet():
    model = {"V": 0.65, "eps_f": -2.5, "filling": 1.55, "errors": False}
    run, paramagnet = (run_of("anderson", 3.1, order=o, **model) for o in ("neel", "paramagnetic"))
    assert any("turned around" in action for step in run.iterations for action in step.actions)
    assert abs(run.result.magnetization) < 1e-9
    assert run.result.mu == pytest.approx(paramagnet.result.mu, abs=2e-3)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"kind": "holstein", "g": 1.5, "omega0": 1.0, "filling": 0.8}, "pairs"),
        ({"kind": "kondo", "J": -6.0, "B": 0.01}, "moments"),
    ],
)
def test_free_pairs_and_moments_end_a_cold_run_with_the_reason(model, cause):
    ending = solve(rough(0.0, **model, errors=False, max_iterations=40)).iterations[-1].ending
    assert ending.outcome == "no_fixed_point"
    assert cause in ending.message


@each_model
def test_only_the_hubbard_model_has_the_safeguards_of_a_mott_transition(kind):
    scaled = draft(**EXAMPLES[kind] | {"U": 8.0}, kind=kind).scaled
    assert scaled.mott is None
    assert not scaled.beyond_the_metal


@each_model
def test_no_run_starts_from_another_model(kind):
    source, problem = warm(kind), draft(1.0, mu=-0.1, T=0.1)
    assert may_seed(source.problem, "metal", source.problem, source.result)
    assert not may_seed(problem, "metal", source.problem, source.result)
    with pytest.raises(InvalidInput, match="cannot start one of the Hubbard model"):
        beginning.from_solutions(problem, [source.solution], False)
