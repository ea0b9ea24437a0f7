"""A real `dmftd serve` on loopback, and the cheapest physics that still converges."""

import json
import socket
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from dmftd import Client
from dmftd_server.local import SERVER_FILE, find_server

CHEAP = {
    "solver.quality": "draft",
    "solver.z_values": 1,
    "solver.min_states": 20,
    "solver.max_states": 40,
    "solver.discretization": 4,
    "solver.mesh_ratio": 1.15,
    "solver.mesh_min": 1e-3,
    "mixing.method": "broyden",
    "convergence.tolerance": 1e-4,
}
COMMAND = [sys.executable, "-m", "dmftd"]


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def endpoint_of(data, pid):
    """That server's own: for a moment a starting one still shows the card of a killed one."""
    with suppress(OSError, ValueError):
        mine = json.loads((data / SERVER_FILE).read_text())["pid"] == pid
        return mine and find_server(data)


class Server:
    def __init__(self, data, *options):
        self.data, self._options = data, options
        self.start()

    def start(self):
        with open(f"{self.data}.log", "a") as log:
            words = ["serve", "--data", self.data, "--workers", "1", *self._options]
            words += [] if "--listen" in words else ["--listen", "127.0.0.1:0"]
            self._process = subprocess.Popen([*COMMAND, *words], stderr=log)
        until(lambda: self._process.poll() is not None or endpoint_of(self.data, self._process.pid))
        assert self._process.poll() is None, f"see {self.data}.log"
        self.address = find_server(self.data).address

    def kill(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self._process.terminate()
        self._process.wait()


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("served") / "data") as server:
        yield server


@pytest.fixture(scope="session")
def client(served):
    with Client(data=served.data) as client:
        yield client


@pytest.fixture(scope="session")
def solved(client):
    """A run whose spins differ, at T > 0, so that no swap of columns goes unseen."""
    run = client.run(CHEAP | {"model.U": 1, "model.mu": 0.3, "model.B": 0.2, "model.T": 0.05})
    assert run.converged, run
    return run
