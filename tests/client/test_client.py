"""The Python client against a real server."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import dmftd
from tests.client.serving import CHEAP, Server, free_port

FREE = {"model.U": 0, "solver.quality": "draft", "mixing.method": "linear"}


def no_interaction(question):
    return dmftd.Reply(self_energy=np.zeros(question.omega.size), occupancy=(0.5, 0.5))


def test_a_solver_with_no_self_energy_gives_the_semicircle(client):
    events = []
    run = client.run(FREE, solver=no_interaction, progress=events.append)
    spectra = client.spectra(run)
    exact = 2 / np.pi * np.sqrt(np.maximum(1 - spectra.omega**2, 0))
    assert run.converged and spectra.lattice_spectral.shape == (2, exact.size)
    away = np.abs(np.abs(spectra.omega) - 1) > 0.1  # from the edges, which a mesh cell rounds
    np.testing.assert_allclose(spectra.lattice_spectral[1, away], exact[away], atol=1e-3)
    numbers = [event.number for event in events if isinstance(event, dmftd.Iteration)]
    assert numbers == list(range(1, run.iterations + 1))


@pytest.mark.parametrize(
    ("solver", "error"),
    [
        (lambda q: q.omega, dmftd.InvalidInput),
        (lambda q: dmftd.Reply(self_energy=[0, 0], occupancy=(0.5, 0.5)), dmftd.InvalidInput),
        (lambda q: dmftd.Reply(self_energy=q.omega * np.nan, occupancy=(0.5, 0.5)), ValueError),
        (lambda q: dmftd.Reply(self_energy=q.omega * 0, occupancy=1), dmftd.InvalidInput),
        (lambda q: 1 / 0, ZeroDivisionError),
    ],
)
def test_a_faulty_solver_raises_and_leaves_the_run_resumable(client, solver, error):
    run = client.submit(FREE | {"solver.method": "external"})
    with pytest.raises(error):
        client.wait(run, solver=solver)
    assert client.wait(run.id[:8], solver=no_interaction).converged


def test_an_external_run_that_nobody_would_answer_is_refused(client):
    with pytest.raises(dmftd.InvalidInput, match="nobody would answer"):
        client.run(FREE | {"solver.method": "external"})


def test_arrays_obey_the_stated_dyson_equation(client, solved):
    for functions, unit in ((client.spectra(solved), 1), (client.matsubara(solved, count=50), 1j)):
        mu = 0.3 + np.array([[0.1], [-0.1]])
        inverse = unit * functions.omega + mu - functions.hybridization - functions.self_energy
        # On the real axis G is a mean over half a cell of this coarse mesh.
        np.testing.assert_allclose(functions.green * inverse, 1, atol=0.03 if unit == 1 else 1e-6)
    np.testing.assert_allclose(functions.omega[:2], [0.05 * np.pi, 0.15 * np.pi])


def test_a_runs_resolved_spec_can_be_submitted_again(client, solved):
    again = client.run(solved.spec | {"seed.from": solved, "model.U": np.float32(1)})
    assert again.seeded_from == solved.id
    assert again.result.filling == pytest.approx(solved.result.filling, abs=1e-2)


def test_what_reading_and_normalising_changed_is_reported(client, tmp_path):
    (tmp_path / "dos.dat").write_text("2 -1e-9\n3 2\n4 0\n")
    run = client.submit(
        FREE | {"model.dos_file": tmp_path / "dos.dat", "solver.method": "external"}
    )
    notes = " ".join(client.cancel(run).notes).lower()
    assert "rounding noise" in notes and "normalis" in notes and "cent" in notes
    assert client.get(run, tables=True).spec["model.dos"].energy.tolist() == [2, 3, 4]


def test_a_summary_keeps_a_label_as_text(client):
    label = "<script>x</script>\x1b[2J\nforged"
    run = client.cancel(client.submit(FREE | {"solver.method": "external", "label": label}))
    assert run.label == label
    assert "&lt;script&gt;" in run._repr_html_() and "<script>" not in run._repr_html_()
    assert r"\x1b[2J\nforged" in repr(run)


def test_errors_have_their_types(client, served, solved):
    with pytest.raises(dmftd.NotFound):
        client.get("f" * 20)
    with pytest.raises(dmftd.InvalidInput, match="Use restart"):
        client.resume(solved, {"model.U": 2})
    with dmftd.Client(served.address, token="wrong") as other, pytest.raises(dmftd.AccessDenied):
        other.get(solved)
    with dmftd.Client(f"127.0.0.1:{free_port()}") as other, pytest.raises(dmftd.Unavailable):
        other.status()


def test_a_watch_misses_no_iteration_when_the_server_comes_back_on_another_port(tmp_path):
    numbers = []
    with Server(tmp_path / "data") as server, dmftd.Client(data=server.data) as client:
        limits = {"convergence.tolerance": 0, "convergence.max_iterations": 8}
        for event in client.watch(client.submit(CHEAP | {"model.U": 1} | limits)):
            if isinstance(event, dmftd.Iteration):
                numbers.append(event.number)
                if event.number == 1:
                    server.kill()
                    server.start()
    assert numbers == list(range(1, 9)) and event.state == "NOT_CONVERGED"


def test_the_plain_install_needs_no_heavy_package_and_names_a_missing_extra(
    served, solved, tmp_path
):
    script = """
import sys
from dmftd.cli import main
run, data = sys.argv[1:]
assert main(["show", run, "--data", data, "--json"]) == 0 and "numpy" not in sys.modules
assert main(["export", run, "--data", data, "--out", "text"]) == 0
assert main(["export", run, "--data", data, "--out", "a.h5", "--format", "hdf5"]) == 1
assert main(["plot", run, "--data", data, "--out", "a.png"]) == 1
assert main(["list", "--data", "elsewhere"]) == 1
"""
    # Python runs this as it starts, in an embedded server's process too.
    heavy = ["scipy", "numba", "sqlalchemy", "h5py", "matplotlib", "alembic"]
    (tmp_path / "sitecustomize.py").write_text(f"import sys; sys.modules |= dict.fromkeys({heavy})")
    light = os.environ | {"PYTHONPATH": str(tmp_path)}
    words = [sys.executable, "-c", script, solved.id, served.data]
    done = subprocess.run(words, cwd=tmp_path, env=light, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.split("\n")[0])["id"] == solved.id
    assert all(f"dmftd[{extra}]" in done.stderr for extra in ("hdf5", "plot", "server"))


def test_every_public_name_loads_and_is_documented(pytestconfig):
    page = (pytestconfig.rootpath / "docs/python.md").read_text(encoding="utf-8")
    methods = [name for name in dir(dmftd.Client) if not name.startswith("_")]
    assert all(getattr(dmftd, name).__doc__ for name in dmftd.__all__)
    documented = set(re.findall(r"`(\w+)", page))
    assert {*dmftd.__all__, *methods, *dmftd.plot.__all__} - documented == set()
