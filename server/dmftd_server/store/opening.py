"""From a data folder and a URL to an open store."""

from pathlib import Path

from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from ..errors import BadInput, Refusal
from . import sqlite
from .database import Database
from .postgres import PostgreSQL

_FORMS = "--database: give postgresql://USER@HOST/NAME or sqlite:///PATH."


def open_store(data: Path, url: str | None = None, *, create: bool = True) -> Database:
    """Open a store, and bring its schema up to date. Without a URL it is SQLite in `data`."""
    path = data / sqlite.FILE
    try:
        if url:
            try:
                parsed = make_url(url)
            except (ArgumentError, ValueError):
                raise BadInput(_FORMS) from None  # the URL may hold a password: never quote it
            if parsed.get_backend_name() in ("postgresql", "postgres"):
                data.mkdir(mode=0o700, parents=True, exist_ok=True)
                return PostgreSQL(data, parsed)
            if parsed.drivername != "sqlite" or parsed.database in (None, "", ":memory:"):
                raise BadInput(_FORMS)
            path = Path(str(parsed.database))
        if not create and not path.exists():
            raise BadInput(f"There is no store at {path}. Check --data.")
        data.mkdir(mode=0o700, parents=True, exist_ok=True)
        return sqlite.SQLite(data, path.resolve())
    except OSError as error:
        raise Refusal(
            f"Cannot keep a store at {error.filename or data}: {error.strerror}. "
            "Name a folder that you can write to with --data."
        ) from error
