"""A SQLite store's files: what is left of one, and copies of it."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from ...errors import BadInput, Corrupt, Refusal
from ..database import PATIENCE, Purpose

FILE = "dmftd.sqlite"


def journals(path: Path) -> list[Path]:
    """The files beside a store that hold a part of its contents."""
    beside = (path.with_name(path.name + ending) for ending in ("-wal", "-journal"))
    return [file for file in beside if file.exists() and file.stat().st_size]


def _was_used(path: Path) -> bool:
    return path.with_suffix(".write.lock").exists()


def check_absent(path: Path, purpose: Purpose) -> None:
    """Refuse to go on to a new store where that would hide the loss of an old one."""
    if (partial := path.with_suffix(".partial")).exists():
        raise Corrupt(
            f"{path.parent} holds an unfinished backup, {partial.name}, and no store. "
            "Remove the folder, and make the backup again."
        )
    left, used = journals(path), _was_used(path)
    if path.exists():  # another process has made it meanwhile
        return
    if left:
        raise Corrupt(
            f"{path} is missing, but its journal {left[0].name} is there. Put the store back or "
            "restore a backup. To begin a new store, remove the journal."
        )
    if used and purpose != "change":
        raise Corrupt(
            f"{path} is missing, though there was a store here. Put it back or restore a backup. "
            "`run` or `serve` would begin a new one."
        )
    if purpose == "upkeep":
        raise BadInput(f"There is no store at {path}. Check --data.")


def check_empty(path: Path) -> None:
    """A file without tables is an emptied store, unless the user has made it for a new one."""
    if path.name == FILE or _was_used(path):
        raise Corrupt(
            f"{path} is empty: its contents are lost. Restore a backup. "
            "To begin a new store, remove the file."
        )


def connect(address: str) -> sqlite3.Connection:
    # The driver is told to begin no transaction by itself: it would begin them too late.
    connection = sqlite3.connect(
        address, timeout=PATIENCE, isolation_level=None, check_same_thread=False, uri=True
    )
    connection.text_factory = _text
    return connection


def _text(data: bytes) -> str:
    return data.decode(errors="replace")  # damage fails its row's checksum, not the whole query


def copy(address: str, target: Path) -> None:
    """Page by page, so that a damaged store is copied too. `target` is whole or absent."""
    partial = target.with_suffix(".partial")
    partial.unlink(missing_ok=True)
    try:
        with closing(connect(address)) as source, closing(connect(partial.as_uri())) as made:
            source.backup(made)
            made.execute("PRAGMA journal_mode=delete")  # one file, which opens read-only too
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    except sqlite3.Error as error:
        raise Refusal(f"Cannot copy the store to {target}: {error}.") from error
    finally:
        partial.unlink(missing_ok=True)
