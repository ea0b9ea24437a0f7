"""Named arrays as the bytes of an HDF5 file, none of them twice.

A large array is a dataset, shuffled and deflated. A small one is an attribute of the root, which
takes a fifth of the room. The attribute "repeats.json" names those that are left out or halved.
Blob format 1 has only plain datasets, and so is read in the same way.
"""

import hashlib
import io
import json
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import h5py
import numpy as np
from h5py import h5a, h5d, h5p, h5s, h5t
from numpy.typing import NDArray

Arrays: TypeAlias = Mapping[str, NDArray[Any]]

_REPEATS = "repeats.json"
_SMALL = 1024  # bytes


class Place(NamedTuple):
    """Where a job has stored an array."""

    kind: str
    number: int
    name: str


Places: TypeAlias = dict[bytes, Place]  # by an array's digest


def digest(array: NDArray[Any]) -> bytes:
    return hashlib.sha256(f"{array.dtype}{array.shape}".encode() + array.tobytes()).digest()


def write(arrays: Arrays, kind: str, number: int, earlier: Places) -> tuple[bytes, Places]:
    """The file, without the arrays that have a place in `earlier`, and the places of the others."""
    # The low-level calls take a quarter of the time of `create_dataset`.
    links = h5p.create(h5p.LINK_CREATE)
    links.set_create_intermediate_group(True)
    placed: Places = {}
    elsewhere, halved, buffer = {}, [], io.BytesIO()
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        for name, given in arrays.items():
            array = np.asarray(given, order="C")
            if array.nbytes < _SMALL:
                _attribute(file, name, array)
            elif place := placed.get(key := digest(array)) or earlier.get(key):
                elsewhere[name] = place
            else:
                placed[key] = Place(kind, number, name)
                if len(array) == 2 and array[:1].tobytes() == array[1:].tobytes():
                    halved.append(name)
                    array = array[:1]
                _dataset(file, name, array, links)
        repeats = json.dumps({"elsewhere": elsewhere, "halved": halved})
        _attribute(file, _REPEATS, np.frombuffer(repeats.encode(), np.uint8))
    return buffer.getvalue(), placed


def _attribute(file: h5py.File, name: str, array: NDArray[Any]) -> None:
    kind, space = _hdf5_type(array.dtype), h5s.create_simple(array.shape)
    h5a.create(file.id, name.encode(), kind, space).write(array, kind)


def _dataset(file: h5py.File, name: str, array: NDArray[Any], links: Any) -> None:
    layout = h5p.create(h5p.DATASET_CREATE)
    layout.set_obj_track_times(False)
    layout.set_chunk(array.shape)
    layout.set_shuffle()
    layout.set_deflate(1)  # higher levels gain 1%, since the last digits are noise
    kind, space = _hdf5_type(array.dtype), h5s.create_simple(array.shape)
    dataset = h5d.create(file.id, name.encode(), kind, space, dcpl=layout, lcpl=links)
    dataset.write(h5s.ALL, h5s.ALL, array, kind)


@cache
def _hdf5_type(dtype: np.dtype[Any]) -> Any:
    if dtype.kind not in "biufc":
        raise TypeError(f"a blob holds numbers, not {dtype}")
    return h5t.py_create(dtype, logical=True)


def _repeats(file: h5py.File) -> tuple[dict[str, Place], list[str]]:
    if _REPEATS not in file.attrs:
        return {}, []
    found = json.loads(file.attrs[_REPEATS].tobytes())
    return {name: Place(*place) for name, place in found["elsewhere"].items()}, found["halved"]


def read(data: bytes) -> tuple[dict[str, NDArray[Any]], dict[str, Place]]:
    """The arrays that the file holds, and the places of those that it leaves out."""
    arrays: dict[str, NDArray[Any]] = {}

    def take(name: str, node: object) -> None:
        if isinstance(node, h5py.Dataset):
            arrays[name] = node[...]

    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(take)
        arrays |= {name: np.asarray(file.attrs[name]) for name in file.attrs if name != _REPEATS}
        elsewhere, halved = _repeats(file)
    return arrays | {name: np.repeat(arrays[name], 2, axis=0) for name in halved}, elsewhere


def left_out(data: bytes) -> dict[str, Place]:
    """As `read` gives it, without reading the arrays."""
    with h5py.File(io.BytesIO(data), "r") as file:
        return _repeats(file)[0]
