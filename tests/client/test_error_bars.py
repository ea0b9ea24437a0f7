"""Error estimates reach the user by every way that their values do."""

import csv
import io
import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

from dmftd import Client, InvalidInput, plot
from dmftd._error_bars import with_error
from dmftd.cli import main
from dmftd_server.physics import analyses
from dmftd_server.physics.run import loop
from tests.api.harness import TINY, Server

ERRORS = {"double_occupancy": 0.0012, "quasiparticle_weight": (0.04, None), "gap": None, "mu": 0.0}
PARTS = {
    "truncation": {"double_occupancy": 0.0002, "quasiparticle_weight": (0.03, None)},
    "broadening": {"double_occupancy": 0.001, "quasiparticle_weight": (0.01, None)},
}
VALUES = {"double_occupancy": 0.1234567, "quasiparticle_weight": (0.6789, None), "gap": None}


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.0317802, 1.24e-4, "0.03178 +- 0.00012"),
        (-0.049448, 6.4e-4, "-0.0494 +- 0.0006"),
        (0.5, 0.0996, "0.50 +- 0.10"),
        (0.99996, 0.004, "1.000 +- 0.004"),
        (-0.0004, 0.02, "0.000 +- 0.020"),
        (507.3, 61.0, "510 +- 60"),
        (38674.0, 1200.0, "3.87e+04 +- 1200"),
        (8.04e-7, 1.2e-7, "8.0e-07 +- 1.2e-07"),
        (0.085, 4e-7, "0.0850000 +- 4e-07"),
        (0.8499999992, 1.1e-9, "0.85"),
        (1.0, 1e-16, "1"),
        (0.1234567, 0.0, "0.123457"),
        (0.1234567, None, "0.123457"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert with_error(value, error) == text


@pytest.fixture(scope="module")
def estimated(tmp_path_factory):
    """A client, and a sweep whose results and transport have known errors."""
    iterate, step = loop.iterate, analyses.step

    def known_result(problem, number, load):
        iteration = yield from iterate(problem, number, load)
        if iteration.ending is None or not problem.solver.errors:
            return iteration
        result = replace(iteration.result, **VALUES, errors=ERRORS, error_parts=PARTS)
        return replace(iteration, result=result)

    def known_answer(*arguments):
        answer = yield from step(*arguments)
        if not hasattr(answer, "resistivity"):
            return answer
        errors = {"resistivity": 0.05}
        return replace(answer, resistivity=1.2345, errors=errors, error_parts={"residual": errors})

    with pytest.MonkeyPatch.context() as patch, Server(tmp_path_factory.mktemp("data")) as server:
        patch.setattr(loop, "iterate", known_result)
        patch.setattr(analyses, "step", known_answer)
        patch.setenv("DMFTD_SERVER", server.api.address)
        patch.setenv("DMFTD_TOKEN", server.api.token)
        with Client() as client:
            yield client, client.sweep(TINY | {"model.T": 0.1}, "model.U", [0.5, 0.6])


@pytest.fixture
def printed(capsys):
    def run(*words):
        assert main(words) == 0
        return capsys.readouterr().out

    return run


def test_text_rounds_and_names_the_largest_part_with_its_mend(estimated, printed):
    _, sweep = estimated
    text = printed("show", sweep.runs[0].id)
    assert "0.1235 +- 0.0012  [broadening]" in text
    assert "0.68 +- 0.04 (up), none (down)  [truncation]" in text
    assert "solver.broadening" in text and "convergence.tolerance" not in text
    assert "no error estimate" not in text
    assert printed("show", sweep.id).count("0.1235 +- 0.0012") == 2
    assert "0.1235 +- 0.0012" in printed("list")


def test_json_csv_and_tables_carry_them(estimated, printed, tmp_path):
    client, sweep = estimated
    result = json.loads(printed("show", sweep.id, "--json"))["runs"][1]["result"]
    assert [result["errors"], result["error_parts"]] == json.loads(json.dumps([ERRORS, PARTS]))
    row = list(csv.DictReader(io.StringIO(printed("show", sweep.id, "--csv"))))[1]
    names = "error_double_occupancy", "error_quasiparticle_weight_up", "error_gap", "discontinuous"
    assert [row[name] for name in names] == ["0.0012", "0.04", "", "0"]
    (table,) = client.export(sweep, tmp_path)
    header = [line for line in table.read_text().splitlines() if line[0] == "#"][-1].split()[1:]
    columns = dict(zip(header, np.loadtxt(table)[1], strict=True))
    np.testing.assert_equal([columns[name] for name in names], [0.0012, 0.04, np.nan, 0])


def test_they_survive_export_and_import_and_are_checked(estimated, tmp_path):
    client, sweep = estimated
    run = sweep.runs[0]
    (path,) = client.export(run, tmp_path / "run.h5", "hdf5")
    result = client.import_run(path).result
    assert (result.errors, result.error_parts) == (ERRORS, PARTS) and result == run.result
    with h5py.File(path, "r+") as file:
        file[f"iterations/{run.iterations}/result/errors/mu"].attrs["number"] = -1.0
    with pytest.raises(InvalidInput, match="negative"):
        client.import_run(path)


def test_an_answer_carries_them_alone_and_along_a_sweep(estimated, printed, tmp_path):
    client, sweep = estimated
    answers = [client.transport(run) for run in sweep.runs]
    assert "1.23 +- 0.05  [residual]" in repr(answers[0]) and "tolerance" in repr(answers[0])
    assert "resistivity = 1.2345 +- 0.05" in client.export(answers[0].id, tmp_path)[0].read_text()
    assert printed("transport", sweep.id).count("1.23 +- 0.05") == 2
    point = json.loads(printed("transport", sweep.id, "--json"))["points"][0]
    assert point["errors"] == point["error_parts"]["residual"] == {"resistivity": 0.05}
    row = next(csv.DictReader(io.StringIO(printed("transport", sweep.id, "--csv"))))
    assert row["error_resistivity"] == "0.05"

    for name, value, error in (
        ("resistivity", 1.2345, 0.05),
        ("double_occupancy", 0.1234567, 0.0012),
    ):
        ax = plot.sweep(sweep, name, answers=answers, ax=Figure().add_subplot())
        bar = ax.collections[0].get_segments()[1]
        np.testing.assert_allclose(bar, [[0.6, value - error], [0.6, value + error]])


def test_an_eigenvalue_names_its_largest_part_and_is_exported_with_its_error(estimated, tmp_path):
    client, sweep = estimated
    answer = client.stability(sweep.runs[0], ["symmetric"])
    first = answer.eigenvalues[0]
    part = max(answer.error_parts, key=lambda part: answer.error_parts[part]["eigenvalues[0]"])
    row = next(line for line in repr(answer).splitlines() if line.startswith("symmetric "))
    assert with_error(first.real, first.error) in row and row.endswith(f"[{part}]")
    text = client.export(answer.id, tmp_path)[0].read_text()
    assert f"eigenvalues[0] = {complex(first.real, first.imag)} +- {first.error}" in text


@pytest.mark.parametrize(
    ("spec", "changes", "reason"),
    [
        ({}, {"versions": {"numerics": "2"}}, "numerics 2"),
        ({"solver.errors": False}, {}, "solver.errors is false"),
        ({"solver.method": "external"}, {}, "external"),
        ({}, {"imported_from": "abc"}, "imported"),
    ],
)
def test_a_run_without_an_estimate_says_why(estimated, spec, changes, reason):
    run = estimated[1].runs[0]
    bare = {"result": replace(run.result, errors={}, error_parts={}), "versions": {"numerics": "3"}}
    text = repr(replace(run, spec=run.spec | spec, **bare | changes))
    (line,) = (line for line in text.splitlines() if "no error estimate" in line)
    assert reason in line


def test_tables_and_answers_without_an_estimate_say_so(estimated, capsys):
    client, sweep = estimated
    run = client.run(TINY | {"model.T": 0.1, "model.U": 0.7, "solver.errors": False})
    assert "no error estimate" in repr(client.susceptibility(run))
    for words, said in (["--U", "0.7"], True), (["--sweep", sweep.id], False):
        assert main(["list", *words]) == 0
        assert ("solver.errors is false" in capsys.readouterr().err) == said
    client.delete(run)
