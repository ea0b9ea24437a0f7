"""What is exported reads back whole, and an import takes nothing but plain, known data."""

import fcntl
import shutil

import h5py
import numpy as np
import pytest

import dmftd
from tests.client.serving import CHEAP


@pytest.fixture(scope="module")
def exported(client, solved, tmp_path_factory):
    path = tmp_path_factory.mktemp("exports") / "run.h5"
    return client.export(solved, path, "hdf5", all_iterations=True)[0]


def test_text_tables_hold_the_stated_columns_at_full_precision(client, solved, tmp_path):
    client.export(solved, tmp_path)
    s, m = client.spectra(solved), client.matsubara(solved)
    (G_up, G_down), (S_up, S_down) = m.green, m.self_energy
    up, down = s.self_energy
    for name, columns in {
        "spectral": [s.omega, *(-s.green.imag / np.pi), *s.green.real],
        "hybridization": [s.omega, *-s.hybridization.imag, *s.hybridization.real],
        "self_energy": [s.omega, up.real, up.imag, down.real, down.imag],
        "matsubara": [
            m.omega,
            *(p for f in (G_up, S_up, G_down, S_down) for p in (f.real, f.imag)),
        ],
        "Delta": [s.omega, s.gamma[0]],
        "Delta_down": [s.omega, s.gamma[1]],
    }.items():
        np.testing.assert_array_equal(np.loadtxt(tmp_path / f"{name}.dat").T, columns, name)
    history = np.loadtxt(tmp_path / "iterations.dat")
    assert history.shape[0] == solved.iterations and history[-1, 1] == solved.residual
    table = dmftd.read_hybridization(tmp_path / "hybridization.dat")
    np.testing.assert_array_equal(table.values, s.gamma)


def test_a_second_export_leaves_nothing_of_the_first_and_a_label_adds_no_row(
    client, solved, tmp_path
):
    client.export(solved, tmp_path)
    cold = client.run(CHEAP | {"model.U": 0.5, "label": "a\n1 2 3 4 5\r6 7"})
    files = client.export(cold, tmp_path)
    assert sorted(files) == sorted(tmp_path.iterdir()) and len(files) == 5
    assert len(np.loadtxt(tmp_path / "spectral.dat")) == client.spectra(cold).omega.size
    assert tmp_path / "matsubara.dat" in client.export(cold, tmp_path, beta=50)


@pytest.mark.parametrize("form", ["text", "hdf5", "triqs"])
def test_an_export_does_not_replace_the_users_own_file(client, solved, tmp_path, form):
    own = tmp_path / "Delta.dat"
    own.write_text("precious")
    target = tmp_path if form == "text" else own
    with pytest.raises(dmftd.InvalidInput, match="not an export"):
        client.export(solved, target, form)
    assert own.read_text() == "precious" and list(tmp_path.iterdir()) == [own]
    client.export(solved, target, form, overwrite=True)
    client.export(solved, target, form)


def test_triqs_files_have_the_layout_that_triqs_reads(client, solved, tmp_path):
    client.export(solved, tmp_path / "a.h5", "triqs")
    with h5py.File(tmp_path / "a.h5") as file:
        block = file["G_iw/dn"]
        assert (file["G_iw"].attrs["Format"], sorted(block)) == ("BlockGf", ["data", "mesh"])
        green, size = block["data"][:, 0, 0] @ [1, 1j], block["mesh/size"][()]
        assert block["mesh/beta"][()] == 20
        mesh = [file[f"G_w/up/mesh/{name}"][()] for name in ("min", "max", "size")]
        spectral = -file["G_w/up/data"][:, 0, 0, 1] / np.pi
    np.testing.assert_array_equal(green[size // 2 :], client.matsubara(solved).green[1])
    np.testing.assert_array_equal(green, green[::-1].conj())
    assert spectral @ np.gradient(np.linspace(*mesh)) == pytest.approx(1, abs=0.05)


def test_an_imported_run_equals_its_source_and_seeds_when_named(client, solved, exported):
    copy = client.import_run(exported)
    assert (copy.imported_from, copy.result, copy.spec) == (solved.id, solved.result, solved.spec)
    for number in (1, None):
        ours, theirs = client.spectra(solved, number), client.spectra(copy, number)
        np.testing.assert_array_equal(ours.self_energy, theirs.self_energy)
    assert client.run(solved.requested_spec | {"seed.from": copy.id}).seeded_from == copy.id


def replaced(make):
    def change(file, folder):
        del file["spectra/omega"]
        make(file["spectra"], folder)

    return change


def changed_value(file, folder):
    file["spectra/omega"][3] += 1e-9


TAMPERED = {
    "unknown name": lambda file, _: file["run"].create_group("extra"),
    "format version 2": lambda file, _: file.attrs.modify("format_version", 2),
    "fixed length": lambda file, _: file.attrs.create("label", "of any length"),
    "checksum": changed_value,
    "lacks 'spectra'": lambda file, _: file.pop("spectra"),
    "as a link": replaced(lambda g, d: g.update(omega=h5py.ExternalLink(str(d / "b.h5"), "x"))),
    "another file": replaced(
        lambda g, d: g.create_dataset("omega", (4,), "f8", external=[(str(d / "raw"), 0, 32)])
    ),
    "in chunks": replaced(lambda g, _: g.create_dataset("omega", (9,), "f8", compression="gzip")),
    "the limit is": replaced(lambda g, _: g.create_dataset("omega", (10**11,), "f8")),
    "more data than it holds": replaced(lambda g, _: g.create_dataset("omega", (10**6,), "f8")),
    "wrong type": replaced(lambda g, _: g.create_dataset("omega", data=np.arange(3))),
}


@pytest.mark.parametrize("words", TAMPERED)
def test_an_import_takes_only_plain_known_data(client, exported, tmp_path, words):
    path = shutil.copy(exported, tmp_path)
    with h5py.File(path, "r+") as file:
        TAMPERED[words](file, tmp_path)
    with pytest.raises(dmftd.InvalidInput, match=words):
        client.import_run(path)


def test_a_cut_file_is_refused(client, exported, tmp_path):
    (tmp_path / "cut.h5").write_bytes(exported.read_bytes()[:20_000])
    with pytest.raises(dmftd.InvalidInput, match="damaged"):
        client.import_run(tmp_path / "cut.h5")


def test_a_run_that_lowered_its_mesh_is_exported_imported_and_analysed(client, tmp_path):
    lowering = {"model.U": 2, "solver.mesh_min": 1e-2, "solver.extend_mesh": True}
    run = client.run(CHEAP | lowering | {"seed.from": "free", "solver.errors": False})
    omega = client.spectra(run).omega
    assert run.converged and omega.size > client.spectra(run, 1).omega.size
    (path,) = client.export(run, tmp_path / "run.h5", "hdf5", all_iterations=True, beta=50)
    imported = client.import_run(path)
    np.testing.assert_array_equal(client.susceptibility(imported).omega, omega)
    again = client.restart(run, keep_history=True)
    assert again.converged and client.spectra(again).omega.size == omega.size


def test_a_file_that_another_process_holds_is_called_locked(client, solved, exported, tmp_path):
    path = shutil.copy(exported, tmp_path / "held.h5")
    with open(path) as held:
        fcntl.flock(held, fcntl.LOCK_EX)  # as HDF5 does while it has a file open for writing
        with pytest.raises(dmftd.InvalidInput, match="locked by another process"):
            client.import_run(path)
        with pytest.raises(dmftd.InvalidInput, match="locked by another process"):
            client.export(solved, path, "hdf5")
