"""Writing a file so that a failure, or a mistyped name, destroys nothing."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import DmftdError, InvalidInput


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place once it is whole."""
    if path.exists() and not path.is_file():
        raise InvalidInput(f"{path}: is a folder or a device. Name a file.")
    target = path.resolve()
    scratch = target.with_name(f".dmftd-{uuid.uuid4().hex}{target.suffix}")
    try:
        with as_unwritable(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def as_unwritable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise DmftdError(f"{path}: cannot be written: {cause}.") from None


def refuse_to_replace(
    path: Path, why: str = "exists, and is not an export of dmftd"
) -> InvalidInput:
    return InvalidInput(
        f"{path}: {why}. Choose another name, or allow it to be replaced (--force, or "
        "overwrite=True)."
    )
