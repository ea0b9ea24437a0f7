"""A script with every command and option of the release runs, and gets all that it got then."""

import contextlib

import pytest

from tests.released import command_script, surface

UNUSED = {
    # It needs a Dask cluster. tests/faults/test_outages.py serves with one, below the command line.
    ("options dmftd serve", "--dask"),
}


@pytest.fixture(scope="module")
def finished(shell, secured, tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("commands")):
        command_script.main(shell, secured)
    return shell


def test_the_script_uses_every_command_and_option(finished):
    assert surface.released("commands", "options", "choices") - finished.used == UNUSED


def test_documents_keep_their_keys_and_tables_their_columns(finished):
    assert surface.released("json", "columns") - finished.output == set()
