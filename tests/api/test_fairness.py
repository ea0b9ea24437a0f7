"""No token can take what the others need."""

import threading

import pytest

from dmftd_proto import limits, tables
from dmftd_proto.arrays import pack_table
from dmftd_proto.spec import from_message
from dmftd_proto.v1 import service_pb2 as pb
from dmftd_proto.v1.analyses_pb2 import Query
from dmftd_server import upkeep
from dmftd_server.errors import BadInput
from dmftd_server.jobs import specs
from tests.api.harness import PATIENCE, Api, forced, refused, spec, until


def test_a_token_at_its_limit_of_watches_leaves_the_others_theirs(server, monkeypatch):
    monkeypatch.setattr(limits, "WATCHERS_PER_TOKEN", 2)
    job, greedy = server.held_after(0), server.user("greedy", "read")
    watches = [greedy.WatchJob(id=job.id) for _ in range(2)]
    assert all(next(watch).job.id == job.id for watch in watches)
    with refused("RESOURCE_EXHAUSTED", "greedy is at its limit of 2"):
        next(greedy.WatchJob(id=job.id))
    assert next(server.user("modest").WatchJob(id=job.id)).job.id == job.id
    watches[0].cancel()
    until(lambda: server.api.GetStatus().watchers == 1)
    assert next(greedy.WatchJob(id=job.id)).job.id == job.id


def test_a_tokens_slow_submissions_hold_up_no_other_and_not_its_own_cancel(server, monkeypatch):
    greedy, modest = server.user("greedy"), server.user("modest")
    server.engine.allow(0)
    own = greedy.submit()
    sound, begun, may_end = specs.varied, threading.Event(), threading.Event()

    def slow(*arguments):
        begun.set()
        may_end.wait(PATIENCE)
        return sound(*arguments)

    monkeypatch.setattr(specs, "varied", slow)
    request = pb.SubmitSweepRequest(spec=spec(), parameter="model.U", values=[1.0])
    calls = [greedy.stub.SubmitSweep.future(request, metadata=greedy.metadata) for _ in range(12)]
    assert begun.wait(PATIENCE)
    modest.CancelJob(id=modest.now(modest.submit()).id)
    greedy.CancelJob(id=own.id)
    assert not any(call.done() for call in calls)
    may_end.set()
    assert len({call.result(PATIENCE).id for call in calls}) == 12


def test_a_sweeps_table_is_checked_no_more_often_for_more_values(server, monkeypatch):
    unpacked = []
    monkeypatch.setattr(specs, "unpacked", lambda *a: unpacked.append(a) or tables.unpacked(*a))
    monkeypatch.setattr(server.store, "on_commit", lambda: counts.append(len(unpacked)))
    counts, table = [], spec(dos=pack_table([-1, 0, 1], [0, 1, 0]))
    server.api.SubmitSweep(spec=table, parameter="model.U", values=[n / 50 for n in range(50)])
    assert 0 < counts[0] <= 2


def test_an_admin_caps_a_tokens_priority_and_that_of_its_queued_jobs(each_server):
    where = {"database": each_server.database}
    each_server.engine.allow(0)
    ada = each_server.user("ada")
    job = ada.SubmitRun(spec=spec(forced(1)), priority=limits.PRIORITY)
    upkeep.cap_token(each_server.data, "ada", 5, **where)

    assert ada.now(job).priority == ada.GetStatus().limits["max_priority"] == 5
    assert ada.SubmitRun(spec=spec(), priority=5).priority == 5
    with refused("PERMISSION_DENIED", "at most 5"):
        ada.SubmitSweep(spec=spec(), parameter="model.U", values=[1.0], priority=6)
    secret = upkeep.create_token(each_server.data, "bob", "submit", 0, **where)
    with refused("PERMISSION_DENIED", "at most 0"):
        Api(ada.address, secret, ada.channel).SubmitRun(spec=spec(), priority=1)
    with pytest.raises(BadInput, match="0 to 100"):
        upkeep.cap_token(each_server.data, "ada", -1, **where)
    each_server.engine.allow()
    assert ada.wait(job).priority == 5


def test_an_analysis_is_held_to_the_memory_that_it_needs_itself(server):
    api = server.api
    run = api.converged({"solver.min_states": 10, "solver.max_states": 400})
    needed = specs.memory_per_task(
        specs.resolve(from_message(run.run.requested_spec)).problem.scaled
    )
    server.engine.memory_per_slot = needed
    api.SubmitAnalysis(run_id=run.id, query=Query(broadening={"broadening": 0.7}))
    with refused("RESOURCE_EXHAUSTED", "GB for each worker"):
        api.SubmitAnalysis(run_id=run.id, query=Query(susceptibility={}))
