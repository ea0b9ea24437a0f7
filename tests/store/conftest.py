from contextlib import closing

import pytest

from dmftd_server.store.opening import open_store


@pytest.fixture
def store(tmp_path, database_url):
    """An empty store on each database in turn."""
    with closing(open_store(tmp_path, database_url)) as store:
        yield store
