"""What a watch sends, and what it costs."""

import pytest

from dmftd_proto import metadata
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server.api import messages, watching
from tests.api.harness import forced, until
from tests.api.test_sweeps import sweep


def accepting(server, word):
    api = server.user("watcher", "read")
    api.metadata.append((metadata.ACCEPT, f"of-a-later-release, {word}"))
    return api


def test_a_quiet_watch_has_heartbeats_only_for_those_who_ask(server, monkeypatch):
    monkeypatch.setattr(watching, "_HEARTBEAT_SECONDS", 0.02)
    job = server.held_after(0, forced(1))
    plain = server.api.WatchJob(id=job.id)
    assert next(plain).job.state == Job.RUNNING
    beating = accepting(server, metadata.HEARTBEATS).WatchJob(id=job.id)
    assert [next(beating).WhichOneof("event") for _ in range(4)] == ["job", None, None, None]
    server.engine.allow()
    assert all(event.WhichOneof("event") for event in plain)
    assert list(beating)[-1].job.state == Job.NOT_CONVERGED


@pytest.mark.parametrize("word", ["", metadata.CHANGED_POINTS])
def test_a_sweeps_points_are_each_read_only_a_few_times(server, monkeypatch, word):
    sound, read = messages.job_message, []
    monkeypatch.setattr(messages, "job_message", lambda job: read.append(job.id) or sound(job))
    server.engine.allow(0)
    count = 12
    job = sweep(server.api, [n / 50 for n in range(count)], forced(1))
    until(lambda: server.engine.held)
    watch = accepting(server, word).WatchJob(id=job.id)
    events = [next(watch)]
    server.engine.allow()
    events += watch

    first, *between, last = (event.job for event in events if event.HasField("job"))
    points = [event.point for event in events if event.step]
    assert len(first.sweep.points) == count and list(last.sweep.points) == points
    assert read.count(points[0].job.id) <= 8
    assert {len(job.sweep.points) for job in between} - {0} <= {1 if word else count}
    for job in () if word else between:
        passed = [point for point in job.sweep.points if point.job.state == Job.NOT_CONVERGED]
        assert passed == points[: len(passed)]
