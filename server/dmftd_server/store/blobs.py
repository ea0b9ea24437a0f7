"""Named arrays as HDF5 bytes with a checksum.

HDF5 can be made to read other files, so bytes are opened only once their SHA-256 shows that they
are the ones written here.
"""

import hashlib
import io
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal, TypeAlias

import h5py
import numpy as np
from h5py import h5d, h5p, h5s, h5t
from numpy.typing import NDArray
from sqlalchemy import bindparam, delete
from sqlalchemy.orm import Session

from ..errors import Corrupt
from .models import Blob

FORMAT = 1

Arrays: TypeAlias = Mapping[str, NDArray[Any]]
Kind: TypeAlias = Literal[
    "tables", "checkpoint", "spectra", "poles", "record", "answer", "question", "reply"
]


_DROP = delete(Blob).where(
    Blob.job_id == bindparam("job"), Blob.kind == bindparam("of"), Blob.number > bindparam("after")
)


class CorruptBlob(Corrupt):
    """A blob is missing, or fails its checksum."""

    def __init__(self, job_id: str, kind: str, number: int) -> None:
        super().__init__(
            f"The stored {kind} (step {number}) of job {job_id} is corrupt. `dmftd verify` lists "
            "all damage. Restore a backup, or compute it again with `resume` or `restart`."
        )
        self.job_id, self.kind, self.number = job_id, kind, number


def encode(job_id: str, kind: Kind, number: int, arrays: Arrays) -> Blob:
    """A row that is ready to add. Call this before the transaction, which should be short."""
    data = _image(arrays)
    digest = hashlib.sha256(data).hexdigest()
    return Blob(job_id=job_id, kind=kind, number=number, format=FORMAT, sha256=digest, data=data)


def _image(arrays: Arrays) -> bytes:
    # The low-level calls take a quarter of the time of `create_dataset`, which would otherwise be
    # half of what the service adds to an iteration.
    links = h5p.create(h5p.LINK_CREATE)
    links.set_create_intermediate_group(True)
    timeless = h5p.create(h5p.DATASET_CREATE)
    timeless.set_obj_track_times(False)
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v108", "v110")) as file:
        for name, given in arrays.items():
            array = np.asarray(given, order="C")
            kind, space = _hdf5_type(array.dtype), h5s.create_simple(array.shape)
            dataset = h5d.create(file.id, name.encode(), kind, space, dcpl=timeless, lcpl=links)
            dataset.write(h5s.ALL, h5s.ALL, array, kind)
    return buffer.getvalue()


@cache
def _hdf5_type(dtype: np.dtype[Any]) -> Any:
    if dtype.kind not in "biufc":
        raise TypeError(f"a blob holds numbers, not {dtype}")
    return h5t.py_create(dtype, logical=True)


def is_sound(blob: Blob) -> bool:
    return (
        blob.format == FORMAT
        and isinstance(blob.data, bytes)
        and hashlib.sha256(blob.data).hexdigest() == blob.sha256
    )


def fetch(session: Session, job_id: str, kind: Kind, number: int) -> Blob:
    """A blob that must exist, checked."""
    blob = session.get(Blob, (job_id, kind, number))
    if blob is None or not is_sound(blob):
        raise CorruptBlob(job_id, kind, number)
    return blob


def load(session: Session, job_id: str, kind: Kind, number: int) -> dict[str, NDArray[Any]]:
    """The arrays of a blob that must exist."""
    arrays: dict[str, NDArray[Any]] = {}

    def take(name: str, node: object) -> None:
        if isinstance(node, h5py.Dataset):
            arrays[name] = node[...]

    with h5py.File(io.BytesIO(fetch(session, job_id, kind, number).data), "r") as file:
        file.visititems(take)
    return as_loaded(arrays)


def as_loaded(arrays: Arrays) -> dict[str, NDArray[Any]]:
    """The arrays in the order and memory layout in which `load` gives them back.

    Layout can change the last bits of a sum, so a run that goes on from memory must see the same.
    """
    copies = {name: np.array(arrays[name], order="C") for name in sorted(arrays)}
    for array in copies.values():
        array.flags.writeable = False
    return copies


def drop(session: Session, job_id: str, *kinds: Kind, after: int = -1) -> None:
    for kind in kinds:
        session.connection().execute(_DROP, {"job": job_id, "of": kind, "after": after})
