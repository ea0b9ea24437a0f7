import pytest

from tests.api.harness import Server
from tests.faults.conftest import start  # noqa: F401


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path / "data") as server:
        yield server


@pytest.fixture
def api(server):
    return server.api


@pytest.fixture
def each_server(tmp_path, database_url):
    """A server on each database in turn."""
    with Server(tmp_path / "data", database_url) as server:
        yield server
