"""Real servers on loopback, and a link to a database that can be cut."""

import json
import os
import secrets
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from tests.api.harness import PATIENCE, Api, until
from tests.client.serving import endpoint_of

ROOT = Path(__file__).parents[2]


class Process:
    """One `serve`. Its descendants inherit a mark in their environment, by which they are found."""

    def __init__(self, data, *, faults=None, timing=None, **options):
        self.data = data
        self._mark = secrets.token_hex(8)
        self._log = data.parent / f"{data.name}-{self._mark}.log"
        defaults = {"listen": "127.0.0.1:0"} | ({} if "dask" in options else {"workers": 1})
        built_in = {"data": str(data), "faults": faults or {}, "timing": timing or {}}
        with self._log.open("w") as log:
            self.popen = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    "tests.faults.launch",
                    json.dumps(defaults | options | built_in),
                ],
                cwd=ROOT,
                env=os.environ | {"DMFTD_TEST_MARK": self._mark, "OPENBLAS_NUM_THREADS": "1"},
                stderr=log,
            )
        self._api = None

    @property
    def log(self):
        return self._log.read_text()

    @property
    def api(self):
        if self._api is None:
            endpoint = until(self._endpoint)
            self._api = Api(endpoint.address, endpoint.token)
        return self._api

    def _endpoint(self):
        assert self.popen.poll() is None, self.log
        return endpoint_of(self.data, self.popen.pid)

    def ended(self):
        return self.popen.wait(PATIENCE)

    def descendants(self):
        """Those still alive, orphans included."""
        return [
            process
            for process in psutil.process_iter(["environ"])
            if (process.info["environ"] or {}).get("DMFTD_TEST_MARK") == self._mark
            and process.pid != self.popen.pid
        ]

    def close(self):
        if self._api is not None:
            self._api.close()
        self.popen.kill()
        self.popen.wait()


class Link:
    """Passes connections on to a port, unless it is cut."""

    def __init__(self, host, port):
        self._target = (host, port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets = []
        self._whole = True
        self._lock = threading.Lock()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                with self._lock:
                    if not self._whole:
                        near.close()
                        continue
                    far = socket.create_connection(self._target)
                    self._sockets += [near, far]
                for pair in ((near, far), (far, near)):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=pair, daemon=True).start()

    @staticmethod
    def _pump(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def cut(self):
        with self._lock:
            self._whole = False
            for each in self._sockets:
                with suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self._whole = True

    def close(self):
        self.cut()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        for each in (self._listener, *self._sockets):
            each.close()
