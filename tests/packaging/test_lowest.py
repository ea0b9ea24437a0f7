"""The oldest version of each dependency that pyproject.toml admits."""

import os
import re
import sys
import tomllib

import pytest

from tests.packaging.environments import ROOT, call, install

pytestmark = pytest.mark.packaging

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = {name: needs for name, needs in PROJECT["optional-dependencies"].items() if name != "dev"}
REQUIREMENTS = sorted({*PROJECT["dependencies"], *(n for needs in EXTRAS.values() for n in needs)})
# Read before any test can change the environment.
POSTGRES = {name: value for name, value in os.environ.items() if re.match("DMFTD_.*POSTGRES", name)}
# Between them these use every command, public name, plot, file format, database and engine.
TESTS = [
    "tests/released",
    "tests/client/test_embedded.py",
    "tests/client/test_frames.py",
    "tests/client/test_remote.py",
    "tests/client/test_tables.py",
    "tests/engines/test_contract.py",
    "tests/store/test_blobs.py",
    "tests/store/test_queue.py",
    "tests/store/test_released.py",
    "tests/store/test_schema.py",
    "tests/web/test_pages.py",
]


def test_every_dependency_has_a_lower_bound():
    assert [need for need in REQUIREMENTS if not re.fullmatch(r"[\w\[\]-]+>=[\d.]+", need)] == []


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="the oldest versions lack its wheels")
def test_the_oldest_versions_work_together(tmp_path):
    oldest = [need.replace(">=", "==") for need in REQUIREMENTS]
    programs = install(tmp_path, ROOT, *oldest, "pytest", "hypothesis", "cryptography", "httpx")
    pytest_there = programs / "python", "-m", "pytest", "-q", "-p", "no:cacheprovider"
    done = call(*pytest_there, "--disable-warnings", *TESTS, cwd=ROOT, check=False, **POSTGRES)
    assert done.returncode == 0, done.stdout + done.stderr
