"""Several servers, commands and clients on one store."""

import re
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import grpc
import pytest

from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server import upkeep
from dmftd_server.errors import BadInput
from dmftd_server.local import find_server
from tests.api.harness import CHANNEL_OPTIONS, PATIENCE, Api, forced, refused, until
from tests.certificate import write_certificate
from tests.faults.processes import ROOT

EMBEDDED = """
import pathlib, sys
from dmftd_server.serving import embedded
from tests.api.harness import Api, forced
with embedded(pathlib.Path(sys.argv[1]), workers=1) as server:
    api = Api(server.address, server.token)
    print(api.run(forced(3)).run.iterations)
"""


def test_racing_servers_claim_each_run_once(start, postgres_url):
    servers = [start(folder, database=postgres_url) for folder in ("one", "two")]
    first, second = (server.api for server in servers)
    jobs = [api.submit(forced(2)) for _ in range(12) for api in (first, second)]
    assert {second.wait(job).run.iterations for job in jobs} == {2}
    claims = [re.findall(r"job (\w+) \(run\) is taken up after step 0", s.log) for s in servers]
    assert sorted(claims[0] + claims[1]) == sorted(job.id for job in jobs)
    assert all(claims)


def test_local_commands_never_mistake_a_servers_database(start, tmp_path):
    data, url = tmp_path / "data", f"sqlite:///{tmp_path}/elsewhere.sqlite"
    address = start(database=url).api.address
    assert find_server(data).address == find_server(data, url).address == address
    assert find_server(data, f"{url}2") is None
    with pytest.raises(BadInput, match="--database"):
        upkeep.create_token(data, "ada", "read")
    assert not (data / "dmftd.sqlite").exists()


def test_a_second_serve_on_the_same_store_or_port_is_refused_clearly(start, tmp_path):
    first = start()
    api = first.api
    same_store, same_port = start(), start("other", listen=api.address)
    assert same_store.ended() == same_port.ended() == 1
    assert same_store.log.startswith("Another `dmftd serve` is already running")
    assert same_port.log.startswith(f"{api.address} is in use") and same_port.log.count("\n") == 1

    assert find_server(tmp_path / "data").address == api.address
    assert stat.S_IMODE((tmp_path / "data" / "token").stat().st_mode) == 0o600
    assert not api.GetStatus().embedded
    first.close()
    assert find_server(tmp_path / "data") is None


@pytest.mark.slow
def test_several_embedded_commands_on_a_new_store_all_finish(tmp_path):
    def command(_):
        arguments = [sys.executable, "-c", EMBEDDED, str(tmp_path / "data")]
        return subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE)

    with ThreadPoolExecutor() as threads:
        done = list(threads.map(command, range(3)))
    assert [(d.returncode, d.stdout, d.stderr) for d in done] == [(0, "3\n", "")] * 3


def test_32_clients_submit_while_runs_commit_and_none_sees_an_error(start, database_url):
    api = start(database=database_url).api
    busy = api.SubmitRun(spec=api.submit(forced(10_000)).run.spec, priority=1)
    until(lambda: api.now(busy).run.iterations)

    def client(_):
        with closing(Api(api.address, api.token)) as own:
            return [own.submit().id for _ in range(4)]

    before, ids = api.now(busy).run.iterations, []
    with ThreadPoolExecutor(32) as threads:
        while not ids or api.now(busy).run.iterations < before + 2:
            ids += [job_id for batch in threads.map(client, range(32)) for job_id in batch]
    assert api.now(busy).state == Job.RUNNING
    assert len(set(ids)) + 2 == len(ids) + 2 == sum(api.GetStatus().jobs.values())


def test_tls_serves_remote_clients_while_local_commands_still_find_the_server(start, tmp_path):
    write_certificate(tmp_path / "certificate", tmp_path / "key")
    token = upkeep.create_token(tmp_path / "data", "ada", "read")
    server = start(tls_certificate=str(tmp_path / "certificate"), tls_key=str(tmp_path / "key"))

    assert server.api.GetStatus().caller == "local"
    port = until(lambda: re.search(r"listening on 127.0.0.1:(\d+) \(TLS\)", server.log))[1]
    address = f"127.0.0.1:{port}"
    trust = grpc.ssl_channel_credentials((tmp_path / "certificate").read_bytes())
    channel = grpc.secure_channel(address, trust, CHANNEL_OPTIONS)
    with closing(Api(address, token, channel)) as secure, closing(Api(address, token)) as clear:
        assert secure.GetStatus().caller == "ada"
        with refused("UNAVAILABLE"):
            clear.GetStatus()
