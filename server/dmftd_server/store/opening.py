"""From a data folder and a URL to an open store."""

import re
from pathlib import Path

from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from ..errors import BadInput, Refusal
from . import sqlite
from .database import Database, Purpose
from .postgres import PostgreSQL

_FORMS = "--database: give postgresql://USER@HOST/NAME or sqlite:///PATH."
# SQLAlchemy reads neither a list of hosts nor a socket's folder, so those are left to libpq.
_POSTGRES = re.compile(r"(postgres(?:ql)?(?:\+\w+)?://(?:[^:/@]*(?::[^@]*)?@)?)([^/?]*)(.*)", re.S)


def open_store(data: Path, url: str | None = None, purpose: Purpose = "change") -> Database:
    """Open a store, and bring its schema up to date. Without a URL it is SQLite in `data`."""
    path = data / sqlite.FILE
    try:
        if url:
            postgres = _POSTGRES.fullmatch(url)
            try:
                parsed = make_url(postgres[1] + postgres[3] if postgres else url)
            except (ArgumentError, ValueError):
                raise BadInput(_FORMS) from None  # the URL may hold a password: never quote it
            if postgres:
                data.mkdir(mode=0o700, parents=True, exist_ok=True)
                return PostgreSQL(data, parsed, postgres[2], purpose)
            if parsed.drivername != "sqlite" or parsed.database in (None, "", ":memory:"):
                raise BadInput(_FORMS)
            path = Path(str(parsed.database))
        return sqlite.open_file(data, path.resolve(), purpose)
    except OSError as error:
        raise Refusal(
            f"Cannot keep a store at {error.filename or data}: {error.strerror}. "
            "Name a folder that you can write to with --data."
        ) from error
