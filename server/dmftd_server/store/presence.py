"""Who else is using a data folder."""

import logging
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

from ..errors import Refusal
from .locks import FileLock

log = logging.getLogger(__name__)

_NETWORK_FILE_SYSTEMS = frozenset(
    {"9p", "afpfs", "afs", "beegfs", "ceph", "cifs", "glusterfs", "gpfs", "lustre", "nfs", "nfs4"}
    | {"panfs", "pvfs2", "smb3", "smbfs", "sshfs", "virtiofs", "webdav", "wekafs"}
)
_HOST_SILENCE = 120.0  # seconds; NFS caches attributes for up to 60


class Holder:
    """The name under which one server holds leases.

    It keeps a file locked, so that a successor on the same folder sees at once that it has died,
    and need not wait for its leases to run out. In a read-only folder it does without.
    """

    def __init__(self, data: Path) -> None:
        self.name = secrets.token_hex(8)
        self._folder = data / "holders"
        self._lock: FileLock | None = None
        if not os.access(self._folder if self._folder.exists() else data, os.W_OK):
            return
        self._folder.mkdir(exist_ok=True)
        # Locked under another name first, or a neighbour could take it for dead.
        self._lock = FileLock(self._folder / f"{self.name}.new")
        self._lock.acquire()
        self._lock.path.rename(self._folder / f"{self.name}.lock")

    def dead_neighbours(self) -> list[str]:
        dead = []
        for path in self._folder.glob("*.lock"):
            with suppress(OSError), closing(FileLock(path)) as lock:
                if lock.acquire():
                    dead.append(path.stem)
        return dead

    def forget(self, name: str) -> None:
        """Call once none of that holder's leases is left."""
        if self._lock is not None:
            (self._folder / f"{name}.lock").unlink(missing_ok=True)

    def close(self) -> None:
        if self._lock is not None:
            self._lock.close()


def on_network(folder: Path) -> bool:
    """Whether other hosts may have this folder mounted too."""
    path = folder.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    # Reversed, because of two mounts on one point the later hides the earlier.
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype.removeprefix("fuse.") in _NETWORK_FILE_SYSTEMS


@contextmanager
def sole_host(data: Path) -> Iterator[None]:
    """Keep other hosts out of a folder. Locks may not reach them, so this goes by file times."""
    host = socket.gethostname()
    folder = data / "hosts"
    folder.mkdir(exist_ok=True)
    mine = folder / f"{host}.{secrets.token_hex(4)}"
    done = threading.Event()

    def keep_fresh() -> None:
        while not done.wait(_HOST_SILENCE / 12):
            try:
                mine.touch()
            except OSError as error:
                log.warning("cannot mark this host as the store's user: %s", error)

    mine.touch()
    keeper = threading.Thread(target=keep_fresh, name="dmftd-host", daemon=True)
    keeper.start()
    try:
        now = mine.stat().st_mtime  # the file server's clock
        for other in folder.iterdir():
            with suppress(FileNotFoundError):
                if now - other.stat().st_mtime > _HOST_SILENCE:
                    other.unlink()
                elif other.stem != host:
                    raise Refusal(
                        f"{data} is on a network file system and in use on host {other.stem}. "
                        "SQLite is safe there for one host at a time: work on that host, reach "
                        "it with --server, or use PostgreSQL. After a crash there, wait "
                        f"{_HOST_SILENCE:.0f} s."
                    )
        yield
    finally:
        done.set()
        keeper.join()
        mine.unlink(missing_ok=True)
