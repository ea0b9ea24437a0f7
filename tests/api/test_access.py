"""Tokens, roles, ownership and where a server may listen."""

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from dmftd_proto.v1 import service_pb2 as pb
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server import upkeep
from dmftd_server.api import access
from dmftd_server.api.listening import Listener
from dmftd_server.errors import BadInput, NotFound
from tests.api.harness import PATIENCE, Api, forced, refused

METHODS = [f"/dmftd.v1.Dmftd/{m.name}" for m in pb.DESCRIPTOR.services_by_name["Dmftd"].methods]
REFLECTION = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"


def status(api, method, metadata):
    """How a call with an empty request ends."""
    call = api.channel.stream_stream(method)(iter([b""]), metadata=metadata, timeout=PATIENCE)
    try:
        list(call)
    except grpc.RpcError as error:
        return error.code().name
    return "OK"


def test_every_call_refuses_a_missing_wrong_or_revoked_token(start, tmp_path, database_url):
    secret = upkeep.create_token(tmp_path / "data", "leaver", "admin", database=database_url)
    api = start(database=database_url).api
    user = Api(api.address, secret, api.channel)
    assert user.GetStatus().caller == "leaver"
    upkeep.revoke_token(tmp_path / "data", "leaver", database=database_url)
    wrong = [("authorization", f"Bearer {api.token}x")]
    for method in (*METHODS, REFLECTION):
        for metadata in ([], wrong, [("authorization", "Bearer ")], user.metadata):
            assert status(api, method, metadata) == "UNAUTHENTICATED", method
        answered = status(api, method, api.metadata)
        assert answered in ("OK", "INVALID_ARGUMENT", "NOT_FOUND"), method


def test_a_read_token_can_change_nothing(server):
    reader = server.user("reader", "read")
    denied = {m for m in METHODS if status(reader, m, reader.metadata) == "PERMISSION_DENIED"}
    assert {method.rpartition("/")[2] for method in denied} == {
        *(
            "SubmitRun",
            "RestartRun",
            "SubmitSweep",
            "SubmitTrace",
            "SubmitBoundary",
            "SubmitAnalysis",
            "ImportRun",
        ),
        *("CancelJob", "ResumeJob", "DeleteJob", "NextQuestion", "SendReply"),
        *("ImportJob", "UpdateJobs"),
    }


def test_health_needs_no_token_and_reflection_describes_the_service(api):
    check = health_pb2_grpc.HealthStub(api.channel).Check
    for name in ("", "dmftd.v1.Dmftd"):
        reply = check(health_pb2.HealthCheckRequest(service=name))
        assert reply.status == health_pb2.HealthCheckResponse.SERVING
    ask = reflection_pb2.ServerReflectionRequest(file_containing_symbol="dmftd.v1.Dmftd")
    stub = reflection_pb2_grpc.ServerReflectionStub(api.channel)
    reply = next(stub.ServerReflectionInfo(iter([ask]), metadata=api.metadata))
    assert b"SubmitRun" in reply.file_descriptor_response.file_descriptor_proto[0]


def test_only_its_owner_or_an_admin_changes_a_run(server):
    owner, other, admin = server.user("ada"), server.user("bob"), server.user("root", "admin")
    job = owner.run(forced(1))
    for verb in (other.CancelJob, other.ResumeJob, other.DeleteJob):
        with refused("PERMISSION_DENIED", "belongs to ada"):
            verb(id=job.id)
    assert other.now(job) == job
    assert other.RestartRun(run_id=job.id).owner == "bob"
    server.engine.allow(0)
    assert admin.ResumeJob(id=job.id).owner == "ada"
    assert owner.CancelJob(id=job.id).state == Job.CANCELLED


def test_revoking_a_token_ends_even_its_quiet_watch(server, monkeypatch):
    monkeypatch.setattr(access, "_TOKEN_SECONDS", 0.05)
    watch = server.user("leaver", "read").WatchJob(id=server.held_after(0, forced(2)).id)
    next(watch)
    upkeep.revoke_token(server.data, "leaver")
    with refused("UNAUTHENTICATED"):
        next(watch)
    assert server.api.GetStatus().watchers == 0


def test_tokens_are_stored_hashed_and_a_name_is_free_again_once_revoked(tmp_path):
    secret = upkeep.create_token(tmp_path, "ada", "submit")
    assert all(secret.encode() not in f.read_bytes() for f in tmp_path.rglob("*") if f.is_file())
    for name, role in (("ada", "read"), ("local", "read"), ("a b", "read"), ("bob", "god")):
        with pytest.raises(BadInput):
            upkeep.create_token(tmp_path, name, role)
    with pytest.raises(NotFound):
        upkeep.revoke_token(tmp_path, "bob")
    upkeep.revoke_token(tmp_path, "ada")
    assert upkeep.create_token(tmp_path, "ada", "read") != secret
    assert [(t.name, t.role, t.revoked) for t in upkeep.list_tokens(tmp_path)] == [
        ("ada", "read", False)
    ]


@pytest.mark.parametrize("listen", ["0.0.0.0:1", "[::]:1"])
def test_listening_beyond_loopback_needs_tls_or_consent(listen):
    with pytest.raises(BadInput, match="--insecure"):
        Listener.checked(listen)
    assert Listener.checked(listen, insecure=True).credentials is None


@pytest.mark.parametrize("listen", ["", "50551", ":1", "127.0.0.1:", "127.0.0.1:70000"])
def test_a_malformed_address_is_refused(listen):
    with pytest.raises(BadInput, match="HOST:PORT"):
        Listener.checked(listen)


def test_a_missing_or_broken_certificate_is_refused(tmp_path):
    file = tmp_path / "server.pem"
    with pytest.raises(BadInput, match="both"):
        Listener.checked("127.0.0.1:0", file)
    with pytest.raises(BadInput, match="Cannot read"):
        Listener.checked("127.0.0.1:0", file, file)
    file.write_text("no certificate")
    with pytest.raises(BadInput, match="PEM"):
        Listener.checked("127.0.0.1:0", file, file)
