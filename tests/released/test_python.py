"""A program with every public Python name of the release runs."""

from tests.released import python_script, surface
from tests.released.watching import watched


def test_the_script_runs_and_uses_every_name(shell, secured, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    token = shell("token create python").strip()
    with watched(python_script) as used:
        python_script.main(secured, token)
    assert surface.released("names", "attributes", "keywords") - used == set()
