"""What can go wrong, as the user meets it. Every message says the cause and the mend."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class DmftdError(Exception):
    """The base of every error that this package raises on purpose."""


class InvalidInput(DmftdError, ValueError):
    """A spec, file or argument is wrong, or past a limit. Nothing was stored."""


class NotFound(InvalidInput):
    """No job has this id."""


class Refused(DmftdError):
    """The request is well formed, but the server will not do it in the present state."""


class AccessDenied(DmftdError):
    """The token is missing, wrong or revoked, or does not allow this."""


class Unavailable(DmftdError):
    """The server, or its database, cannot be reached."""


class JobFailed(DmftdError):
    """An analysis failed or was cancelled, so there is no answer to return."""


class MissingExtra(DmftdError, ImportError):
    """An optional part of dmftd is not installed."""


_omissions: ContextVar[list[str]] = ContextVar("omissions")


def left_out(text: str) -> None:
    """Say what an outcome lacks: to `omissions`, or else as a `RuntimeWarning`."""
    if (told := _omissions.get(None)) is None:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    else:
        told.append(f"warning: {text}")


@contextmanager
def omissions() -> Iterator[list[str]]:
    """Gathers this thread's, which catching warnings could not."""
    token = _omissions.set(told := list[str]())
    try:
        yield told
    finally:
        _omissions.reset(token)


@contextmanager
def needing(extra: str, purpose: str) -> Iterator[None]:
    """Name the extra that brings a module which the block misses."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f"{purpose} needs the `{extra}` extra ({error.name} is not installed). "
            f"Install dmftd[{extra}]: in dmftd's source folder, run pip install '.[{extra}]'"
        ) from error


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional module, or name the extra that brings it."""
    with needing(extra, purpose):
        return importlib.import_module(module)
