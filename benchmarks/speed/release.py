"""The first release, which has no compiled code, from this repository's history."""

import compileall
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

COMMIT = "055469f"
ROOT = Path(__file__).parents[2]
_PARTS = "proto", "client", "server", "migrations"


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """A folder with the files of a commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


@contextmanager
def release() -> Iterator[dict[str, str]]:
    """The environment in which the `dmftd` command is the release's, with our libraries."""
    with checked_out(COMMIT) as folder:
        write_bytecode(folder)
        yield {"PYTHONPATH": ":".join(str(folder / part) for part in _PARTS)}


def write_bytecode(root: Path) -> None:
    """As pip does when it installs."""
    for part in _PARTS:
        compileall.compile_dir(root / part, quiet=1)
