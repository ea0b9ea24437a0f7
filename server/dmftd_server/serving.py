"""Starting a server: for good, or for the length of one command."""

import asyncio
import json
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from dmftd_proto import shortage

from .api.listening import Listener
from .api.server import Setup, running
from .children import worker_count
from .errors import BadInput, ReadOnly, Refusal
from .jobs.scheduler import Timing
from .local import DEFAULT_LISTEN, SERVER_FILE, TOKEN_FILE, Endpoint, database_mark
from .store import tokens
from .store.database import Database, Purpose
from .store.locks import FileLock
from .store.opening import open_store
from .store.sqlite import SQLite

log = logging.getLogger(__name__)


def serve(
    data: Path,
    *,
    listen: str = DEFAULT_LISTEN,
    workers: int | None = None,
    database: str | None = None,
    dask: str | None = None,
    tls_certificate: Path | None = None,
    tls_key: Path | None = None,
    insecure: bool = False,
    timing: Timing | None = None,
) -> None:
    """Serve until SIGTERM or SIGINT, and then put the jobs in progress back into the queue."""
    if dask is not None and workers is not None:
        raise BadInput("--workers: cannot go with --dask, where the cluster has its own workers.")
    listener = Listener.checked(listen, tls_certificate, tls_key, insecure)
    count = worker_count(workers)
    _require_room()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger(__package__).setLevel(logging.INFO)
    sys.setswitchinterval(0.001)  # a call passes between threads several times, waiting each time
    with closing(open_store(data, database)) as store, ExitStack() as files:
        if store.read_only:
            raise ReadOnly(
                f"The store in {data} is read-only, and a server must write to it. Commands that "
                "only read need no server. To serve it, make a copy with `dmftd backup`."
            )
        try:
            card, token = files.enter_context(_card(store)), _local_token(data)
        except OSError as error:
            raise Refusal(
                f"A server must write {error.filename}, and cannot: {error.strerror}. "
                "Name a folder that you can write to with --data."
            ) from error
        setup = Setup(listener, token, count, dask, timing=timing or Timing())
        asyncio.run(_serve(store, setup, card, database_mark(database)))


async def _serve(store: Database, setup: Setup, card: FileLock | None, mark: str) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    if card is not None:
        with suppress(ValueError, KeyError):
            port = json.loads(card.path.read_text())["address"].rpartition(":")[2]
            setup = replace(setup, local_port=int(port))
        card.path.write_text("")
    async with running(store, setup) as addresses:
        if card is not None:
            here = {"address": addresses.local, "host": socket.gethostname(), "pid": os.getpid()}
            try:
                card.path.write_text(json.dumps(here | {"database": mark}))
            except OSError as error:
                log.warning("local commands will not find this server: %s", error)
        compute = f"Dask at {setup.dask}" if setup.dask else f"{setup.workers} workers"
        security = "TLS" if setup.listener.credentials else "no TLS"
        log.info(
            "listening on %s (%s), with %s and %s", addresses.public, security, store.name, compute
        )
        await stop.wait()
        log.info("stopping; unfinished jobs go on at the next start")


@contextmanager
def _card(store: Database) -> Iterator[FileLock | None]:
    """The file by which local commands find this server; None if another has it."""
    patience = 1.0  # a command that looks for a server locks the file for a moment
    with closing(FileLock(store.data / SERVER_FILE)) as card:
        mine = card.acquire(patience=patience)
        if not isinstance(store, SQLite):
            yield card if mine else None
            return
        with closing(FileLock(store.path.with_suffix(".serve.lock"))) as sole:
            if not (mine and sole.acquire()):
                raise Refusal(
                    f"Another `dmftd serve` is already running on {store.path}. Use it, stop it, "
                    "or give another --data. Several servers can share only PostgreSQL."
                )
            yield card


def _local_token(data: Path) -> str:
    """The admin token in the data folder, which is made on the first start."""
    with closing(FileLock(data / TOKEN_FILE)) as file:
        file.acquire(patience=10.0)
        file.path.chmod(0o600)
        if len(secret := file.path.read_text().strip()) < 32:
            file.path.write_text((secret := tokens.new_secret()) + "\n")
        return secret


def _require_room() -> None:
    """For the threads to come. gRPC aborts when it cannot start one, and a job would stall."""
    shortage.require(250)
    if "MALLOC_ARENA_MAX" not in os.environ:  # the C library then reserves 64 MB for each
        shortage.require(1000, writable=False)


@contextmanager
def embedded(
    data: Path,
    *,
    workers: int | None = None,
    database: str | None = None,
    purpose: Purpose = "change",
) -> Iterator[Endpoint]:
    """A private server on a thread. It computes only the jobs that are watched through it."""
    _require_room()
    listener = Listener.checked("127.0.0.1:0")
    setup = Setup(listener, tokens.new_secret(), worker_count(workers), private=True)
    with closing(open_store(data, database, purpose)) as store, on_thread(store, setup) as endpoint:
        yield endpoint


@contextmanager
def on_thread(store: Database, setup: Setup) -> Iterator[Endpoint]:
    started: Future[str] = Future()
    stop: Future[None] = Future()

    async def main() -> None:
        async with running(store, setup) as addresses:
            started.set_result(addresses.local)
            await asyncio.wrap_future(stop)

    def run() -> None:
        try:
            asyncio.run(main())
        except BaseException as error:
            if started.done():
                raise
            started.set_exception(error)

    thread = threading.Thread(target=run, name="dmftd-server", daemon=True)
    thread.start()
    try:
        yield Endpoint(started.result(), setup.local_token)
    finally:
        stop.set_result(None)
        thread.join()
