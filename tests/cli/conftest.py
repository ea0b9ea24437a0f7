import json
from dataclasses import dataclass

import pytest

from dmftd.cli import main
from tests.client.serving import CHEAP, client, served, solved  # noqa: F401


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def dmftd(served, capsys, monkeypatch, tmp_path):  # noqa: F811
    """Run a command in a scratch folder that holds cheap.toml, against the shared server."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DMFTD_DATA", str(served.data))
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in CHEAP.items())
    (tmp_path / "cheap.toml").write_text("model.U = 1.0\n" + "".join(lines))

    def run(line, *more):
        code = main([*line.split(), *map(str, more)])
        return Outcome(code, *capsys.readouterr())

    return run
