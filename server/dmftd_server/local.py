"""How a command finds the server that is running on a data folder.

The light client imports this module, so it needs only the standard library.
"""

import json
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


def find_server(data: Path) -> Endpoint | None:
    """The `dmftd serve` that is running on this folder and this host, if there is one."""
    try:
        with (data / SERVER_FILE).open() as file:
            import fcntl  # absent on Windows, where no server can have made the file

            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                return None
            except BlockingIOError:
                card = json.load(file)
        if card["host"] != socket.gethostname():
            return None
        return Endpoint(card["address"], (data / TOKEN_FILE).read_text().strip())
    except (FileNotFoundError, NotADirectoryError, json.JSONDecodeError):
        return None  # an empty file belongs to a server that is still starting
    except OSError as error:
        raise Refusal(
            f"Cannot read {error.filename}: {error.strerror}. If the data folder is another "
            "user's, ask them for a token and use --server."
        ) from error
