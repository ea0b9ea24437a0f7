"""Hoppings and t2 through the service: the archive, sweeps, answers, exports and pictures."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from dmftd import Hoppings, InvalidInput, plot, read_hoppings
from tests.client.serving import CHEAP

FILE = Path(__file__).parents[2] / "examples/cuprate_hr.dat"
MODEL = {"model.U": 2.0, "model.filling": 0.8, "model.T": 0.05, "solver.k_points": 20_000}
SMALL = "--k-points 31 --omega-points 41 --map-points 21"


@pytest.fixture(scope="module")
def cuprate(client):
    run = client.run(CHEAP | MODEL | {"model.hoppings_file": FILE})
    assert run.converged, run
    return run


def axes():
    return Figure().add_subplot()


def test_the_archive_knows_a_band_by_its_hoppings(client, cuprate, tmp_path):
    band = read_hoppings(FILE)
    stored = client.get(cuprate, tables=True).spec["model.hoppings"]
    assert stored.amplitudes == {R: h for R, h in band.amplitudes.items() if h}
    assert stored.path == band.path and np.array_equal(stored.cell, band.cell)
    assert client.submit(CHEAP | MODEL | {"model.hoppings": stored}, reuse=True).id == cuprate.id
    assert cuprate.id in [run.id for run in client.runs(lattice="hoppings")]

    def seeds(amplitudes, **more):
        spec = CHEAP | MODEL | {"model.hoppings": amplitudes} | more
        return [seed.run.id for seed in client.seeds(spec)]

    in_mev = {R: 1000 * h for R, h in band.amplitudes.items()} | {(0, 0, 0): 77.0}
    assert cuprate.id in seeds(in_mev, **{"model.U": 2100, "solver.mesh_min": 1})
    assert seeds(band.amplitudes | {(0, 0, 1): -0.03, (0, 0, -1): -0.03}) == []

    client.export(cuprate, tmp_path / "run.h5", "hdf5")
    copy = client.import_run(tmp_path / "run.h5")
    assert client.get(copy, tables=True).spec["model.hoppings"] == stored
    one, other = (client.bands(run, k_points=9, map_points=3) for run in (cuprate, copy))
    assert np.array_equal(one.spectral, other.spectral)
    assert one.occupation == pytest.approx(other.occupation, abs=0.02)

    moved = client.restart(cuprate, {"model.lattice": "square", "model.t2": -0.2})
    assert moved.converged and "model.hoppings" not in client.get(moved, tables=True).spec
    assert client.compare([cuprate, moved]).settings["model.hoppings"] == ("14 hoppings", None)


def test_neel_order_is_refused_where_the_lattice_is_not_bipartite(client):
    for band in ({"model.hoppings_file": FILE}, {"model.lattice": "square", "model.t2": 1e-3}):
        with pytest.raises(InvalidInput, match="join sites of one sublattice"):
            client.submit(CHEAP | MODEL | band | {"model.order": "neel"})


def test_t2_is_swept_searched_and_kept_apart(dmftd, client):
    line = "sweep cheap.toml --set model.lattice=square --set model.T=0.0731 --set model.U=0"
    done = dmftd(line, "--vary", "model.t2=-0.2:0.2:0.2", "--csv", "--plot", "t2.png")
    rows = list(csv.DictReader(io.StringIO(done.out)))
    assert [float(row["t2"]) for row in rows] == [-0.2, 0, 0.2] and Path("t2.png").exists()
    # A particle-hole transformation reverses t2.
    low, middle, high = (float(row["mu"]) for row in rows)
    assert low == pytest.approx(-high, abs=1e-3) and middle == 0 and high > 0.05
    assert [run.id for run in client.runs(T=0.0731, t2=0)] == [rows[1]["id"]]
    listed = dmftd("list --T 0.0731 --t2 0.1:")
    assert rows[2]["id"] in listed.out and rows[1]["id"] not in listed.out
    spec = CHEAP | {"model.lattice": "square", "model.U": 0.1, "model.T": 0.0731, "model.t2": 0.2}
    assert [seed.run.id for seed in client.seeds(spec)] == [rows[2]["id"]]
    assert len(client.solutions(rows[1]["id"]).runs) == 1
    refused = dmftd("trace cheap.toml --set model.lattice=square --vary model.t2=0:0.3")
    assert refused.code == 2 and "sweep it" in refused.err


def test_bands_come_as_json_tables_and_pictures(dmftd, client, cuprate):
    found = dmftd(f"bands {cuprate.id} --path G,X,M,G {SMALL} --json --out b --plot b.svg").json
    x, y, _ = 2 * np.pi * np.array(found["k"]).T
    bare = -0.8 * (np.cos(x) + np.cos(y)) + 0.32 * np.cos(x) * np.cos(y) - 0.04
    assert found["bare"] == pytest.approx(bare - 0.08 * (np.cos(2 * x) + np.cos(2 * y)))
    assert np.shape(found["spectral"]) == (2, 31, len(found["omega"]))
    assert np.array_equal(np.loadtxt("b/bands.dat")[:, 2], np.ravel(found["spectral"][0]))
    assert np.array_equal(np.loadtxt("b/map.dat")[:, 6], np.ravel(found["map"]["spectral"][0]))
    assert np.array_equal(np.loadtxt("b/path.dat")[:, 4], found["bare"])
    assert "eV" in Path("b.svg").read_text()

    sizes = {"k_points": 31, "omega_points": 41, "map_points": 21}
    answer = client.bands(cuprate, ["G", (0.5, 0, 0), "M", "G"], fermi=True, **sizes)
    assert answer.bare == pytest.approx(found["bare"]) and answer.omega[-1] < 0.6
    ax = plot.bands(answer, ax=axes())
    assert ax.lines[0].get_ydata() == pytest.approx(answer.bare - answer.bare_mu)
    assert plot.fermi_surface(answer, ax=axes()).get_xlim()[1] == pytest.approx(np.pi / 3.8)
    assert "needs a dispersion" in dmftd("bands", client.run(CHEAP | {"model.U": 1}).id).err


def test_a_points_name_stays_text_in_a_picture(client):
    path = [("$\\bad{", (0, 0, 0)), ("=1+1", (0.5, 0, 0))]
    run = client.run(CHEAP | MODEL | {"model.hoppings": Hoppings({1: -0.5, -1: -0.5}, path=path)})
    ax = plot.bands(client.bands(run, k_points=5, omega_points=5), ax=axes())
    ax.figure.savefig(io.BytesIO())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["\\$\\bad{", "=1+1"]


def test_transport_lists_its_directions_in_laboratory_units(dmftd, cuprate):
    done = dmftd(f"transport {cuprate.id} --direction Z --json --out t")
    assert done.code == 0, done.err
    found = done.json
    x, y, z = found["directions"]
    assert found["direction"] == "z" and found["resistivity_uohm_cm"] == z["resistivity_uohm_cm"]
    assert x["resistivity"] == pytest.approx(y["resistivity"], rel=2e-3)
    # The velocities' squares are as (t c)^2.
    assert z["resistivity"] / x["resistivity"] == pytest.approx((0.4 * 3.8 / 0.132) ** 2, rel=0.4)
    assert found["temperature_k"] == pytest.approx(580.226) and z["errors"]["resistivity_uohm_cm"]
    assert np.loadtxt("t/directions.dat")[2, 3] == z["resistivity"]
    assert "set by the run's hoppings" in dmftd(f"transport {cuprate.id} --cell 4,6").err
    assert "need --plot" in dmftd(f"transport {cuprate.id} --yscale log").err


@pytest.mark.slow
def test_a_sweeps_picture_takes_logarithmic_axes_and_says_each_warning_once(dmftd, client):
    band = {"model.hoppings": {(1, 1): -0.5, (-1, -1): -0.5}}  # whose every answer has a warning
    sweep = client.sweep(CHEAP | MODEL | band, "model.T", [0.02, 0.06, 0.3, 2.0])
    line = f"transport {sweep.id} --cell 3,3,5 --energy-unit 0.5 --plot rho.png --csv"
    done = dmftd(line)
    assert done.err.count("no principal axis") == 1 and "0.02, 0.06, 0.3, 2" in done.err
    rows = list(csv.DictReader(io.StringIO(done.out)))
    assert list(rows[0])[9] == "error_resistivity"  # where it has always been
    assert float(rows[3]["temperature_k"]) == pytest.approx(11604.5, rel=1e-5)

    answers = [client.transport(run, cell=(3, 3, 5), energy_unit=0.5) for run in sweep.runs]
    ax = plot.sweep(sweep, "resistivity_uohm_cm", answers=answers, ax=axes())
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log") and "K" in ax.get_xlabel()
    ax = plot.sweep(sweep, "resistivity", answers=answers, yscale="linear", ax=axes())
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert plot.sweep(sweep, "double_occupancy", ax=axes()).get_yscale() == "linear"
    with pytest.raises(InvalidInput, match="no positive values"):
        plot.sweep(sweep, "kinetic_energy", yscale="log", ax=axes())
    for scale in "auto", "linear":
        ax = plot.optical_conductivity(answers[0], xscale=scale, yscale=scale, ax=axes())
        assert ax.get_ylim()[1] > answers[0].optical_conductivity.max()
        assert ax.get_xscale() == scale.replace("auto", "log")
