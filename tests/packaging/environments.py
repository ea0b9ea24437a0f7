"""New virtual environments, and commands that know nothing of this one."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
CLEAN = {key: value for key, value in os.environ.items() if not key.startswith(("DMFTD", "PYTHON"))}


def call(*command, cwd, check=True, **variables):
    done = subprocess.run(
        command, cwd=cwd, env=CLEAN | variables, capture_output=True, text=True, timeout=900
    )
    assert not (check and done.returncode), done.stderr
    return done


def install(folder, *requirements):
    call(sys.executable, "-m", "venv", "venv", cwd=folder)
    programs = folder / "venv" / "bin"
    call(programs / "pip", "install", "--no-compile", *requirements, cwd=folder)
    return programs
