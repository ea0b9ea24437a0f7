from contextlib import ExitStack, closing

import pytest

from tests.api.harness import Server
from tests.faults.processes import Process


@pytest.fixture
def start(tmp_path):
    """Starts servers, all on one data folder unless given another, and ends them afterwards."""
    with ExitStack() as stack:

        def start(folder="data", **options):
            return stack.enter_context(closing(Process(tmp_path / folder, **options)))

        yield start


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """Gives the trace of a run that nothing disturbs."""
    with Server(tmp_path_factory.mktemp("unbroken")) as server:
        yield lambda settings: server.api.trace(server.api.run(settings))
