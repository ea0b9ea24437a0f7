"""Signals, embedded servers, memory, tokens and TLS."""

import json
import os
import re
import shutil
import signal
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import select

from dmftd_server.store.models import Job
from dmftd_server.store.opening import open_store
from tests.client.programs import DMFTD, Program
from tests.client.serving import Server, free_port, until

ENDLESS = "cheap.toml --set convergence.tolerance=0 --set convergence.max_iterations=10000"


def ctrl_c(program):
    os.killpg(program.pid, signal.SIGINT)


def as_timeout_does(program):
    program.terminate()
    os.killpg(program.pid, signal.SIGTERM)


def interrupted(stop, *words):
    """The id of the run, and what the command said once it was stopped."""
    with Program(*DMFTD, "run", *ENDLESS.split(), *words) as program:
        run = re.search(r"Run (\w+)", program.said_until("iteration "))[1]
        stop(program)
        code, said = program.finish()
    assert code == 130, said
    return run, said


def test_ctrl_c_on_an_embedded_run_gives_a_command_that_resumes_it(dmftd):
    run, said = interrupted(ctrl_c, "--data", "own", "--workers", "1")
    assert states("own") == ["QUEUED"]
    again = re.search(r"dmftd (resume .*)", said)[1]
    done = dmftd(f"{again} --workers 1 --set convergence.tolerance=1e-3 --json")
    assert (done.code, done.json["id"]) == (0, run)


def test_timeout_ends_an_embedded_run_and_hands_its_job_back(dmftd):
    _, said = interrupted(as_timeout_does, "--data", "own", "--workers", "1")
    assert said.splitlines()[-1].startswith("Interrupted.") and states("own") == ["QUEUED"]


def test_the_server_of_a_killed_command_hands_its_job_back_and_ends(dmftd):
    with Program(*DMFTD, "run", *ENDLESS.split(), "--data", "own", "--workers", "1") as program:
        program.said_until("iteration ")
        program.kill()
        program.finish()
    assert states("own") == ["QUEUED"]


@pytest.mark.parametrize("stop", [ctrl_c, Program.terminate])
def test_a_command_is_stopped_while_its_server_starts(dmftd, stop):
    with Program(*DMFTD, "run", *ENDLESS.split(), "--data", "own") as program:
        until(program.descendants)
        stop(program)
        assert program.finish()[0] == 130


def states(data):
    with closing(open_store(Path(data))) as store, store.read() as session:
        return list(session.scalars(select(Job.state)))


@pytest.mark.parametrize(
    ("command", "megabytes"),
    [("run cheap.toml", 40), ("run cheap.toml", 400), ("serve --listen 127.0.0.1:0", 1000)],
)
def test_too_little_memory_is_said_in_one_line(dmftd, command, megabytes):
    limited = "prlimit", f"--as={megabytes * 10**6}", *DMFTD
    with Program(*limited, *command.split(), "--data", "own") as program:
        code, said = program.finish()
    assert code == 1 and re.fullmatch(r"error: There is too little memory\. `ulimit`.*\n", said)


def test_ctrl_c_on_a_served_run_only_detaches(dmftd):
    run, said = interrupted(ctrl_c)
    state = dmftd("show --json", run).json["state"]
    dmftd("cancel", run)
    assert state == "RUNNING" and f"dmftd wait {run}" in said


def test_a_token_opens_a_remote_server_until_it_is_revoked(dmftd, served, solved, monkeypatch):
    remote = f"--server {served.address} --data elsewhere"
    assert "DMFTD_TOKEN" in dmftd(f"list {remote}").err
    monkeypatch.setenv("DMFTD_TOKEN", dmftd("token create reader --role read").out)
    assert dmftd(f"show {solved.id} {remote}").code == 0
    assert dmftd(f"submit cheap.toml {remote}").code == 1
    assert "reader" in [token["name"] for token in dmftd("token list --json").json["tokens"]]
    assert dmftd("token revoke reader").code == 0
    assert dmftd(f"show {solved.id} {remote}").code == 1


def test_a_backup_is_a_store_and_pruning_keeps_the_result(dmftd, solved):
    assert dmftd("backup --out copy").code == 0
    assert dmftd("prune --data copy --json").json["iterations"] >= solved.iterations - 1
    assert dmftd("verify --data copy --json").json["problems"] == []
    assert (
        dmftd("export --data copy --format hdf5 --all-iterations --out a.h5", solved.id).code == 0
    )
    assert dmftd("import a.h5 --json").json["result"]["filling"] == solved.result.filling


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_trusts_only_the_named_certificate(dmftd, tmp_path, monkeypatch):
    request = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem "
        "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(request.split(), check=True, capture_output=True)
    address = f"127.0.0.1:{free_port()}"
    tls = ["--tls-certificate", "cert.pem", "--tls-key", "key.pem"]
    with Server(tmp_path / "data", "--listen", address, *tls):
        monkeypatch.setenv("DMFTD_TOKEN", dmftd("token create remote --data data").out)
        trusting = dmftd(f"status --json --server {address} --ca-file cert.pem")
        doubting = dmftd(f"status --server {address} --tls")
    assert json.loads(trusting.out)["caller"] == "remote"
    assert doubting.code == 1 and "--ca-file" in doubting.err
