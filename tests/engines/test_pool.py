import os
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from dmftd_server import physics
from dmftd_server.jobs.engines import WorkerLost, open_engine
from dmftd_server.jobs.engines.memory import usable_memory
from tests.engines import tasks
from tests.engines.tasks import PATIENCE, holders, until

UNGUARDED_SCRIPT = """
import pathlib, sys
from dmftd_server.jobs.engines import open_engine
from tests.engines import tasks
print("the script ran", file=sys.stderr, flush=True)
open_engine(1, None).submit(tasks.hold(pathlib.Path(sys.argv[1]))).result()
"""


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_busy_worker_ends_with_a_killed_parent_and_never_reruns_its_script(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen(
        [sys.executable, script, tmp_path],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stderr=subprocess.PIPE,
        text=True,
    ) as parent:
        try:
            (worker,) = holders(tmp_path)
        finally:
            parent.kill()
        # The worker shares this pipe, which therefore closes only when it has gone.
        assert parent.communicate(timeout=PATIENCE / 2)[1] == "the script ran\n"
    assert until(lambda: ended(worker))


def test_workers_start_only_when_needed_and_end_with_the_pool():
    before = set(psutil.Process().children())
    with closing(open_engine(4, None)) as engine:
        assert set(psutil.Process().children()) <= before
        (worker,) = {engine.submit(tasks.process_id()).result(PATIENCE) for _ in range(5)}
    assert not psutil.pid_exists(worker)


def test_worker_with_other_numerics_is_refused(monkeypatch):
    monkeypatch.setattr(physics, "TASK_VERSION", -1)
    with closing(open_engine(1, None)) as engine, pytest.raises(WorkerLost, match="Restart"):
        engine.submit(tasks.clock()).result(PATIENCE)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_memory_limit_of_a_batch_job_counts(tmp_path, line, file):
    limit = tmp_path / file
    (limit.parent / "step").mkdir(parents=True)
    limit.write_text("1000000\n")
    (limit.parent / "step" / limit.name).write_text("max\n")
    (tmp_path / "membership").write_text(f"{line}\n")
    assert usable_memory(tmp_path, tmp_path / "membership") == 1_000_000
