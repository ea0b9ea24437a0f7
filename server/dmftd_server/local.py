"""How a command finds the server that is running on a data folder.

The light client imports this module, so it needs only the standard library.
"""

import hashlib
import json
import os
import socket
from dataclasses import dataclass, field
from pathlib import Path

from .errors import Refusal

DEFAULT_LISTEN = "127.0.0.1:50551"
SERVER_FILE = "server.json"  # locked for as long as its server lives
TOKEN_FILE = "token"


@dataclass(frozen=True)
class Endpoint:
    """A plaintext address on loopback, and an admin token for it."""

    address: str
    token: str = field(repr=False)
    database: str = ""  # as `database_mark` gives it


def database_mark(url: str | None) -> str:
    """Tells databases apart without the URL's password. Empty for SQLite in the data folder."""
    return hashlib.sha256(url.encode(errors="replace")).hexdigest()[:16] if url else ""


def find_server(data: Path, database: str | None = None) -> Endpoint | None:
    """The `dmftd serve` that runs on this folder and this host, and on `database` if given."""
    try:
        with (data / SERVER_FILE).open() as file:
            import fcntl  # absent on Windows, where no server can have made the file

            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                return None
            except BlockingIOError:
                card = json.load(file)
        mark = card.get("database", "")
        if card["host"] != socket.gethostname() or (database and database_mark(database) != mark):
            return None
        return Endpoint(card["address"], (data / TOKEN_FILE).read_text().strip(), mark)
    except (FileNotFoundError, NotADirectoryError, json.JSONDecodeError):
        return None  # an empty file belongs to a server that is still starting
    except OSError as error:
        if os.access(data, os.R_OK | os.X_OK) and not os.access(data, os.W_OK):
            return None  # another user's, who lets us read the store by ourselves
        raise Refusal(
            f"Cannot read {error.filename}: {error.strerror}. If the data folder is another "
            "user's, ask them for a token and use --server."
        ) from error
