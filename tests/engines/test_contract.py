"""What every engine promises, on the pool and on a real Dask cluster, each with two slots."""

import os
import signal
from contextlib import closing

import numpy as np
import pytest

from dmftd_server.jobs.engines import WorkerLost, open_engine
from dmftd_server.physics.work import Cancelled, InvalidInput
from tests.engines import tasks
from tests.engines.dask_processes import DaskProcesses
from tests.engines.tasks import PATIENCE, holders, until


@pytest.fixture(scope="module", params=["pool", "dask"])
def address(request, tmp_path_factory):
    if request.param == "pool":
        yield None
        return
    with closing(DaskProcesses(tmp_path_factory.mktemp("dask"))) as dask:
        dask.scheduler()
        dask.worker(threads=2)
        yield dask.address


@pytest.fixture(scope="module")
def engine(address):
    with closing(open_engine(2, address)) as engine:
        until(lambda: engine.slots == 2)
        yield engine


def result(engine, task):
    return engine.submit(task).result(PATIENCE)


def test_large_arrays_return_bit_for_bit(engine):
    values = np.random.default_rng(0).random(1_000_000)
    assert np.array_equal(result(engine, tasks.echo(values)), values)


def test_tasks_have_one_blas_thread(engine):
    assert result(engine, tasks.blas_threads()) == {1}


def test_tasks_keep_the_memory_that_they_free(engine):
    assert "MALLOC_TRIM_THRESHOLD_" not in result(engine, tasks.environment())


def test_equal_tasks_are_not_merged(engine):
    futures = [engine.submit(tasks.clock()) for _ in range(4)]
    assert len({future.result(PATIENCE) for future in futures}) == 4


def test_errors_keep_their_type_and_fields(engine):
    with pytest.raises(InvalidInput) as refusal:
        result(engine, tasks.refuse())
    assert (refusal.value.field, refusal.value.message) == ("model.U", "too large")


def test_error_that_cannot_travel_keeps_its_text(engine):
    with pytest.raises(RuntimeError, match=r"ValueError.*odd"):
        result(engine, tasks.raise_unpicklable())


def test_tasks_start_in_the_order_given(engine, tmp_path):
    held = engine.submit(tasks.hold(tmp_path))
    futures = [engine.submit(tasks.clock()) for _ in range(12)]
    times = [future.result(PATIENCE) for future in futures]
    (tmp_path / "go").touch()
    held.result(PATIENCE)
    assert times == sorted(times)


def test_cancel_stops_started_and_queued_tasks_and_no_other(engine, tmp_path):
    doomed, spared, queued = (
        engine.submit(tasks.hold(tmp_path / name)) for name in ("doomed", "spared", "queued")
    )
    assert holders(tmp_path / "doomed") != holders(tmp_path / "spared")
    engine.cancel(queued)
    engine.cancel(doomed)
    until((tmp_path / "doomed" / "cancelled").exists)
    assert isinstance(doomed.exception(PATIENCE), Cancelled)
    assert result(engine, tasks.echo("the slot is free")) == "the slot is free"
    (tmp_path / "spared" / "go").touch()
    assert spared.result(PATIENCE) == "spared"
    assert queued.cancelled()
    assert not (tmp_path / "queued").exists()


def test_late_cancel_does_not_reach_the_next_task(engine, tmp_path):
    (tmp_path / "go").touch()
    for _ in range(10):
        early = engine.submit(tasks.clock())
        early.result(PATIENCE)
        following = engine.submit(tasks.hold(tmp_path))
        engine.cancel(early)
        assert following.result(PATIENCE) == tmp_path.name


def test_task_is_retried_when_its_worker_is_killed(engine, tmp_path):
    future = engine.submit(tasks.hold(tmp_path))
    os.kill(holders(tmp_path)[0], signal.SIGKILL)
    holders(tmp_path, 2)
    (tmp_path / "go").touch()
    assert future.result(PATIENCE) == tmp_path.name


def test_task_that_always_kills_its_worker_fails_alone(engine, tmp_path):
    bystander = engine.submit(tasks.hold(tmp_path))
    with pytest.raises(WorkerLost, match="signal 9"):
        result(engine, tasks.die())
    assert result(engine, tasks.echo(1)) == 1
    (tmp_path / "go").touch()
    assert bystander.result(PATIENCE) == tmp_path.name
    assert len(holders(tmp_path)) == 1


def test_workers_ignore_ctrl_c(engine, tmp_path):
    future = engine.submit(tasks.hold(tmp_path))
    os.kill(holders(tmp_path)[0], signal.SIGINT)
    (tmp_path / "go").touch()
    assert future.result(PATIENCE) == tmp_path.name
    assert len(holders(tmp_path)) == 1


def test_close_ends_every_future(address, tmp_path):
    engine = open_engine(2, address)
    futures = [engine.submit(tasks.hold(tmp_path)) for _ in range(3)]
    holders(tmp_path, 2)
    engine.close()
    engine.close()
    assert [type(future.exception(0)) for future in futures[:2]] == [Cancelled, Cancelled]
    assert futures[2].cancelled()
    with pytest.raises(RuntimeError, match="closed"):
        engine.submit(tasks.clock())
