"""Traces, boundaries, grids and comparisons from the shell."""

import csv
import io

import numpy as np
import pytest

from dmftd import Boundary, Landmark, Trace, Transition
from dmftd._pictures import diagrams

QUICK = "cheap.toml --set solver.errors=false"


def test_a_trace_prints_exports_and_draws_its_curve(dmftd, tmp_path):
    done = dmftd(f"trace {QUICK} --set model.T=0.1 --vary U=0.5:1 --plot s.png --json")
    found = done.json
    assert done.code == 0 and (tmp_path / "s.png").stat().st_size > 5000
    assert (found["kind"], found["folds"], found["transitions"], found["end_point"]) == (
        "trace",
        [],
        [],
        None,
    )
    values = [run["value"] for run in found["runs"]]
    assert values == [run["spec"]["model"]["U"] for run in found["runs"]]
    assert all(run["stable"] and run["result"]["entropy"] > 0 for run in found["runs"])
    table = csv.DictReader(io.StringIO(dmftd("show --csv", found["id"]).out))
    assert [float(row["value"]) for row in table] == values
    assert dmftd("export --out out", found["id"]).code == 0
    assert np.loadtxt(tmp_path / "out/samples.dat")[:, 0].tolist() == values
    assert found["id"] in dmftd("list --traces").out


def test_a_line_of_boundaries_has_a_point_with_an_error_for_each_value(dmftd, tmp_path):
    line = "boundary cheap.toml --vary model.T=0.06:0.2 --along model.U=2,2.5 --sector Staggered"
    found = dmftd(f"{line} --plot line.svg --json").json
    assert [point["along"] for point in found["points"]] == [2, 2.5]
    for point in found["points"]:
        assert point["value"] == pytest.approx(0.1, abs=0.02) and point["error"] > 0
    assert "eigenvalue is 1 at T = 0." in dmftd("show", found["id"]).out
    assert (tmp_path / "line.svg").exists()


def test_a_grid_has_a_run_an_answer_and_a_colour_for_each_cell(dmftd, tmp_path):
    found = dmftd(f"sweep {QUICK} --vary U=0.2,0.3 --vary T=0.2,0.3 --plot map.png --json").json
    cells = {(run["value"], run["along"]) for run in found["runs"]}
    assert cells == {(U, T) for U in (0.2, 0.3) for T in (0.2, 0.3)}
    points = dmftd("thermodynamics --json --plot heat.png", found["id"]).json["points"]
    assert {(point["value"], point["along"]) for point in points} == cells
    assert all(point["specific_heat"] > 0 for point in points)
    assert (tmp_path / "map.png").exists() and (tmp_path / "heat.png").exists()


def test_show_and_compare_name_the_ordered_state_as_the_equilibrium(dmftd):
    point = "run cheap.toml --json --set model.U=3.21 --set model.T=0.03 --set seed.from=insulator"
    para, neel, again = (
        dmftd(f"{point} --set model.order={order}").json["id"]
        for order in ("paramagnetic", "neel", "neel")
    )
    solutions = dmftd("show --json", para).json["solutions"]
    assert solutions["lowest"] in (neel, again) and len(solutions["runs"]) == 2
    assert "has the lowest free energy" in dmftd("show", para).out
    compared = dmftd("compare --json", para, neel).json
    assert compared["settings"]["model.order"] == ["paramagnetic", "neel"]
    assert compared["solutions"][0]["lowest"] == neel
    assert dmftd("compare --json", neel, again).json["solutions"] == []
    assert f"Run {neel} has the lowest" in dmftd("compare", para, neel).out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("trace cheap.toml --vary U=1:2:0.1", "without a step"),
        ("trace cheap.toml --vary U=1:2 --vary T=1:2", "--along"),
        ("trace cheap.toml --vary U=1:2 --plot x.png --detach", "--detach"),
        ("boundary cheap.toml --vary T=1:2 --along D=1,2", "cannot vary"),
        ("sweep cheap.toml --vary U=1 --vary T=1 --vary B=1", "one or two"),
        ("sweep cheap.toml --vary U=0:1:0.01 --vary T=0:1:0.01", "the limit is 2000"),
        ("compare abc", "two or more"),
    ],
)
def test_a_slip_is_refused_with_its_mend(dmftd, line, words):
    refused = dmftd(line)
    assert refused.code == 2 and words in refused.err


def made(kind, **fields):
    job = object.__new__(kind)
    vars(job).update(fields, id="0")
    return job


def test_a_phase_diagram_has_temperature_upwards_and_closes_at_its_end_point():
    rows = {0.01: (2.4, 2.5, 2.55), 0.02: (2.36, 2.38, 2.39)}
    trace = made(
        Trace,
        parameter="model.U",
        along_parameter="model.T",
        folds=[Landmark(value=U, error=0.01, along=T) for T, row in rows.items() for U in row[::2]],
        transitions=[Transition(value=row[1], error=None, along=T) for T, row in rows.items()],
        end_point={"model.U": 2.34, "model.T": 0.025},
        end_point_errors=None,
    )
    picture = diagrams.diagram(trace, "D")
    assert picture.regions[0].x == [2.4, 2.36, 2.34, 2.34, 2.39, 2.55]
    line = next(curve for curve in picture.curves if curve.label == "first-order line")
    assert (line.x, line.y) == ([2.5, 2.38, 2.34], [0.01, 0.02, 0.025])
    points = [Landmark(value=0.1, error=0.002, along=2.0)]
    neel = made(
        Boundary, parameter="model.T", along_parameter="model.U", sector="staggered", points=points
    )
    (curve,) = diagrams.diagram(neel, "D").curves
    assert (curve.x, curve.y, curve.y_error.tolist()) == ([2.0], [0.1], [0.002])
