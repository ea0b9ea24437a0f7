"""The `dmftd` command. Its commands, options, JSON keys and exit codes are public; this is not."""

import contextlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from dmftd_proto import shortage

INTERRUPTED = 130
# The modules that add commands, in the order of the help.
_GROUPS = (
    *("template", "inspecting", "running", "mapping", "archive", "organising", "exporting"),
    *("analyses", "plotting", "web", "service", "completion"),
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    # gRPC's core logs to standard error what our own messages say better.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        return _run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as in `dmftd list | head`
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if not (message := shortage.explain(error)):
            raise
        print(f"error: {message}", file=sys.stderr)
        return 1


def _terminated(*_: object) -> None:
    """Once only: `timeout` signals twice, and the second would interrupt the leave-taking."""
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise KeyboardInterrupt


def _run(arguments: Sequence[str]) -> int:
    from .._errors import DmftdError, InvalidInput, Refused
    from .completion import complete
    from .options import Commands
    from .output import say

    commands = Commands()
    for group in _GROUPS:
        import_module(f".{group}", __name__).add_to(commands)
    complete(commands)
    # A batch system ends a job with SIGTERM; an embedded server then hands its work back.
    previous = signal.signal(signal.SIGTERM, _terminated)
    try:
        options = commands.parse(arguments)
        code: int = options.action(options) or 0
        sys.stdout.flush()
        return code
    except DmftdError as error:
        for line in f"error: {error}".split("\n"):
            say(line)
        return 2 if isinstance(error, InvalidInput | Refused) else 1
    finally:
        signal.signal(signal.SIGTERM, previous)
