"""The `dmftd` command. Its commands, options, JSON keys and exit codes are public; this is not."""

import contextlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from dmftd_proto import shortage

INTERRUPTED = 130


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
    from . import analyses, archive, inspecting, mapping, plotting, running, service, template
    from .options import Commands
    from .output import say

    commands = Commands()
    for group in (template, inspecting, running, mapping, archive, analyses, plotting, service):
        group.add_to(commands)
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
