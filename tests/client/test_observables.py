"""An observable without a field of its own reaches the user by every way that the others do."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest

from dmftd import Client, InvalidInput
from dmftd._pictures.sweeps import QUANTITIES, along
from dmftd.cli import main
from dmftd_proto.observables import OBSERVABLES, Observable
from dmftd_server.physics.impurity.nrg import task
from dmftd_server.physics.models.hubbard import Hubbard
from tests.api.harness import TINY, Server, forced

HOLES = Observable("holes", "empty sites, times D", "e", dimension=1)


@pytest.fixture
def client(tmp_path, monkeypatch):
    """A server whose model also measures the empty state, as an energy."""
    operators = replace(Hubbard.operators, observables={"holes": np.diag([1.0, 0, 0, 0])})
    monkeypatch.setattr(Hubbard, "operators", operators)
    # The cache would mix up the two Hubbard models.
    monkeypatch.setattr(task, "shared_shell", task.shared_shell.__wrapped__)
    monkeypatch.setitem(OBSERVABLES, "holes", HOLES)
    monkeypatch.setitem(QUANTITIES, "holes", HOLES)
    with Server(tmp_path / "data") as server:
        monkeypatch.setenv("DMFTD_SERVER", server.api.address)
        monkeypatch.setenv("DMFTD_TOKEN", server.api.token)
        with Client() as client:
            yield client


def test_a_models_own_observable_is_shown_exported_and_drawn(client, tmp_path, capsys):
    sweep = client.sweep(TINY | {"model.D": 2.0, "model.T": 0.1}, "model.mu", [0.0, 0.2])
    results = [run.result for run in sweep.runs]
    expected = [2 * (1 - r.filling + r.double_occupancy) for r in results]
    assert [r.holes for r in results] == pytest.approx(expected, abs=1e-8)
    assert HOLES.label in repr(results[0])

    assert main(["show", sweep.runs[0].id, "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)["result"]
    assert shown["holes"] == shown["observables"]["holes"] == results[0].holes
    (table,) = client.export(sweep, tmp_path / "sweep")
    assert np.loadtxt(table)[:, -2] == pytest.approx(expected)
    assert along(sweep, "holes", (), None, "eV").curves[0].y == pytest.approx(expected)
    seeded = client.run(TINY | forced(1) | {"seed.from": sweep.runs[0].id})
    assert seeded.seeded_from == sweep.runs[0].id


@pytest.mark.parametrize("name", ["rates", "filling", "\x1b[2J"])
def test_numbers_pairs_and_missing_values_survive_export_and_import(client, tmp_path, name):
    run, path = client.run(TINY | forced(1)), tmp_path / "run.h5"
    client.export(run, path, "hdf5")
    with h5py.File(path, "r+") as file:  # as a later release would write them
        observables = file["iterations/1/result/observables"]
        observables.create_group(f"{name}/pair").attrs["down"] = 0.0
        observables.create_group("pairing")
    if name != "rates":
        with pytest.raises(InvalidInput, match="plain word"):
            client.import_run(path)
        return
    client.export(client.import_run(path), tmp_path / "again.h5", "hdf5")
    again = client.import_run(tmp_path / "again.h5")
    expected = {**run.result.observables, "rates": (None, 0), "pairing": None}
    assert again.result.observables == expected
    assert "none (up), 0 (down)" in repr(again)
    assert client.matsubara(again, beta=10.0, count=1).green.imag.max() < 0
