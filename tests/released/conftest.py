import pytest

from tests.released.shell import Shell

pytest.register_assert_rewrite("tests.released.command_script", "tests.released.python_script")


@pytest.fixture(scope="session")
def shell(tmp_path_factory):
    return Shell(tmp_path_factory.mktemp("released") / "data")


@pytest.fixture(scope="session")
def secured(shell):
    with shell.serving() as served:
        yield served
