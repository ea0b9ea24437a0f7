"""Blobs give back every bit, and hold nothing twice."""

import io

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import delete, select

from dmftd_proto.results import Spectra
from dmftd_proto.spec import to_message
from dmftd_server import upkeep
from dmftd_server.jobs.stored import spectra_blobs
from dmftd_server.store import blobs, hdf5
from dmftd_server.store.models import Blob
from tests.api.harness import Server, forced, refused


@st.composite
def arrays(draw):
    """Of random bits, so with NaNs, and with rows that may differ in no more than one bit."""
    dtype = np.dtype(draw(st.sampled_from(["f8", "c16", "i4", "u1"])))
    shape = draw(st.sampled_from([(), (0, 2), (3,), (2,), (2, 700), (1, 2, 700), (2, 3, 500)]))
    size = int(np.prod(shape)) * dtype.itemsize
    data = bytearray(np.random.default_rng(draw(st.integers(0, 2))).bytes(size))
    if shape[:1] == (2,) and draw(st.booleans()):
        data[size // 2 :] = data[: size // 2]
        data[-1] ^= draw(st.sampled_from([0, 128]))
    return np.frombuffer(data, dtype).reshape(shape)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.dictionaries(st.sampled_from(["a", "b/c", "b/d", "e"]), arrays()))
def test_every_bit_comes_back(given):
    found, elsewhere = hdf5.read(hdf5.write(given, "poles", 1, {})[0])
    found |= {name: found[place.name] for name, place in elsewhere.items()}
    assert {k: (a.dtype, a.shape, a.tobytes()) for k, a in found.items()} == {
        k: (a.dtype, a.shape, a.tobytes()) for k, a in given.items()
    }


def plain_size(arrays):
    """As blob format 1 had them."""
    with h5py.File(buffer := io.BytesIO(), "w", libver=("v108", "v110")) as file:
        for name, array in arrays.items():
            file[name] = array
    return len(buffer.getvalue())


def test_a_paramagnet_takes_less_than_half_the_room_with_the_usual_filters(tmp_path):
    given = {"model.U": 2.0, "model.filling": 0.85, "solver.quality": "draft", "solver.z_values": 1}
    with Server(tmp_path) as server:
        job = server.api.wait(server.api.SubmitRun(spec=to_message(given | forced(6))))
        with server.store.read() as session:
            stored = session.scalars(select(Blob)).all()
            whole = [
                blobs.load(session, job.id, b.kind, b.number) for b in stored if b.kind != "mesh"
            ]
    assert sum(len(blob.data) for blob in stored) < 0.45 * sum(map(plain_size, whole))
    assert [blob.number for blob in stored if blob.kind == "mesh"] == [1]
    (last,) = (blob for blob in stored if (blob.kind, blob.number) == ("spectra", 6))
    with h5py.File(io.BytesIO(last.data)) as file:
        green = file["green"]
        assert (green.compression, green.shuffle, len(green)) == ("gzip", True, 1)
        assert "omega" not in file


@pytest.mark.parametrize(
    ("points", "holder", "needed"),
    [(40, None, set()), (400, None, {("mesh", 1)}), (400, "checkpoint", set())],
)
def test_spectra_need_no_blob_but_a_mesh_and_no_mesh_is_stored_in_vain(points, holder, needed):
    omega, places = np.linspace(-1, 1, points), {}
    spectra = Spectra(omega, *np.random.default_rng(0).random((6, 2, points)))
    if holder:
        blobs.encode("run", holder, 0, {"omega": omega}, places)
    made = [blob for number in (1, 2) for blob in spectra_blobs("run", number, spectra, places)]
    assert {(b.kind, b.number) for b in made} == {("spectra", 1), ("spectra", 2)} | needed
    assert [blobs.needs(b) for b in made if b.kind == "spectra"] == [needed, needed]


@pytest.mark.parametrize("fate", ["lost", "corrupt"])
def test_without_its_mesh_a_run_gives_no_spectra_and_resumes_from_before_it(tmp_path, fate):
    with Server(tmp_path) as server:
        api = server.api
        job, whole = api.run(forced(3)), api.run(forced(5))
        upkeep.prune(tmp_path)
        assert api.GetIteration(run_id=job.id).spectra.omega.values
        if fate == "corrupt":
            server.corrupt(job, "mesh", 1)
        else:
            with server.store.write() as session:
                session.execute(delete(Blob).where(Blob.job_id == job.id, Blob.kind == "mesh"))
        with refused("DATA_LOSS", "mesh"):
            api.GetIteration(run_id=job.id)
        (problem,) = upkeep.verify(tmp_path).problems
        assert job.id in problem and "mesh 1" in problem
        api.wait(api.ResumeJob(id=job.id, convergence={"max_iterations": 5}))
        assert api.trace(job)[-1] == api.trace(whole)[-1]
        assert not upkeep.verify(tmp_path).problems
