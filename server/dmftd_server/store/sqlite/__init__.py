"""The store as one SQLite file."""

import os
import sqlite3
from pathlib import Path

from ...errors import Refusal
from ..database import Purpose
from . import files
from .database import SQLite
from .files import FILE
from .read_only import ReadOnlySQLite

__all__ = ["FILE", "ReadOnlySQLite", "SQLite", "open_file"]

_OLDEST = (3, 32)  # before it, a query takes at most 999 values


def open_file(data: Path, path: Path, purpose: Purpose) -> SQLite:
    if sqlite3.sqlite_version_info < _OLDEST:
        raise Refusal(
            f"This Python has SQLite {sqlite3.sqlite_version}, and dmftd needs 3.32 or later. "
            "Use a newer Python, such as conda-forge's, or PostgreSQL with --database."
        )
    if not path.exists():
        # Before the store's own locks are made, which would look like the remains of one.
        files.check_absent(path, purpose)
    elif not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
        return ReadOnlySQLite(data, path)
    data.mkdir(mode=0o700, parents=True, exist_ok=True)
    return SQLite(data, path)
