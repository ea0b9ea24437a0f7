"""Sharing slots between jobs, with tasks that finish when the test says so."""

from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from dmftd_server.jobs import cores as module
from dmftd_server.jobs.cores import Cores, Share, Stopped
from tests.api.harness import until


class Bench:
    """An engine, a clock, and threads for the jobs."""

    slots = 1

    def __init__(self):
        self.running, self.cancelled, self.now = [], [], 0.0
        self.cores, self.threads, self.shares = Cores(self), ThreadPoolExecutor(8), []

    def submit(self, task):
        self.running.append((task, Future()))
        return self.running[-1][1]

    def cancel(self, future):
        self.cancelled.append(future)

    def close(self):
        for share in self.shares:
            self.cores.stop(share)
        self.threads.shutdown()

    def job(self, tasks, niceness=0):
        self.shares.append(Share(niceness))
        future = self.threads.submit(self.cores.run, self.shares[-1], tasks)
        until(lambda: any(r.share is self.shares[-1] for r in self.cores._rounds))
        return future

    def finish(self, seconds=1.0, index=0):
        until(lambda: len(self.running) > index)
        task, future = self.running.pop(index)
        self.now += seconds
        future.set_result(task.upper())
        return task


@pytest.fixture
def bench(monkeypatch):
    bench = Bench()
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: bench.now))
    yield bench
    bench.cores.close()


def test_results_come_in_task_order_whichever_finishes_first(bench):
    bench.slots = 3
    job = bench.job("abc")
    assert [bench.finish(index=i) for i in (2, 1, 0)] == ["c", "b", "a"]
    assert job.result() == ["A", "B", "C"]


def test_equal_jobs_get_equal_time_not_equal_numbers_of_tasks(bench):
    bench.job("l" * 50), bench.job("s" * 50)
    order = ""
    for _ in range(16):
        until(lambda: bench.running)
        order += bench.finish(3.0 if bench.running[0][0] == "l" else 1.0)
    assert (order.count("l"), order.count("s")) == (4, 12)


def test_a_higher_priority_takes_every_free_slot(bench):
    bench.job("lll")
    until(lambda: bench.running)
    bench.job("hhh", niceness=-1)
    assert "".join(bench.finish() for _ in range(6)) == "lhhhll"


def test_a_newcomer_does_not_shut_out_an_old_job_for_as_long_as_that_has_run(bench):
    bench.job("o" * 50)
    bench.finish(3600.0)
    until(lambda: bench.running)
    bench.job("n" * 50)
    assert "".join(bench.finish(5.0) for _ in range(10)).count("o") >= 3


@pytest.mark.parametrize("cause", [Stopped, ZeroDivisionError])
def test_a_failure_or_a_stop_cancels_the_rest_of_its_own_job_only(bench, cause):
    bench.slots = 2
    job = bench.job("abc")
    until(lambda: len(bench.running) == 2)
    other = bench.job("x")
    if cause is Stopped:
        bench.cores.stop(bench.shares[0])
    else:
        bench.running.pop(0)[1].set_exception(cause())
    with pytest.raises(cause):
        job.result()
    assert bench.cancelled == [future for task, future in bench.running if task != "x"] != []
    while bench.finish() != "x":
        pass
    assert other.result() == ["X"] and not bench.running
