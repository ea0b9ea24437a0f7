"""The Kondo, Anderson and Holstein models, as users meet them."""

import csv
import io
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

from dmftd import InvalidInput
from dmftd_proto.models import MODELS
from tests.client.serving import CHEAP

OTHERS = [kind for kind in MODELS if kind != "hubbard"]
# No other test stores runs at this temperature.
WARM = CHEAP | {"model.T": 0.0737, "solver.max_states": 120}
FUNCTIONS = {"kondo": [], "anderson": ["f_green", "f_self_energy"], "holstein": ["phonon_green"]}


def spec_of(kind, **changes):
    model = {"kind": kind, **MODELS[kind].example, **changes}
    return WARM | {f"model.{name}": value for name, value in model.items()}


@pytest.fixture(scope="module")
def runs(client):
    found = {kind: client.run(spec_of(kind, mu=-0.2)) for kind in MODELS}
    assert all(run.converged for run in found.values())
    return found


@pytest.mark.parametrize("kind", MODELS)
def test_init_writes_a_spec_for_each_model(dmftd, kind):
    assert dmftd(f"init --model {kind.upper()}").code == 0
    text = Path("spec.toml").read_text(encoding="utf-8")
    assert MODELS[kind].hamiltonian in text
    assert tomllib.loads(text)["model"] == {"kind": kind, **MODELS[kind].example}
    assert "U" in tomllib.loads(text.replace("# U =", "U ="))["model"]
    assert dmftd(f"init - --set model.kind={kind}").out.strip() == text.strip()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("U=1 J=0.5", "model.J: is no parameter of the Hubbard model. Set model.kind=kondo"),
        ("kind=kondo", "model.J: is required"),
        ("kind=anderson V=0.3", "model.U: is required"),
        ("kind=holstein g=0.3", "model.omega0: is required"),
        ("kind=holstein g=0.3 omega0=0", "model.omega0: cannot be 0"),
        ("kind=kondo J=0.5 filling=2.5", "below 2"),
        ("kind=anderson U=1 V=0.3 filling=4", "below 4"),
        ("kind=kondoo J=1", "Did you mean kondo?"),
        ("U=2 order=neel B=0.1", "canted order at half filling"),
        ("U=-2 order=superconducting B=0.1", "superconducting needs B = 0"),
        ("U=-2 order=charge filling=0.8", "charge needs half filling"),
        ("U=-2 order=charge lattice=triangular", "charge needs a bipartite lattice"),
        ("U=2 order=canted B=0.1 mu=0.3", "canted needs half filling"),
        ("kind=holstein g=0.1 omega0=1 order=canted", "canted needs the Hubbard model"),
        ("kind=kondo J=1 order=superconducting", "needs the Hubbard or Holstein model"),
        ("U=-2 bath_gap=0.1", "bath_gap needs a lone impurity"),
        ("U=-2 order=superconductor", "Did you mean superconducting?"),
    ],
)
def test_a_spec_that_does_not_fit_its_model_or_order_is_refused(dmftd, settings, words):
    outcome = dmftd("run " + " ".join(f"--set model.{each}" for each in settings.split()))
    assert outcome.code == 2
    assert words in outcome.err


def test_an_external_solver_is_asked_only_about_hubbard_sites(client):
    with pytest.raises(InvalidInput, match="external needs the Hubbard model"):
        client.submit(spec_of("kondo") | {"solver.method": "external"})


def test_the_defaults_are_those_of_the_symmetric_models(client, runs):
    assert runs["kondo"].spec["model.U"] == runs["holstein"].spec["model.U"] == 0
    run = client.run(spec_of("anderson", U=3.0))
    assert (run.spec["model.eps_f"], run.spec["model.filling"]) == (-1.5, 2)
    assert run.result.f_filling == pytest.approx(1)
    assert not {"model.J", "model.V", "solver.phonons"} & runs["hubbard"].spec.keys()


def test_a_search_tells_the_models_and_their_parameters_apart(dmftd, client, runs):
    for kind, run in runs.items():
        assert [each.id for each in client.runs(model=kind, mu=-0.2, T=0.0737)] == [run.id]
    for option, kind in (
        ("--J 0.5:0.7", "kondo"),
        ("--eps-f=-1", "anderson"),
        ("--g 0.2", "holstein"),
    ):
        (row,) = csv.DictReader(io.StringIO(dmftd(f"list --csv --T 0.0737 --mu=-0.2 {option}").out))
        chief = MODELS[kind].observables[0]
        assert (row["id"], row["model"]) == (runs[kind].id, kind)
        assert float(row[chief]) == runs[kind].result.observables[chief]
        assert float(row[f"error_{chief}"]) == runs[kind].result.errors[chief]
    assert [run.id for run in client.runs(T=0.0737, mu=-0.2, order_by="V")] == [runs["anderson"].id]


@pytest.mark.parametrize("kind", OTHERS)
def test_seeds_and_reuse_stay_within_a_model(client, runs, kind):
    found = {seed.run.spec["model.kind"] for seed in client.seeds(spec_of(kind, mu=-0.25))}
    assert found == {kind}
    assert not client.seeds(spec_of(kind, mu=-0.25, U=0.77))
    assert client.run(spec_of(kind, mu=-0.2), reuse=True).id == runs[kind].id
    with pytest.raises(InvalidInput, match="cannot start one of the Hubbard model"):
        client.submit(spec_of("hubbard") | {"seed.from": runs[kind].id})
    with pytest.raises(InvalidInput, match="cannot start one of the Hubbard model"):
        client.restart(runs[kind], {"model.kind": "hubbard", "model.U": 1.0})


@pytest.mark.parametrize("kind", OTHERS)
def test_a_resumed_run_equals_one_that_went_through(client, kind):
    spec = spec_of(kind, mu=-0.3) | {"seed.from": "free", "mixing.method": "auto"}
    whole, begun = client.run(spec), client.run(spec | {"convergence.max_iterations": 2})
    assert not begun.converged
    assert client.resume(begun, {"convergence.max_iterations": 100}).result == whole.result


@pytest.mark.parametrize("kind", OTHERS)
def test_exports_hold_the_models_functions_and_come_back_whole(dmftd, client, runs, kind):
    run, spectra = runs[kind], client.spectra(runs[kind])
    for form in "hdf5", "text", "triqs":
        assert dmftd(f"export {run.id} --format {form} --out {form}").code == 0
    again = client.get(dmftd("import hdf5 --json").json["id"])
    try:
        assert (again.result, again.spec) == (run.result, run.spec)
        for name in "f_green", "f_self_energy", "phonon_green":
            assert (getattr(spectra, name) is not None) == (name in FUNCTIONS[kind])
            np.testing.assert_equal(getattr(client.spectra(again), name), getattr(spectra, name))
        np.testing.assert_equal(client.matsubara(again).green, client.matsubara(run).green)
    finally:
        client.delete(again)
    assert f" {MODELS[kind].observables[0]} " in Path("text/iterations.dat").read_text()
    with h5py.File("triqs") as file:
        assert ("Sigma_f_w" in file) == (kind == "anderson")
    if kind == "anderson":
        np.testing.assert_equal(np.loadtxt("text/f_spectral.dat").T[1:3], spectra.f_spectral)
    if kind == "holstein":
        np.testing.assert_equal(np.loadtxt("text/phonon.dat").T[1], spectra.phonon_spectral)


def test_the_bands_self_energy_follows_from_that_of_f(client, runs):
    spectra = client.spectra(runs["anderson"])
    expected = 0.4**2 / (spectra.omega - 0.2 + 1.0 - spectra.f_self_energy)
    np.testing.assert_allclose(spectra.self_energy, expected, rtol=1e-9)


def test_a_models_own_panels_are_drawn_for_it_alone(dmftd, runs):
    for kind, what in ("anderson", "f_spectral,re_f_self_energy"), ("holstein", "phonon_spectral"):
        assert dmftd(f"plot {runs[kind].id} --what {what} --out a.svg").code == 0
        outcome = dmftd(f"plot {runs['kondo'].id} --what {what} --out b.svg")
        assert outcome.code == 2
        assert f"model.kind is {kind}" in outcome.err


def test_a_sweep_over_u_keeps_the_anderson_lattice_symmetric(client):
    spec = WARM | {"model.kind": "anderson", "model.V": 0.45}
    sweep = client.sweep(spec, "model.U", [1.0, 1.2])
    assert [run.spec["model.eps_f"] for run in sweep.runs] == [-0.5, -0.6]
    assert "d_f" in repr(sweep)


def test_a_grid_over_a_models_parameter_leaves_the_released_columns_in_place(dmftd, client):
    spec = WARM | {"model.kind": "kondo"}
    grid = client.sweep(spec, "model.J", [0.9, 1.0], along=("model.U", [0.1]))
    header = next(csv.reader(io.StringIO(dmftd(f"show {grid.id} --csv").out)))
    assert header[header.index("along") - 1 :][:3] == ["seed.push", "along", "model"]
    assert grid.runs[1].seeded_from == grid.runs[0].id
    assert grid.runs[1].result.spin_correlation < grid.runs[0].result.spin_correlation
    assert dmftd(f"plot {grid.id} --out grid.svg").code == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name", "ends"),
    [
        ("anderson", "U", (1.0, 1.5)),
        ("anderson", "eps_f", (-0.9, -0.6)),
        ("holstein", "g", (0.3, 0.5)),
    ],
)
def test_a_trace_follows_a_models_parameter(client, kind, name, ends):
    spec = {k: v for k, v in spec_of(kind).items() if k not in CHEAP} | {"solver.quality": "draft"}
    spec |= {"model.omega0": 1.0} if kind == "holstein" else {}
    trace = client.trace(spec | {"solver.errors": kind == "holstein"}, f"model.{name}", *ends)
    assert trace.state == "CONVERGED"
    assert all(sample.run.iterations <= 2 and sample.stable for sample in trace.samples)
    conjugate = {
        "U": lambda result: result.f_double_occupancy - result.f_filling / 2,
        "eps_f": lambda result: result.f_filling,
        "g": lambda result: result.phonon_correlation,
    }[name]
    x, F, slope = np.array(
        [(s.value, s.potential, conjugate(s.run.result)) for s in trace.samples]
    ).T
    if kind == "holstein":  # its potential has steps of 1e-3 at this quality
        own = [sample.run.result.free_energy for sample in trace.samples]
        assert own == pytest.approx(F, abs=3e-3)
        F = own
    assert F[-1] - F[0] == pytest.approx(np.trapezoid(slope, x), rel=0.02)
