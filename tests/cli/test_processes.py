"""Ctrl-C, embedded servers, tokens and TLS."""

import json
import re
import shutil
import signal
import subprocess
import sys

import pytest

from tests.client.serving import Server, free_port

ENDLESS = "cheap.toml --set convergence.tolerance=0 --set convergence.max_iterations=10000"
# A shell's background job inherits an ignored SIGINT. A `preexec_fn` could restore it too, but
# forks this process, which gRPC's threads do not always survive.
INTERRUPTIBLE = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("dmftd", run_name="__main__")
"""


def interrupted(*words):
    """The id of the run, and what the command said after Ctrl-C."""
    with subprocess.Popen(
        [sys.executable, "-c", INTERRUPTIBLE, "run", *ENDLESS.split(), *words],
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        said = ""
        while "iteration " not in said:
            line = process.stderr.readline()
            assert line, said
            said += line
        run = re.search(r"Run (\w+)", said)[1]
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert process.returncode == 130 and "Traceback" not in rest, rest
    return run, rest


def test_ctrl_c_on_an_embedded_run_gives_a_command_that_resumes_it(dmftd):
    run, said = interrupted("--data", "own", "--workers", "1")
    assert dmftd("show --data own --json", run).json["state"] == "QUEUED"
    again = re.search(r"dmftd (resume .*)", said)[1]
    done = dmftd(f"{again} --workers 1 --set convergence.tolerance=1e-3 --json")
    assert (done.code, done.json["id"]) == (0, run)
    assert "awaits: dmftd wait" in dmftd("submit cheap.toml --data own").err


def test_ctrl_c_on_a_served_run_only_detaches(dmftd):
    run, said = interrupted()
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
