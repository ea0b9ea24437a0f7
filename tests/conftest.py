"""Databases for the tests, and a guard on the user's own.

PostgreSQL tests run when DMFTD_TEST_POSTGRES holds the URL of a user who may create databases.
Otherwise they skip, or fail if DMFTD_REQUIRE_POSTGRES is 1.
"""

import os
import secrets
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec

import pytest

# Read before any test can change the environment.
_ADMIN = os.environ.get("DMFTD_TEST_POSTGRES")
_REQUIRED = os.environ.get("DMFTD_REQUIRE_POSTGRES") == "1"


@pytest.fixture(scope="session", autouse=True)
def away_from_the_users_store(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("DMFTD_")]:
            patch.delenv(name)
        patch.setenv("DMFTD_DATA", str(tmp_path_factory.mktemp("default") / "data"))
        yield


def pytest_sessionstart():
    """Compile now, so that no test waits for it or sees the line that says so."""
    if find_spec("numba"):
        import_module("dmftd_server.physics.impurity.nrg.engine")


@contextmanager
def new_postgres(options=""):
    """The URL of an empty database, which is dropped afterwards."""
    if not _ADMIN:
        if _REQUIRED:
            pytest.fail("PostgreSQL is required, but DMFTD_TEST_POSTGRES is not set")
        pytest.skip("DMFTD_TEST_POSTGRES is not set")
    from sqlalchemy import NullPool, create_engine, make_url

    url = make_url(_ADMIN)
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT", poolclass=NullPool
    )
    name = f"dmftd_test_{secrets.token_hex(6)}"
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name} {options}")
    try:
        yield url.set(drivername="postgresql", database=name).render_as_string(hide_password=False)
    finally:
        with engine.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def postgres_url():
    with new_postgres() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """What --database would be, on each back end in turn."""
    return None if request.param == "sqlite" else request.getfixturevalue("postgres_url")
