"""Named arrays as HDF5 bytes with a checksum.

HDF5 can be made to read other files, so bytes are opened only once their SHA-256 shows that they
are the ones written here.
"""

import hashlib
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import bindparam, delete
from sqlalchemy.orm import Session

from ..errors import Corrupt
from . import hdf5
from .hdf5 import Arrays, Places
from .models import Blob

FORMAT = 2

Kind: TypeAlias = Literal[
    "tables", "checkpoint", "mesh", "spectra", "poles", "record", "answer", "question", "reply"
]
# Only these stay for as long as their run's later blobs do.
_LASTING = ("checkpoint", "mesh")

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


def encode(
    job_id: str, kind: Kind, number: int, arrays: Arrays, places: Places | None = None
) -> Blob:
    """A row that is ready to add. Call this before the transaction, which should be short.

    `places` are those of arrays that the job has stored, and that this blob may refer to. It
    gains those of this blob, so drop it if the blob is not stored.
    """
    data, placed = hdf5.write(arrays, kind, number, places or {})
    if places is not None and kind in _LASTING:
        places |= placed
    digest = hashlib.sha256(data).hexdigest()
    return Blob(job_id=job_id, kind=kind, number=number, format=FORMAT, sha256=digest, data=data)


def is_sound(blob: Blob) -> bool:
    return (
        blob.format in range(1, FORMAT + 1)
        and isinstance(blob.data, bytes)
        and hashlib.sha256(blob.data).hexdigest() == blob.sha256
    )


def needs(blob: Blob) -> set[tuple[str, int]]:
    """The kinds and numbers of the blobs that a sound one refers to."""
    return {(place.kind, place.number) for place in hdf5.left_out(blob.data).values()}


def fetch(session: Session, job_id: str, kind: str, number: int) -> Blob:
    """A blob that must exist, checked."""
    blob = session.get(Blob, (job_id, kind, number))
    if blob is None or not is_sound(blob):
        raise CorruptBlob(job_id, kind, number)
    return blob


def load(session: Session, job_id: str, kind: Kind, number: int) -> dict[str, NDArray[Any]]:
    """The arrays of a blob that must exist."""
    arrays, elsewhere = hdf5.read(fetch(session, job_id, kind, number).data)
    held: dict[tuple[str, int], Arrays] = {(kind, number): arrays}
    for name, place in elsewhere.items():
        if (key := (place.kind, place.number)) not in held:
            held[key] = hdf5.read(fetch(session, job_id, *key).data)[0]
        arrays[name] = held[key][place.name]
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
