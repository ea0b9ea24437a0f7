"""The hdf5 export. It mirrors the messages of the gRPC contract, name for name.

A message is a group, its numbers and texts are attributes, and its arrays are plain datasets.
"""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from google.protobuf.message import Message

from dmftd_proto.arrays import unpack_complex, unpack_real
from dmftd_proto.v1 import jobs_pb2, results_pb2

from .._functions import Matsubara
from .hdf5_access import check_access
from .writing import refuse_to_replace, replacing

FORMAT = "dmftd-run"
FORMAT_VERSION = 1

_ABOUT = (
    "One DMFT run. /run holds the spec, which names the model, and the result, /spectra the last "
    "iteration's functions, and /iterations the history. Energies are in the unit of "
    "/run/spec/model's U. A leading axis of 2 is spin (up, down)."
)
_PRIVATE = "private: what analyses need after an import"
_DESCRIPTIONS = {
    "omega": "frequency",
    "hybridization": "Delta as given to the solver; Gamma = -Im Delta",
    "gamma_out": "Gamma from the self-consistency condition",
    "self_energy": "Sigma, Hartree term included",
    "green": "G of the impurity; A = -Im G / pi",
    "lattice_green": "the lattice's local G",
    "correction": "the next input Gamma minus what linear mixing would give",
    "f_green": "the local G of the f orbital",
    "f_self_energy": "Sigma of the f orbital, from U alone",
    "phonon_green": "<<b + b+; b + b+>> of the phonon",
    "anomalous_green": "G_12: <<c_down; c_up>>, or under canted order <<c_up; c+_down>>",
    "anomalous_self_energy": "Sigma_12, the off-diagonal element that goes with anomalous_green",
    "anomalous_hybridization": "Delta_12, likewise",
    "energy": "where the table is given",
    "values": "linear between the energies, and zero outside them",
    "vectors": "R of each hopping, in cell vectors",
    "amplitudes": "H(R); the band is the sum of H(R) exp(2 pi i k.R)",
    "cell": "a lattice vector in each row, in angstroms",
    "points": "k of each name in path, in the reciprocal basis",
}


@contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[h5py.File]:
    if path.is_file() and path.stat().st_size and not overwrite and not _is_ours(path):
        raise refuse_to_replace(path)
    # From the format of HDF5 1.8 on, attributes and links have checksums.
    with replacing(path) as scratch, h5py.File(scratch, "w", libver=("v108", "v108")) as file:
        file.attrs["creator"] = _fixed("dmftd")
        yield file


def _is_ours(path: Path) -> bool:
    try:
        with h5py.File(path, "r") as file:
            return str(file.attrs.get("creator")) == str(np.bytes_("dmftd"))
    except OSError as error:
        check_access(path, error)
        return False


def write_run(
    path: Path,
    job: jobs_pb2.Job,
    iterations: Iterable[results_pb2.Iteration],
    matsubara: Matsubara | None,
    overwrite: bool,
) -> None:
    with new_file(path, overwrite) as file:
        file.attrs.update(
            format=_fixed(FORMAT), format_version=FORMAT_VERSION, about=_fixed(_ABOUT)
        )
        _write(file, job)
        for iteration in iterations:
            if iteration.number == job.run.iterations:
                _write(file.create_group("spectra"), iteration.spectra)
                iteration.ClearField("spectra")
            iteration.ClearField("has_spectra")
            _write(file.create_group(f"iterations/{iteration.number}"), iteration)
        if matsubara is not None:
            group = file.create_group("matsubara")
            group.attrs["beta"] = matsubara.beta
            for name, values in vars(matsubara).items():
                if name != "beta" and values is not None:
                    _write_array(group, name, values)


def _write(group: h5py.Group, message: Any) -> None:
    for field in message.DESCRIPTOR.fields:
        name, value = field.name, getattr(message, field.name)
        if name in ("reused", "imported", "has_spectra") or (
            field.has_presence and not message.HasField(name)
        ):
            continue
        kind = field.message_type.name if field.message_type else None
        if kind == "RealArray":
            _write_array(group, name, unpack_real(value))
        elif kind == "ComplexArray":
            _write_array(group, name, unpack_complex(value))
        elif kind == "Timestamp":
            group.attrs[name] = _fixed(value.ToJsonString())
        elif isinstance(value, Message):
            _write(group.create_group(name), value)
        elif kind is not None:  # a map, which is left out if it is empty
            for key, item in value.items():
                if isinstance(item, Message):
                    _write(group.create_group(f"{name}/{key}"), item)
                else:
                    group.require_group(name).attrs[key] = _fixed(item)
        elif field.enum_type is not None:
            group.attrs[name] = _fixed(field.enum_type.values_by_number[value].name)
        elif isinstance(value, bool | int | float):
            group.attrs[name] = value
        elif isinstance(value, str) or value:
            group.attrs[name] = _fixed(value)


def _write_array(group: h5py.Group, name: str, array: Any) -> None:
    dataset = group.create_dataset(name, data=array)
    about = _PRIVATE if "/poles" in group.name else _DESCRIPTIONS[name]
    dataset.attrs.update(description=_fixed(about), sha256=_fixed(checksum(array)))


def checksum(array: Any) -> str:
    little_endian = np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<"))
    return hashlib.sha256(little_endian.tobytes()).hexdigest()


def _fixed(text: str | Iterable[str]) -> Any:
    """UTF-8 of fixed length, which a reader can size before it reads."""
    data = np.array(text.encode() if isinstance(text, str) else [item.encode() for item in text])
    return data.astype(h5py.string_dtype("utf-8", max(data.itemsize, 1)))
