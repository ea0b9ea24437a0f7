"""Reading an hdf5 export that may come from anyone.

HDF5 can link to other files, keep its data in them, and declare terabytes in a few bytes. So only
the names that the writer uses are accepted, only as hard links to plain, bounded datasets.
"""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from google.protobuf.message import Message

from dmftd_proto import limits
from dmftd_proto.arrays import pack_complex, pack_real
from dmftd_proto.fields import shown
from dmftd_proto.v1 import jobs_pb2, results_pb2

from .._errors import InvalidInput
from .hdf5_access import check_access
from .hdf5_writer import FORMAT, FORMAT_VERSION, checksum

MAX_BYTES = 2**30
_ATTRIBUTE_BYTES = 2**20
_DATASET_NUMBERS = 8 * limits.TABLE_POINTS
_ROOT_ATTRIBUTES = ("creator", "format", "format_version", "about")
_ROOT_GROUPS = ("iterations", "spectra", "matsubara")


class _Unsound(Exception):
    pass


def read_run(path: Path) -> tuple[jobs_pb2.Job, list[results_pb2.Iteration]]:
    """The job, and its iterations in order. The server checks their values."""
    if not path.is_file():
        raise InvalidInput(f"{path}: is not a file. Name one written by `export --format hdf5`.")
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise InvalidInput(f"{path}: is past the limit of 1 GiB. Export the last iteration only.")
    try:
        with h5py.File(path, "r") as file:
            return _Reader(size).run(file)
    except _Unsound as error:
        raise InvalidInput(f"{path}: {error}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        check_access(path, error)
        raise InvalidInput(
            f"{path}: is damaged, or is not an hdf5 export ({str(error)[:200]}). Export it again."
        ) from None


class _Reader:
    def __init__(self, file_bytes: int) -> None:
        self._unread = file_bytes  # plain data cannot add up to more than the file

    def run(self, file: h5py.File) -> tuple[jobs_pb2.Job, list[results_pb2.Iteration]]:
        if "format" not in file.attrs or self._attribute(file, "format") != FORMAT:
            raise _Unsound("was not written by `dmftd export --format hdf5`.")
        if (version := self._attribute(file, "format_version")) != FORMAT_VERSION:
            raise _Unsound(f"has format version {shown(version)}. Upgrade dmftd to read it.")
        job = jobs_pb2.Job()
        self._fill(job, file, (*_ROOT_ATTRIBUTES, *_ROOT_GROUPS))
        if "matsubara" in list(file):
            self._fill(results_pb2.Matsubara(), self._member(file, "matsubara", h5py.Group))
        history = self._member(file, "iterations", h5py.Group)
        if not job.HasField("run") or not 0 < len(history) <= limits.ITERATIONS:
            raise _Unsound(f"must hold a run with 1 to {limits.ITERATIONS} iterations.")
        iterations = []
        for name in sorted(history, key=int):
            iterations.append(results_pb2.Iteration())
            self._fill(iterations[-1], self._member(history, name, h5py.Group))
        self._fill(iterations[-1].spectra, self._member(file, "spectra", h5py.Group))
        for iteration in iterations:
            iteration.has_spectra = iteration.HasField("spectra")
        return job, iterations

    def _fill(self, message: Any, group: h5py.Group, others: tuple[str, ...] = ()) -> None:
        fields = message.DESCRIPTOR.fields_by_name
        message.SetInParent()
        for name in (*group.attrs, *group):
            if name not in others and (name not in fields or name in ("sweep", "analysis")):
                raise _Unsound(
                    f"holds the unknown name {shown(name)} in {shown(group.name)}. If a newer "
                    "dmftd wrote it, upgrade."
                )
        for name in (name for name in group.attrs if name not in others):
            field, value = fields[name], self._attribute(group, name)
            if field.message_type is not None and field.message_type.name == "Timestamp":
                getattr(message, name).FromJsonString(str(value))
            elif field.enum_type is not None:
                setattr(message, name, field.enum_type.values_by_name[value].number)
            else:
                message.MergeFrom(type(message)(**{name: value}))
        for name in (name for name in group if name not in others):
            kind, part = fields[name].message_type, getattr(message, name)
            if kind is None:
                raise _Unsound(f"holds {name} as an object, where an attribute belongs.")
            if kind.name == "RealArray":
                part.CopyFrom(pack_real(self._array(group, name, np.float64)))
            elif kind.name == "ComplexArray":
                part.CopyFrom(pack_complex(self._array(group, name, np.complex128)))
            elif isinstance(part, Message):
                self._fill(part, self._member(group, name, h5py.Group))
            else:
                entries = self._member(group, name, h5py.Group)
                of_texts = kind.fields_by_name["value"].message_type is None
                if len(entries if of_texts else entries.attrs):
                    raise _Unsound(f"holds an unknown name in {shown(entries.name)}.")
                for key in entries:
                    self._fill(part[key], self._member(entries, key, h5py.Group))
                for key in entries.attrs:
                    part[key] = self._attribute(entries, key)

    def _member(self, group: h5py.Group, name: str, kind: type) -> Any:
        if (link := group.get(name, getlink=True)) is None:
            raise _Unsound(f"lacks {shown(name)}. Export it again.")
        if not isinstance(link, h5py.HardLink):
            raise _Unsound(f"holds {shown(name)} as a link. Only plain data is accepted.")
        if not isinstance(member := group[name], kind):
            raise _Unsound(f"holds {shown(name)}, but not as a {kind.__name__.lower()}.")
        return member

    def _array(self, group: h5py.Group, name: str, dtype: type) -> Any:
        dataset = self._member(group, name, h5py.Dataset)
        layout = dataset.id.get_create_plist()
        if layout.get_layout() != h5py.h5d.CONTIGUOUS or layout.get_external_count():
            raise _Unsound(
                f"keeps {name} compressed, in chunks or in another file. Only plain datasets are "
                "accepted."
            )
        if dataset.dtype != dtype or dataset.ndim not in (1, 2, 3):
            raise _Unsound(f"holds {name} with the wrong type or shape.")
        if dataset.size > _DATASET_NUMBERS:
            raise _Unsound(
                f"holds {dataset.size} numbers in {name}; the limit is {_DATASET_NUMBERS}."
            )
        self._spend(dataset.nbytes)
        array = dataset[()]
        if "sha256" not in dataset.attrs or self._attribute(dataset, "sha256") != checksum(array):
            raise _Unsound(f"is damaged: {dataset.name} fails its checksum. Export it again.")
        return array

    def _attribute(self, holder: h5py.HLObject, name: str) -> Any:
        attribute = holder.attrs.get_id(name)
        if attribute.dtype.kind not in "biufS" or attribute.shape is None or attribute.shape[1:]:
            raise _Unsound(f"holds {shown(name)} as neither a number nor text of fixed length.")
        if attribute.get_storage_size() > _ATTRIBUTE_BYTES:
            raise _Unsound(f"holds {shown(name)} in more than {_ATTRIBUTE_BYTES} bytes.")
        self._spend(attribute.get_storage_size())
        value = np.asarray(holder.attrs[name])
        return (np.char.decode(value, "utf-8") if value.dtype.kind == "S" else value).tolist()

    def _spend(self, count: int) -> None:
        self._unread -= count
        if self._unread < 0:
            raise _Unsound("declares more data than it holds.")
