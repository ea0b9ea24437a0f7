"""The client's side of a private server. It needs only the standard library."""

import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from dmftd_proto import shortage

from .. import children
from ..errors import BadInput, Refusal
from ..local import Endpoint
from . import STOP_SECONDS

# With an arena for each thread, the server would need twice the address space.
_DEFAULTS = {"GRPC_VERBOSITY": "NONE", "MALLOC_ARENA_MAX": "1"}


class Embedded:
    """A server that has started. Raises `Refusal`, or `ModuleNotFoundError` without the extra."""

    def __init__(self, data: Path, database: str | None, workers: int | None, purpose: str) -> None:
        if os.name != "posix":
            raise Refusal("A local store needs Linux or another Unix. Name a server with --server.")
        order = {"data": str(data), "database": database, "workers": workers, "purpose": purpose}
        # It stays in our process group, so that Ctrl-Z pauses it too. Ctrl-C is for us alone: the
        # server inherits this mask, and lifts it once it ignores the signal.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            self._child = subprocess.Popen(
                children.command(f"{__package__}.child"),
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=_DEFAULTS | children.environment(),
            )
        except OSError as error:
            raise Refusal(f"No embedded server could be started: {error}.") from error
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        try:
            self.endpoint = self._greet(order | {"parent": os.getpid()})
        except BaseException:
            self.close()
            raise

    def _greet(self, order: dict[str, object]) -> Endpoint:
        assert self._child.stdin and self._child.stdout
        with suppress(BrokenPipeError):
            self._child.stdin.write(json.dumps(order).encode() + b"\n")
        # A site's start-up script may print before the server can prevent it.
        for line in self._child.stdout:
            if not line.startswith(b'{"dmftd": '):
                continue
            match json.loads(line)["dmftd"]:
                case ["endpoint", address, token]:
                    return Endpoint(address, token)
                case ["missing", name]:
                    raise ModuleNotFoundError(name=name)
                case ["refusal", message, bad_input]:
                    raise (BadInput if bad_input else Refusal)(message)
        self._child.wait()
        raise Refusal(f"The embedded server could not start. {self.obituary()}")

    def obituary(self) -> str | None:
        """What to tell the user once the server has ended; None while it runs."""
        if (code := self._child.poll()) is None:
            return None
        if code in (0, -signal.SIGTERM):
            return "It was told to stop."
        cause = shortage.limit() or "Memory may have run out." * (code == -signal.SIGKILL)
        return f"It ended with {children.ending(code)}. {cause}".strip()

    def close(self) -> None:
        """Stop the server, which puts its jobs back into the queue."""
        try:
            self._child.communicate(b"\n", STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.communicate()

    def disown(self) -> None:
        """In a fork of the client, which must neither stop the server nor keep it alive."""
        assert self._child.stdin and self._child.stdout
        self._child.stdin.close()
        self._child.stdout.close()
        self._child.returncode = 0
