"""Superconducting, charge and canted order, as users meet them."""

import csv
import io
from pathlib import Path

import h5py
import numpy as np
import pytest

from dmftd import InvalidInput
from dmftd_proto.models import OF_ORDERS, PAIRED
from tests.client.serving import CHEAP

# No other test stores runs at this temperature.
COOL = CHEAP | {"model.T": 0.0371}
MODELS = {
    "superconducting": {"U": -2.0, "filling": 0.75},
    "charge": {"U": -2.0},
    "canted": {"U": 2.0, "B": 0.2},
}
ANOMALOUS = [f"anomalous_{name}" for name in ("green", "self_energy", "hybridization")]
each_order = pytest.mark.parametrize("order", MODELS)


def spec_of(order, **changes):
    model = {"order": order, **MODELS[order], **changes}
    return COOL | {f"model.{name}": value for name, value in model.items()}


def order_of(run):
    return run.result.observables[OF_ORDERS[run.spec["model.order"]][0]]


@pytest.fixture(scope="module")
def runs(client):
    found = {order: client.run(spec_of(order)) for order in MODELS}
    assert all(run.converged and order_of(run) > 0.3 for run in found.values())
    return found


@each_order
def test_an_analysis_that_knows_no_such_order_is_refused(client, runs, order):
    with pytest.raises(InvalidInput, match="needs paramagnetic, uniform or Neel order"):
        client.transport(runs[order])
    with pytest.raises(InvalidInput, match="adaptive needs paramagnetic"):
        client.broadening(runs[order], adaptive=True)


@each_order
def test_a_runs_own_broadening_gives_its_spectra_back(client, runs, order):
    run = runs[order]
    again, own = client.broadening(run, run.spec["solver.broadening"]).spectra, client.spectra(run)
    for name in "green", "self_energy", *ANOMALOUS * (order in PAIRED):
        np.testing.assert_allclose(getattr(again, name), getattr(own, name), atol=1e-7)


@each_order
def test_a_resumed_run_equals_one_that_went_through(client, order):
    spec = spec_of(order, T=0.0372) | {"seed.from": "free", "mixing.method": "auto"}
    whole, begun = client.run(spec), client.run(spec | {"convergence.max_iterations": 3})
    assert not begun.converged
    assert client.resume(begun, {"convergence.max_iterations": 100}).result == whole.result


@each_order
def test_exports_hold_the_off_diagonal_functions_and_come_back_whole(dmftd, client, runs, order):
    run, spectra = runs[order], client.spectra(runs[order])
    for form in "hdf5", "text", "triqs":
        assert dmftd(f"export {run.id} --format {form} --out {form}").code == 0
    again = client.get(dmftd("import hdf5 --json").json["id"])
    try:
        assert (again.result, again.spec) == (run.result, run.spec)
        for name in ANOMALOUS:
            assert (getattr(spectra, name) is not None) == (order in PAIRED)
            np.testing.assert_equal(getattr(client.spectra(again), name), getattr(spectra, name))
            np.testing.assert_equal(*(getattr(client.matsubara(r), name) for r in (again, run)))
    finally:
        client.delete(again)
    assert f" error_{OF_ORDERS[order][0]}" in Path("text/iterations.dat").read_text()
    with h5py.File("triqs") as file:
        assert ("Sigma_12_iw" in file) == ("G_12_w" in file) == (order in PAIRED)
    if order in PAIRED:
        np.testing.assert_equal(np.loadtxt("text/anomalous.dat").T[2], spectra.anomalous_green.imag)


@each_order
def test_tables_and_pictures_show_the_order(dmftd, runs, order):
    name, run = OF_ORDERS[order][0], runs[order]
    rows = csv.DictReader(io.StringIO(dmftd(f"list --csv --T 0.0371 --order {order}").out))
    (row,) = (each for each in rows if each["id"] == run.id)
    assert (float(row[name]), float(row[f"error_{name}"])) == (
        order_of(run),
        run.result.errors[name],
    )
    assert dmftd(f"plot {run.id} --out a.svg").code == 0
    assert dmftd(f"plot {run.id} --what dispersion --out b.svg").code == 0
    outcome = dmftd(f"plot {run.id} --what anomalous_spectral --out c.svg")
    assert outcome.code == (0 if order in PAIRED else 2)


def test_a_search_finds_the_superconductors(client, runs):
    found = client.runs(phase="superconductor", T=0.0371, U=-2.0)
    assert runs["superconducting"].id in [run.id for run in found]
    assert {run.spec["model.order"] for run in found} == {"superconducting"}


def test_the_ordered_state_is_told_from_the_normal_one_and_lies_lower(client, runs):
    for order, plain in ("superconducting", "paramagnetic"), ("canted", "uniform"):
        normal = client.restart(runs[order], {"model.order": plain, "mixing.method": "auto"})
        assert normal.converged and not normal.result.observables.keys() & {*OF_ORDERS[order]}
        assert [run.id for run in client.solutions(normal).runs] == [runs[order].id, normal.id]


@each_order
def test_a_sweep_passes_the_transition_without_a_discontinuity(dmftd, client, order):
    spec = spec_of(order) | {"mixing.method": "auto", "solver.errors": False}
    sweep = client.sweep(spec, "model.T", [0.0673, 0.0773, 0.1373])
    first, second, last = map(order_of, sweep.runs)
    assert first > second > 0.1 and abs(last) < 30 * spec["convergence.tolerance"]
    # So loose a tolerance may leave more than counts as an order.
    assert (abs(last) > 1e-4) == any("so faint" in each for each in sweep.runs[2].result.warnings)
    assert sweep.runs[1].seeded_from == sweep.runs[0].id
    assert not any(point.discontinuous for point in sweep.points)
    assert dmftd(f"plot {sweep.id} --out sweep.svg").code == 0


def test_an_impurity_takes_a_bcs_bath_and_restarts_with_another_gap(dmftd, client):
    Path("flat.dat").write_text("".join(f"{x} 0.004\n" for x in np.linspace(-1, 1, 21)))
    words = "impurity flat.dat --set model.U=0.02 --set solver.quality=draft --json"
    run = client.get(dmftd(words, "--set", "model.bath_gap=0.01").json["id"])
    # rokzitko/qdjj_solver
    assert run.result.ground_state_spin == 0.5
    assert run.result.singlet_level == pytest.approx(0.0017439, rel=0.02)
    shown = dmftd(f"show {run.id}").out
    assert "singlet in the gap" in shown and "bath_gap = 0.01" in shown
    direct = dmftd(words, "--set", "model.bath_gap=0.002").json["result"]["observables"]
    restarted = client.restart(run, {"model.bath_gap": 0.002})
    again = restarted.result
    assert dmftd(f"plot {run.id} {restarted.id} --out both.svg").code == 0
    assert again.ground_state_spin == direct["ground_state_spin"] == 0
    assert again.doublet_level == pytest.approx(direct["doublet_level"], rel=0.01)
    assert "Set model.bath_gap" in dmftd(words, "--set", "model.order=superconducting").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "sector"), [("superconducting", "pairing"), ("charge", "charge")]
)
def test_a_trace_loses_its_order_where_the_boundary_lies(dmftd, client, order, sector):
    spec = {f"model.{k}": v for k, v in MODELS[order].items()} | {"solver.quality": "draft"}
    spec |= {"solver.errors": False}
    trace = client.trace(spec | {"model.order": order}, "model.T", 0.08, 0.11)
    boundary = client.boundary(spec, "model.T", 0.08, 0.11, sector=sector)
    ((transition,), (point,)) = trace.transitions, boundary.points
    assert not transition.first_order
    assert transition.value == pytest.approx(point.value, rel=0.01)
    assert dmftd(f"plot {trace.id} --out trace.svg").code == 0


@pytest.mark.slow
def test_a_canted_trace_has_the_free_energy_of_its_magnetization(client):
    spec = {"model.U": 2.4, "model.T": 0.03, "model.order": "canted", "solver.quality": "draft"}
    trace = client.trace(spec | {"solver.errors": False}, "model.B", 0.1, 0.3)
    B, F, own, m = np.array(
        [
            (s.value, s.potential, s.run.result.free_energy, s.run.result.magnetization)
            for s in trace.samples
        ]
    ).T
    assert F[-1] - F[0] == pytest.approx(-np.trapezoid(m, B) / 2, rel=0.01)
    assert own == pytest.approx(F, abs=5e-4)
