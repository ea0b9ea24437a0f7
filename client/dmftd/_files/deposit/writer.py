"""Writing a deposit, which appears whole or not at all."""

import json
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict

from dmftd_proto.drivers import points_of
from dmftd_proto.v1 import analyses_pb2, jobs_pb2

from ..._errors import InvalidInput
from ..writing import as_unwritable, refuse_to_replace, replacing
from .layout import FOLDERS, FORMAT, FORMAT_VERSION, MANIFEST, checksum, file_of


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


@contextmanager
def new_deposit(path: Path, overwrite: bool) -> Iterator[Path]:
    """A scratch folder, which becomes the deposit once it is filled."""
    if is_zip(path):
        if path.exists() and not overwrite:
            raise refuse_to_replace(path, "exists")
    elif path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InvalidInput(f"{path}: exists. Name a new folder for a deposit, or a .zip file.")
    target = path.resolve()
    with as_unwritable(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".dmftd-", dir=target.parent) as scratch:
            (folder := Path(scratch, target.stem)).mkdir()
            yield folder
            if is_zip(path):
                pack(folder, path)
            elif target.exists():  # it may be the working directory, so it stays
                for part in folder.iterdir():
                    shutil.move(part, target)
            else:
                folder.replace(target)


def pack(folder: Path, path: Path) -> None:
    """Write a zip file that holds the folder."""
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as packed:
        for file in sorted(folder.rglob("*")):
            packed.write(file, file.relative_to(folder.parent))


def write_job(folder: Path, job: jobs_pb2.Job, answer: analyses_pb2.Answer | None = None) -> Path:
    """Of a job that is not a run. Gives the job's own folder."""
    bare = jobs_pb2.Job()
    bare.CopyFrom(job)
    for point in points_of(bare):
        if point.job.run.iterations:  # it has a file of its own
            point.job.CopyFrom(jobs_pb2.Job(id=point.job.id))
        else:
            point.ClearField("job")
    parts = {"job": bare} | ({} if answer is None else {"answer": answer})
    content = {k: MessageToDict(v, preserving_proto_field_name=True) for k, v in parts.items()}
    file = folder / file_of(str(job.WhichOneof("kind")), job.id)
    file.parent.mkdir(parents=True)
    file.write_text(json.dumps({"sha256": checksum(content), **content}), encoding="utf-8")
    return file.parent


def write_manifest(
    folder: Path, ids: Mapping[str, Sequence[str]], about: Mapping[str, Any]
) -> None:
    """`ids` are by kind."""
    listed = {name: ids.get(kind, []) for kind, name in FOLDERS.items()}
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, **about, **listed}
    (folder / MANIFEST).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
