"""Watches of a server in this process: directly, and behind a real nginx."""

import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

import dmftd
from dmftd._channel import Channel
from dmftd_server.api import watching
from tests.api.harness import TINY, Server
from tests.client.serving import free_port, until

QUIET = TINY | {"solver.method": "external"}  # it waits, since nobody answers
NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
CONFIGURATION = """
daemon off; master_process off; pid pid; error_log stderr crit;
events {{}}
http {{
    access_log access.log;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen 127.0.0.1:{port} http2;
        location / {{ grpc_pass grpc://{target}; }}
        location /dmftd.v1.Dmftd/WatchJob {{ grpc_pass grpc://{target}; grpc_read_timeout 200ms; }}
    }}
}}
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("watched")) as server:
        yield server


@pytest.fixture
def direct(server):
    with dmftd.Client(server.api.address, token=server.api.token) as client:
        yield client


@pytest.fixture
def replies(monkeypatch):
    """All that the clients' watches receive."""
    received, stream = [], Channel.stream

    def noting(*arguments):
        for reply in stream(*arguments):
            received.append(reply)
            yield reply

    monkeypatch.setattr(Channel, "stream", noting)
    return received


@contextmanager
def nginx(folder, target):
    if not NGINX:
        pytest.skip("needs nginx")
    port = free_port()
    (folder / "nginx.conf").write_text(CONFIGURATION.format(port=port, target=target))

    def listens():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf"]) as process:
        try:
            until(listens)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


def states_of_a_quiet_run(watcher, owner, long_enough):
    run = owner.submit(QUIET, reuse=False)
    until(lambda: owner.get(run).state == "WAITING")
    with ThreadPoolExecutor() as threads:
        events = threads.submit(list, watcher.watch(run))
        try:
            until(lambda: events.done() or long_enough())
        finally:
            owner.cancel(run)
    return [event.state for event in events.result()]


def test_a_quiet_watch_gets_heartbeats_and_shows_none(direct, replies, monkeypatch):
    monkeypatch.setattr(watching, "_HEARTBEAT_SECONDS", 0.02)
    states = states_of_a_quiet_run(direct, direct, lambda: len(replies) > 3)
    assert states == ["WAITING", "CANCELLED"] and not replies[1].WhichOneof("event")


def test_a_watch_that_nginx_cuts_goes_on_as_if_unbroken(server, direct, replies, tmp_path):
    with (
        nginx(tmp_path, server.api.address) as address,
        dmftd.Client(address, token=server.api.token) as behind,
    ):
        states = states_of_a_quiet_run(behind, direct, lambda: len(replies) > 3)
    assert states == ["WAITING", "CANCELLED"]
    assert (tmp_path / "access.log").read_text().count("WatchJob") >= 3


def test_a_proxys_own_refusals_are_put_down_to_it(server, tmp_path, monkeypatch):
    monkeypatch.setattr("dmftd._connection._FIRST_CONTACT_SECONDS", 0)
    energy = np.linspace(-1, 1, 100_000)
    large = QUIET | {"model.dos": dmftd.Table(energy, 1 - energy**2)}
    for target, spec, words in [
        (f"127.0.0.1:{free_port()}", QUIET, "but no server behind it"),
        (server.api.address, large, "client_max_body_size"),
    ]:
        with (
            nginx(tmp_path, target) as address,
            dmftd.Client(address, token=server.api.token) as client,
            pytest.raises(dmftd.DmftdError, match=words),
        ):
            client.submit(spec)


def test_a_watched_sweep_is_whole_though_only_its_current_point_travels(server, direct, replies):
    values, ended, seen = (0.5, 1.0, 1.5), [], []
    for event in direct.watch(direct.sweep(TINY, "model.U", values, wait=False)):
        if isinstance(event, dmftd.SweepPoint):
            ended.append((event.run.id, event.run.result.double_occupancy))
        else:
            assert event.values == values == tuple(point.value for point in event.points)
            runs = event.runs[: len(ended)]
            assert [(run.id, run.result.double_occupancy) for run in runs] == ended
            seen.append(len(ended))
    assert event.state == "CONVERGED" and {1, 2} & set(seen) and seen[-1] == 3
    sent = [len(reply.job.sweep.points) for reply in replies if reply.HasField("job")]
    assert sent[0] == sent[-1] == 3 and max(sent[1:-1]) == 1
