"""An HDF5 export of the release comes in whole, seeds a run, and goes out again whole."""

import h5py
import numpy as np
import pytest

from tests.released.exports import column_names, hdf5_contents
from tests.released.records import assert_includes, kept, opened, plain, without

RECORD = kept("export.json")
FUNCTIONS = ("omega", "green", "lattice_green", "self_energy", "hybridization")
# An imported run is a new job.
NEW = ("id", "owner", "create_time", "update_time")
# An import keeps neither the file's Matsubara functions nor the poles that they came from. They are
# computed again from the broadened spectra, which moves those of this coarse run by up to 0.024.
BROADENED = 0.04


@pytest.fixture(scope="module")
def old_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "run.h5"
    path.write_bytes(kept("export.h5"))
    return path


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with opened(tmp_path_factory.mktemp("data")) as (_, client):
        yield client


@pytest.fixture(scope="module")
def run(client, old_file):
    return client.get(client.import_run(old_file), tables=True)


def test_the_numbers_come_in_unchanged(client, run):
    assert run.imported_from == RECORD["run"]["id"]
    assert_includes(plain(run), without(RECORD["run"], *NEW, "imported_from"))
    assert_includes(plain(client.iterations(run)), RECORD["iterations"])


def test_the_functions_come_in_unchanged(client, run, old_file):
    last = RECORD["run"]["iterations"]
    with h5py.File(old_file) as file:
        for number in range(1, last + 1):
            group = file["spectra" if number == last else f"iterations/{number}/spectra"]
            spectra = client.spectra(run, number)
            for name in (*FUNCTIONS, "gamma_out", "correction"):
                np.testing.assert_array_equal(getattr(spectra, name), group[name][...], name)


def test_it_seeds_a_run(client, run):
    spec = RECORD["run"]["requested_spec"] | {"model.dos": run.spec["model.dos"]}
    seeded = client.run(spec | {"seed.from": run.id, "convergence.max_iterations": 1})
    assert seeded.seeded_from == run.id
    assert seeded.residual < RECORD["iterations"][0]["residual"] / 3


def test_it_goes_out_again_with_all_that_it_had(client, run, old_file, tmp_path):
    (new_file,) = client.export(run, tmp_path / "again.h5", "hdf5", all_iterations=True)
    now, then = hdf5_contents(new_file), hdf5_contents(old_file)
    assert then.keys() - now.keys() == set()

    wording = [key for key in then if key.endswith(("@about", "@description"))]
    computed = [key for key in then if key.startswith("matsubara/")]
    assert_includes(now, without(then, *wording, *computed, *(f"@{name}" for name in NEW)))
    with h5py.File(new_file) as new, h5py.File(old_file) as old:
        for name, dataset in old["matsubara"].items():
            np.testing.assert_allclose(new["matsubara"][name][...], dataset[...], atol=BROADENED)


@pytest.mark.parametrize("name", RECORD["text"])
def test_its_text_export_has_the_same_tables(client, run, tmp_path, name):
    assert tmp_path / name in client.export(run, tmp_path)
    columns, rows = RECORD["text"][name]["columns"], np.array(RECORD["text"][name]["rows"])
    assert column_names(tmp_path / name)[: len(columns)] == columns
    now = np.loadtxt(tmp_path / name)[: len(rows), : len(columns)]
    np.testing.assert_allclose(now, rows, 1e-14, BROADENED if name == "matsubara.dat" else 0)
