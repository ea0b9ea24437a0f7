"""The client's only door to the server's package, which it opens as late as it can."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from ._errors import DmftdError, InvalidInput, require


def data_folder(data: str | os.PathLike[str] | None) -> Path:
    """The folder named, or that of DMFTD_DATA, or the user's own."""
    named = data or os.environ.get("DMFTD_DATA")
    if named:
        return Path(named).expanduser().absolute()
    import platformdirs

    return platformdirs.user_data_path("dmftd", appauthor=False)


def server_module(name: str, purpose: str) -> ModuleType:
    return require(f"dmftd_server.{name}", "server", purpose)


@contextmanager
def server_refusals() -> Iterator[None]:
    """Raise the server's refusals as the client's errors."""
    from dmftd_server.errors import Refusal

    try:
        yield
    except Refusal as error:
        raise (InvalidInput if error.bad_input else DmftdError)(error.message) from None


def database_url(database: str | None) -> str | None:
    """The URL named, or that of DMFTD_DATABASE. None is SQLite in the data folder."""
    return database or os.environ.get("DMFTD_DATABASE") or None
