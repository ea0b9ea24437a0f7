from contextlib import closing

import pytest

from dmftd_server.jobs.engines import open_engine
from dmftd_server.physics.work import Cancelled
from tests.engines import tasks
from tests.engines.dask_processes import DaskProcesses
from tests.engines.tasks import PATIENCE, holders, until

OTHER_NUMERICS = "import dmftd_server.physics\ndmftd_server.physics.TASK_VERSION = -1\n"


@pytest.fixture
def dask(tmp_path):
    with closing(DaskProcesses(tmp_path)) as processes:
        yield processes


@pytest.mark.slow
def test_work_waits_out_a_lost_worker_and_a_lost_scheduler(dask, tmp_path, caplog):
    with closing(open_engine(1, dask.address)) as engine:
        started = engine.submit(tasks.hold(tmp_path))
        dropped, queued = engine.submit(tasks.clock()), engine.submit(tasks.echo(1))
        scheduler, worker = dask.scheduler(), dask.worker()
        holders(tmp_path)
        assert engine.memory_per_slot == 2 * 10**9

        worker.kill()
        dask.worker()
        holders(tmp_path, 2)

        caplog.clear()
        scheduler.kill()
        until(lambda: "does not answer" in caplog.text)
        engine.cancel(dropped)
        late = engine.submit(tasks.echo(2))
        assert not any(future.done() for future in (started, queued, late))

        dask.scheduler(), dask.worker()
        (tmp_path / "go").touch()
        assert [f.result(PATIENCE) for f in (started, queued, late)] == [tmp_path.name, 1, 2]
        assert dropped.cancelled()


def test_worker_with_other_numerics_gets_no_task(dask, tmp_path, caplog):
    (tmp_path / "other.py").write_text(OTHER_NUMERICS)
    dask.scheduler(), dask.worker("--preload", str(tmp_path / "other.py"), threads=4)
    with closing(open_engine(1, dask.address)) as engine:
        future = engine.submit(tasks.hold(tmp_path))
        until(lambda: "its tasks have version -1" in caplog.text)
        assert not future.running()
        dask.worker()
        holders(tmp_path)
        assert engine.slots == 1
    assert isinstance(future.exception(0), Cancelled)
    assert until((tmp_path / "cancelled").exists)


def test_engine_closes_while_no_scheduler_answers(dask):
    engine = open_engine(1, dask.address)
    future = engine.submit(tasks.clock())
    engine.close()
    assert future.cancelled()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:port", "ftp://127.0.0.1:1"])
def test_malformed_address_is_refused(address):
    with pytest.raises(ValueError, match="tcp://HOST:8786"):
        open_engine(1, address)
