"""An hdf5 export with changes. The input is a list of edits, each of six bytes.

HDF5's own checksums stop nearly every changed byte before our reader sees it. So most edits go
through h5py and give a sound file with other contents; the rest change bytes or cut the file.
"""

import io
import lzma
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dmftd._files.hdf5_reader import read_run
from dmftd._files.hdf5_writer import checksum
from dmftd_proto.v1 import jobs_pb2, results_pb2

WORDS = ("\0\0\0",)  # the root group
_EXPORT = Path(__file__).parents[2] / "tests/released/0.1.0/export.h5.xz"
_VALUES = (
    *(0, -1, 2**31, 2**63, 1.5, np.nan, np.inf, True, 1j, np.float16(1), np.longdouble(1)),
    *map(np.bytes_, (b"", b"\xff", b"CONVERGED", b"9999-12-31T23:59:60Z", b"1-1-1T1:1:1.1e9+1")),
    *("of any length", h5py.Empty("f8"), np.zeros(0), np.zeros(3), np.zeros((2, 2), complex)),
    *(np.array([b"a", b"b"]), np.zeros((1, 1, 1)), np.zeros(2, "i4,f8"), np.zeros(2, ">f8")),
)
_SHAPES = ((), (0,), (0, 2**62), (10**6,), (2**40,))


@cache
def _export() -> tuple[bytes, list[str]]:
    """A small export, cut down so that it reads quickly, and its objects' paths."""
    small, paths = io.BytesIO(), ["/"]
    whole = io.BytesIO(lzma.decompress(_EXPORT.read_bytes()))
    with h5py.File(whole) as source, h5py.File(small, "w", libver=("v108", "v108")) as file:
        file.attrs.update(source.attrs)
        for name in source.keys() - {"iterations"}:
            source.copy(name, file)
        source.copy(f"iterations/{len(source['iterations'])}", file.create_group("iterations"))
        for group in (file, *_groups(file)):
            for name in (
                list(group.attrs)[2:] if "spec" in group.name or "result" in group.name else ()
            ):
                del group.attrs[name]
        # The reader treats a map of texts and a map of messages in ways of their own.
        file.require_group("versions").attrs["numpy"] = np.bytes_("2.0")
        file.require_group("run/result/errors/mu").attrs["number"] = 0.1
        file.visit(paths.append)
    return small.getvalue(), paths


def _groups(group: h5py.Group) -> Iterator[h5py.Group]:
    for member in group.values():
        if isinstance(member, h5py.Group):
            yield from (member, *_groups(member))


def _names(holder: Any) -> list[str]:
    """Names that the object has, and names that mean something elsewhere in a file."""
    messages = (jobs_pb2.Job, jobs_pb2.Run, results_pb2.Iteration, results_pb2.Result)
    fields = [field.name for message in messages for field in message.DESCRIPTOR.fields]
    return [*holder.attrs, *(holder if isinstance(holder, h5py.Group) else ()), "0", "-1", *fields]


def seeds() -> Iterator[bytes]:
    random = np.random.default_rng(0)
    for kind in range(10):
        yield from (bytes([kind]) + random.bytes(5 + 6 * (n % 4)) for n in range(16))


def read(data: bytes, scratch: Path) -> None:
    content, paths = _export()
    edits = [data[start : start + 6] for start in range(0, min(len(data), 48) - 5, 6)]
    scratch.write_bytes(content)
    with h5py.File(scratch, "r+") as file:
        for kind, high, low, name, value, other in edits:
            with suppress(KeyError, TypeError, ValueError, OSError, RuntimeError):  # h5py's own
                holder = file[paths[(256 * high + low) % len(paths)]]
                names = _names(holder)
                _edit(holder, kind % 10, names[name % len(names)], value, paths[other % len(paths)])
    changed = bytearray(scratch.read_bytes())
    for kind, *place, value, _ in edits:
        at = int.from_bytes(place) % len(changed)
        if kind % 10 == 8:
            changed[at] = value
        elif kind % 10 == 9:
            del changed[at + 1 :]
    scratch.write_bytes(changed)
    job, iterations = read_run(scratch)
    assert job.SerializeToString() and iterations


def _edit(holder: Any, kind: int, name: str, pick: int, other: str) -> None:
    if kind > 7:
        return
    value = _VALUES[pick % len(_VALUES)]
    holder.attrs.pop(name, None)
    if isinstance(holder, h5py.Group) and name in list(holder):
        del holder[name]
    if kind in (1, 2):
        holder.attrs[name] = value
    elif kind == 0 or not isinstance(holder, h5py.Group):
        return
    elif kind == 3:
        dataset = holder.create_dataset(name, data=value)
        dataset.attrs["sha256"] = np.bytes_(checksum(np.asarray(value)))
    elif kind == 4:
        holder.create_dataset(name, _SHAPES[pick % len(_SHAPES)], "f8", chunks=pick > 200 or None)
    elif kind == 5:
        holder.create_group(name if pick % 2 else name.encode() + b"\xff")
    elif kind == 6:
        holder[name] = holder.file[other]  # a hard link, which may close a loop
    else:
        holder[name] = h5py.SoftLink(other) if pick % 2 else np.dtype("f8")
