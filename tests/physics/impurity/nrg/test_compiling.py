"""The solver is compiled once for an installation and a processor type, and says so."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

# A kernel of its own, since the solver's take a quarter of a minute.
SMALL = """
import resource, sys
import llvmlite.binding, numba
from dmftd_server.physics.impurity.nrg.engine.compiling import cached_kernels, kernel

numba.config.CACHE_DIR, *changes = sys.argv[1:]
for change in changes:
    exec(change)
with cached_kernels():
    @kernel
    def square(x: float) -> float:
        return x * x
assert square(3.0) == 9.0
print("loaded" if square.stats.cache_hits else "compiled")
"""
SOLVE = """
from dmftd_server.physics.library import make_problem, solve
run = solve(make_problem(2.0, "draft", mu=0.6, B=0.1, max_iterations=1, errors=False))
print([run.result.filling, run.result.double_occupancy, run.result.kinetic_energy])
"""


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


@pytest.fixture
def start(tmp_path):
    (script := tmp_path / "installed" / "small.py").parent.mkdir()
    script.write_text(SMALL)
    yield lambda *changes, cache="cache": python(script, tmp_path / cache, *changes)
    assert list(script.parent.iterdir()) == [script]  # so an installation may be read-only


def test_one_of_the_workers_that_start_together_compiles_for_all(start, tmp_path):
    with ThreadPoolExecutor() as threads:
        first, *others = sorted(threads.map(lambda _: start(), range(3)))
    line = f"dmftd: compiling the solver into {tmp_path / 'cache'}, once for this installation\n"
    assert first == ("compiled", line)
    assert others == [("loaded", "")] * 2


@pytest.mark.slow
def test_another_processor_compiles_its_own_and_leaves_the_first(start):
    other = "llvmlite.binding.get_host_cpu_name = lambda: 'x86-64'"
    found = [start(*changes)[0] for changes in ([], [other], [], [other])]
    assert found == ["compiled", "compiled", "loaded", "loaded"]


@pytest.mark.parametrize(
    ("cache", "change"),
    [
        ("installed/small.py/below-a-file", "pass"),
        ("full", "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"),
    ],
)
def test_without_room_for_a_cache_the_solver_works_and_says_what_to_set(start, cache, change):
    found, said = start(change, cache=cache)
    assert found == "compiled"
    assert said.count("\n") == 1 and "cannot be written" in said and "NUMBA_CACHE_DIR" in said


def test_the_server_itself_does_not_load_the_compiler():
    code = "import sys, dmftd_server.serving, dmftd_server.physics.library; print(*sys.modules)"
    assert not {"numba", "llvmlite"} & set(python("-c", code)[0].split())


@pytest.mark.slow
def test_code_for_the_oldest_processor_gives_the_same_numbers(tmp_path):
    oldest = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    here, _ = python("-c", SOLVE)
    compiled, said = python("-c", SOLVE, env=os.environ | oldest)
    assert "compiling" in said
    assert json.loads(compiled) == pytest.approx(json.loads(here), rel=1e-9)
    assert python("-c", SOLVE, env=os.environ | oldest) == (compiled, "")
