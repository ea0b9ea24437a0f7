"""Reading a deposit that may come from anyone. Only the files that its manifest names are read."""

import json
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from google.protobuf.json_format import ParseDict, ParseError

from dmftd_proto.drivers import points_of
from dmftd_proto.fields import shown
from dmftd_proto.v1 import analyses_pb2, jobs_pb2, results_pb2

from ..._errors import InvalidInput
from ..hdf5_reader import MAX_BYTES, read_run
from ..text import read_text
from .layout import FOLDERS, FORMAT, FORMAT_VERSION, MANIFEST, checksum, file_of

_MANIFEST_BYTES = 16 * 2**20
_AGAIN = "Download or export the deposit again."


class Item(NamedTuple):
    job: jobs_pb2.Job
    iterations: list[results_pb2.Iteration]  # of a run
    answer: analyses_pb2.Answer  # of an analysis


@contextmanager
def opened(path: Path) -> Iterator["Deposit"]:
    """`path` is the folder, its manifest, or a zip file that holds it at any depth."""
    with ExitStack() as stack:
        if path.is_dir() or path.name == MANIFEST:
            yield Deposit(path if path.is_dir() else path.parent)
            return
        try:
            packed = stack.enter_context(zipfile.ZipFile(path))
        except (OSError, zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "it is not a whole zip file"
            raise InvalidInput(f"{path}: is no deposit: {cause}.") from None
        yield _Zipped(path, packed, Path(stack.enter_context(tempfile.TemporaryDirectory())))


class Deposit:
    def __init__(self, path: Path) -> None:
        self._path = path
        manifest = self._json(MANIFEST, _MANIFEST_BYTES)
        if manifest.get("format") != FORMAT:
            raise InvalidInput(f"{path}: was not written by `dmftd export --format deposit`.")
        if (version := manifest.get("format_version")) != FORMAT_VERSION:
            raise InvalidInput(f"{path}: has format version {shown(version)}. Upgrade dmftd.")
        self._kinds: dict[str, str] = {}  # by id
        for kind, name in FOLDERS.items():
            ids = manifest.get(name)
            if not isinstance(ids, list) or not all(map(_is_id, ids)):
                raise InvalidInput(f"{path}: {MANIFEST} has no list of ids as {name}. {_AGAIN}")
            self._kinds |= dict.fromkeys(ids, kind)

    def __len__(self) -> int:
        return len(self._kinds)

    def __iter__(self) -> Iterator[Item]:
        """Runs first. Each is read anew, so that a deposit need not fit into memory."""
        for job_id, kind in self._kinds.items():
            name = file_of(kind, job_id)
            item = self._run(name) if kind == "run" else self._other(name)
            job = item.job
            if (job.id, job.WhichOneof("kind")) != (job_id, kind):
                raise InvalidInput(f"{self._path}: {name} holds another job. {_AGAIN}")
            runs = {job.analysis.run_id, *(point.job.id for point in points_of(job))} - {""}
            if lacking := [run for run in runs if self._kinds.get(run) != "run"]:
                raise InvalidInput(
                    f"{self._path}: lacks run {shown(min(lacking))}, which {job_id} needs. {_AGAIN}"
                )
            yield item

    @contextmanager
    def _file(self, name: str, most: int) -> Iterator[Path]:
        """A plain file with that content."""
        if not (self._path / name).is_file():
            raise self._lacks(name)
        yield self._path / name

    def _lacks(self, name: str) -> InvalidInput:
        mend = "Name the folder that holds it, or the zip file." if name == MANIFEST else _AGAIN
        return InvalidInput(f"{self._path}: lacks {name}. {mend}")

    def _json(self, name: str, most: int) -> dict[str, Any]:
        with self._file(name, most) as file:
            text = read_text(file, most)
        try:
            if isinstance(content := json.loads(text), dict):
                return content
        except (ValueError, RecursionError):
            pass
        raise InvalidInput(f"{self._path}: {name} is damaged: it is not a JSON object. {_AGAIN}")

    def _run(self, name: str) -> Item:
        with self._file(name, MAX_BYTES) as file:
            return Item(*read_run(file), analyses_pb2.Answer())

    def _other(self, name: str) -> Item:
        content = self._json(name, MAX_BYTES)
        if content.pop("sha256", None) != checksum(content):
            raise InvalidInput(f"{self._path}: {name} fails its checksum. {_AGAIN}")
        try:
            job = ParseDict(content["job"], jobs_pb2.Job())
            return Item(job, [], ParseDict(content.get("answer", {}), analyses_pb2.Answer()))
        except (ParseError, KeyError, TypeError) as error:
            raise InvalidInput(
                f"{self._path}: {name} cannot be read ({str(error)[:200]}). If a newer dmftd wrote "
                "it, upgrade."
            ) from None


class _Zipped(Deposit):
    def __init__(self, path: Path, packed: zipfile.ZipFile, scratch: Path) -> None:
        self._packed, self._scratch = packed, scratch
        # Windows has written zip files with backslashes.
        self._members = {PurePosixPath(i.filename.replace("\\", "/")): i for i in packed.infolist()}
        roots = [member.parent for member in self._members if member.name == MANIFEST]
        if len(roots) > 1:
            raise InvalidInput(f"{path}: holds {len(roots)} deposits. Unpack it, and name one.")
        self._root = next(iter(roots), PurePosixPath())
        super().__init__(path)

    @contextmanager
    def _file(self, name: str, most: int) -> Iterator[Path]:
        if (member := self._members.get(self._root / name)) is None:
            raise self._lacks(name)
        if member.file_size > most:  # no more than that is ever unpacked
            raise InvalidInput(f"{self._path}: {name} is past the limit of {most >> 20} MiB.")
        file = self._scratch / "member"
        try:
            with self._packed.open(member) as source, file.open("wb") as copy:
                shutil.copyfileobj(source, copy)
            yield file
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            raise InvalidInput(f"{self._path}: {name} cannot be unpacked: {error}.") from None
        except InvalidInput as error:
            raise InvalidInput(str(error).replace(str(file), f"{self._path}: {name}")) from None


def _is_id(value: object) -> bool:
    return isinstance(value, str) and bool(re.fullmatch("[0-9a-f]{16}", value))
