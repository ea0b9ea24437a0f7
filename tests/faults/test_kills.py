"""SIGKILL and SIGTERM, of the server and of its workers."""

import signal
from random import Random

import grpc
import pytest

from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server import upkeep
from tests.api.harness import Server, forced, until
from tests.faults.killing import MOMENTS, kill_once

DOPED = forced(14) | {"model.U": 2.0, "model.filling": 0.85}


def test_sigkill_costs_at_most_the_iteration_in_progress(tmp_path, database_url, start, unbroken):
    data, random = tmp_path / "data", Random(4)
    settings = DOPED | {"mixing.method": "broyden" if database_url else "auto"}
    with Server(data, database_url, private=True) as server:
        job = server.api.submit(settings)
    for moment in MOMENTS:
        kill_once(data, database_url, job.id, moment, random)

    api = start(database=database_url, workers=2).api
    api.wait(job)
    assert api.trace(job) == unbroken(settings)
    assert not upkeep.verify(data, database=database_url).problems


def test_a_watcher_rides_out_sigterm_and_misses_no_iteration(start):
    first = start()
    api, seen = first.api, []
    job = api.submit(forced(10_000))
    with pytest.raises(grpc.RpcError) as ending:
        for event in api.WatchJob(id=job.id):
            seen += [event.step] if event.step else []
            if event.step == 2:
                first.popen.terminate()
    assert ending.value.code() == grpc.StatusCode.UNAVAILABLE
    assert first.ended() == 0
    assert "Traceback" not in first.log and f"job {job.id}" in first.log
    until(lambda: not first.descendants())

    second = start(listen=api.address)
    assert second.api.token == api.token
    last = len(seen) + 3
    for event in second.api.WatchJob(id=job.id, after_step=seen[-1]):
        seen += [event.step] if event.step else []
        if event.step == last:
            break
    assert seen == list(range(1, last + 1))
    assert "interrupted" not in second.log  # the first gave its lease back
    second.popen.send_signal(signal.SIGINT)
    assert second.ended() == 0


def test_a_killed_worker_is_replaced_and_a_deadly_task_fails_only_its_run(
    start, tmp_path, unbroken
):
    marker = tmp_path / "killed once"
    api = start(faults={"poison": [[1.1, 1.2], str(marker)]}).api
    lucky, doomed, bystander = (api.submit(forced(3), U=U) for U in (1.1, 1.2, 1.3))

    failed = api.wait(doomed)
    assert (failed.state, failed.run.iterations) == (Job.FAILED, 1)
    assert "worker" in failed.message
    for job in (lucky, bystander):
        U = api.wait(job).run.spec.model.U
        assert api.trace(job) == unbroken(forced(3) | {"model.U": U})
    assert marker.exists()
