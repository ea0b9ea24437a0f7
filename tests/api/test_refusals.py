"""Bad input and limits: the refusal names the field or the limit, and nothing is stored."""

import math

import pytest

from dmftd_proto import limits
from dmftd_proto.arrays import pack_table
from dmftd_proto.v1 import service_pb2 as pb
from dmftd_proto.v1.arrays_pb2 import RealArray
from dmftd_proto.v1.spec_pb2 import Spec, Table
from tests.api.harness import Server, refused, spec, until

BOX = pack_table([-1, 1], [1, 1])
HUGE = Table(energy=RealArray(shape=[2], values=[0, 1]), values=RealArray(shape=[2**30, 2**30]))


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data"), private=True) as server:
        yield server.api


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model.U": math.nan}, "model.U: is nan"),
        ({"model.T": -1.0}, "model.T: cannot be -1.0"),
        ({"model.mu": 0.5, "model.filling": 1.0}, "model.mu: cannot be set together"),
        ({"model.filling": 2.3}, "model.filling"),
        ({"model.lattice": "bethee"}, "Did you mean bethe?"),
        ({"model.order": "neel", "model.B": 0.1}, "model.order"),
        ({"model.dos": BOX, "model.D": 3.0}, "model.D: is set by the DOS"),
        ({"model.dos": pack_table([0, 1, 5], [1, 1, 0]), "model.order": "neel"}, "not symmetric"),
        ({"model.dos": HUGE}, "model.dos: has 0 numbers"),
        ({"model.lattice": "none"}, "seed.file: is required"),
        ({"seed.from": "polarized"}, "seed.from"),
        ({"seed.from": "abc123"}, "seed.from: No job"),
        ({"seed.push": 0.1}, "seed.push"),
        ({"seed.hybridization": pack_table([100, 200], [1, 1])}, "beyond the mesh"),
        ({"solver.mesh_min": 50.0}, "solver.mesh_min"),
        ({"solver.mesh_ratio": 1 + 1e-12}, "the limit is 60000"),
        ({"solver.max_states": 100_001}, "at most 100000"),
        ({"solver.z_values": 129}, "at most 128"),
        ({"convergence.max_iterations": 10_001}, "at most 10000"),
        ({"label": "x" * 501}, "the limit is 500"),
        ({"label": "a\0b"}, "label: holds a NUL"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_spec_is_refused_by_the_server_too(idle, settings, words):
    with refused("INVALID_ARGUMENT", words):
        idle.submit(settings)
    assert not idle.ids()


@pytest.mark.parametrize(
    ("call", "fields", "words"),
    [
        ("SubmitRun", {"spec": Spec()}, "model.U: is required"),
        ("SubmitRun", {"spec": spec(), "priority": 101}, "priority"),
        ("SubmitRun", {"spec": spec(), "request_id": "\0"}, "request_id"),
        ("SubmitSweep", {"spec": spec(), "parameter": "model.D", "values": [1]}, "parameter"),
        ("SubmitSweep", {"spec": spec(), "parameter": "model.U"}, "values"),
        ("SubmitSweep", {"spec": spec(), "parameter": "model.T", "values": [0, -1]}, "model.T"),
        ("SubmitAnalysis", {"run_id": "a"}, "query: is empty"),
        ("ListJobs", {"order_by": "U; DROP TABLE jobs"}, "order_by"),
        ("ListJobs", {"page_token": "W10="}, "page_token"),
        ("ListJobs", {"page_size": -1}, "page_size"),
        ("ListJobs", {"phase": "metall"}, "Did you mean metal?"),
        ("ListJobs", {"label": "\0"}, "label"),
        ("ListJobs", {"U": pb.Range(min=2, max=1)}, "U: give a range"),
        ("ListJobs", {"T": pb.Range(min=math.nan)}, "T: give a range"),
        ("ListJobs", {"kind": "sweep", "U": pb.Range(min=1)}, "U: applies only to runs"),
        ("ListJobs", {"states": [99]}, "states"),
        ("GetMatsubara", {"run_id": "a", "count": 10**9}, "count"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_is_refused(idle, call, fields, words):
    with refused("INVALID_ARGUMENT", words):
        getattr(idle, call)(**fields)
    assert not idle.ids() and not idle.ids(kind="sweep")


@pytest.mark.parametrize("text", ["", "%", "\0", "é" * 100_000, "' OR 1=1 --"], ids=range(5))
def test_an_id_that_cannot_exist_is_not_found(idle, text):
    with refused("NOT_FOUND", "No job"):
        idle.GetJob(id=text)


def test_a_newer_clients_option_is_refused_rather_than_ignored(idle):
    message = spec()
    message.solver.MergeFromString(b"\xf8\x07\x01")  # field 127 = 1
    with refused("INVALID_ARGUMENT", "spec.solver: has a field (number 127)"):
        idle.SubmitRun(spec=message)


def test_a_job_that_cannot_fit_in_memory_is_refused_before_it_starts(idle):
    with refused("RESOURCE_EXHAUSTED", "memory limit"):
        idle.submit({"solver.min_states": 50_000, "solver.max_states": 50_000})
    assert not idle.ids()


def test_the_limit_on_queued_jobs_is_per_token(server, monkeypatch):
    monkeypatch.setattr(limits, "QUEUED_JOBS", 2)
    server.engine.allow(0)
    first, _ = server.api.submit(), server.api.submit()
    with refused("RESOURCE_EXHAUSTED", "limit of 2 queued jobs"):
        server.api.submit()
    server.user("other").submit()
    server.api.CancelJob(id=first.id)
    server.api.submit()
    with refused("RESOURCE_EXHAUSTED", "limit of 2 queued jobs"):
        server.api.ResumeJob(id=first.id)


def test_watchers_are_limited_and_a_leaving_one_frees_its_place(server, monkeypatch):
    monkeypatch.setattr(limits, "WATCHERS", 2)
    api, job = server.api, server.held_after(0)
    watches = [api.WatchJob(id=job.id) for _ in range(2)]
    assert [next(watch).job.id for watch in watches] == [job.id] * 2
    with refused("RESOURCE_EXHAUSTED", "limit of 2 watchers"):
        next(api.WatchJob(id=job.id))
    watches[0].cancel()
    until(lambda: api.GetStatus().watchers == 1)
    assert next(api.WatchJob(id=job.id)).job.id == job.id
