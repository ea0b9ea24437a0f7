"""The private server's process."""

import gc
import json
import os
import select
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NoReturn

from dmftd_proto import shortage

from .. import children
from ..errors import Refusal
from . import STOP_SECONDS

_AHEAD = 4  # workers that start at once. Every quality has at least as many z values.


def main() -> NoReturn:
    """Serve the parent until it says stop, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    replies = os.dup(1)
    os.dup2(2, 1)  # so that whatever a library prints stays out of the replies

    def reply(*words: object) -> None:
        with suppress(BrokenPipeError):
            os.write(replies, b"\n" + json.dumps({"dmftd": words}).encode() + b"\n")

    code = 1
    try:
        # Unbuffered, or the word to stop could be read along with the order.
        with open(0, "rb", buffering=0, closefd=False) as orders:
            if line := orders.readline():
                _serve(json.loads(line), reply)
        code = 0
    except ModuleNotFoundError as error:
        reply("missing", error.name)
    except Refusal as error:
        reply("refusal", error.message, error.bad_input)
    except Exception as error:
        if message := shortage.explain(error):
            reply("refusal", message, False)
        else:
            traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(code)  # the client waits for this, and taking the modules apart is slow


def _serve(order: dict[str, Any], reply: Callable[..., None]) -> None:
    threading.Thread(target=_watch, args=(order.pop("parent"),), daemon=True).start()
    shortage.require(500)  # libraries that are loaded without room crash in many ways
    woken, waker = os.pipe()
    os.set_blocking(waker, False)
    with ExitStack() as parts:
        gc.disable()  # modules are no garbage, and searching them takes a tenth of the start
        from ..jobs.engines import process

        if order["purpose"] == "change":
            parts.enter_context(process.ahead(min(children.worker_count(order["workers"]), _AHEAD)))
        from .. import serving

        gc.freeze()
        gc.enable()
        endpoint = parts.enter_context(serving.embedded(Path(order.pop("data")), **order))
        signal.set_wakeup_fd(waker)
        signal.signal(signal.SIGTERM, lambda *_: None)
        reply("endpoint", endpoint.address, endpoint.token)
        os.read(woken, 1)
        signal.alarm(STOP_SECONDS)


def _watch(parent: int) -> None:
    """The parent's id shows its death also when a fork of it still holds our input open."""
    while os.getppid() == parent and not select.select([0], [], [], 1.0)[0]:
        pass
    os.kill(os.getpid(), signal.SIGTERM)
