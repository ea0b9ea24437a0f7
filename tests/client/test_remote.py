"""Certificates, HTTP proxies and outages: each failure is put down to its cause."""

import base64
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import grpc
import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from sqlalchemy import make_url

import dmftd
from dmftd_proto.v1.service_pb2 import Status
from dmftd_server.api.listening import Listener
from dmftd_server.errors import BadInput
from tests.api.harness import Server
from tests.certificate import write_certificate
from tests.faults.processes import Link


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("dmftd._connection._FIRST_CONTACT_SECONDS", 0)


@pytest.fixture
def pem(tmp_path):
    return tmp_path / "certificate.pem", tmp_path / "key.pem"


@contextmanager
def answering(*pem):
    """The address of a server that tells its status, with the credentials that `serve` makes."""
    reply = Status(caller="ada").SerializeToString()
    handlers = {"GetStatus": grpc.unary_unary_rpc_method_handler(lambda *_: reply)}
    with ThreadPoolExecutor(1) as threads:
        server = grpc.server(
            threads, [grpc.method_handlers_generic_handler("dmftd.v1.Dmftd", handlers)]
        )
        port = Listener.checked("127.0.0.1:0", *pem).bind(server)
        server.start()
        try:
            yield f"127.0.0.1:{port}"
        finally:
            server.stop(None).wait()


def caller(address, **options):
    with dmftd.Client(address, **options) as client:
        return client.status().caller


KEYS = {
    "RSA": lambda: rsa.generate_private_key(65537, 2048),
    "P-256": lambda: ec.generate_private_key(ec.SECP256R1()),
    "P-384": lambda: ec.generate_private_key(ec.SECP384R1()),
    "P-521": lambda: ec.generate_private_key(ec.SECP521R1()),
    "Ed25519": ed25519.Ed25519PrivateKey.generate,
}


@pytest.mark.parametrize("kind", ["RSA", "P-256", "P-384"])
def test_each_key_that_is_admitted_works(pem, kind):
    write_certificate(*pem, KEYS[kind]())
    with answering(*pem) as address:
        assert caller(address, ca_file=pem[0]) == "ada"


@pytest.mark.parametrize("kind", ["P-521", "Ed25519"])
def test_a_key_that_grpc_cannot_use_is_refused_at_the_start(pem, kind):
    write_certificate(*pem, KEYS[kind]())
    with pytest.raises(BadInput, match=r"cannot use this kind of key.*P-256"):
        Listener.checked("127.0.0.1:0", *pem)


@pytest.mark.parametrize("kind", ["RSA", "P-256"])
def test_the_key_of_another_certificate_is_refused(pem, tmp_path, kind):
    write_certificate(*pem)
    write_certificate(tmp_path / "other.pem", pem[1], KEYS[kind]())
    with pytest.raises(BadInput, match="not the key of this certificate"):
        Listener.checked("127.0.0.1:0", *pem)


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"host": "other.invalid"}, r"is not for the name 127\.0\.0\.1"),
        ({"days_old": 3}, "has expired"),
        ({"days_old": -1}, "is not valid yet"),
    ],
)
def test_a_certificates_flaw_is_named(pem, flaw, words):
    write_certificate(*pem, **flaw)
    with answering(*pem) as address, pytest.raises(dmftd.Unavailable, match=words):
        caller(address, ca_file=pem[0])


class Tunnel(BaseHTTPRequestHandler):
    """An HTTP proxy that takes every host for 127.0.0.1, and wants a password."""

    def do_CONNECT(self):
        self.server.asked.append(self.path)
        given = base64.b64decode(self.headers.get("Proxy-Authorization", "").removeprefix("Basic"))
        self.send_response(200 if given == b"ada:p@ss" else 407)
        self.end_headers()
        if given == b"ada:p@ss":
            port = int(self.path.rpartition(":")[2])
            with socket.create_connection(("127.0.0.1", port)) as far:
                threading.Thread(target=pump, args=(far, self.connection), daemon=True).start()
                pump(self.connection, far)

    def log_message(self, *_):
        pass


def pump(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)


@pytest.fixture
def proxy(monkeypatch):
    for name in ("no_proxy", "no_grpc_proxy"):
        monkeypatch.delenv(name, raising=False)
    with ThreadingHTTPServer(("127.0.0.1", 0), Tunnel) as server:
        server.asked, server.url = [], f"http://ada:p%40ss@127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_named_proxy_carries_tls_to_a_host_that_only_it_knows(proxy, pem, monkeypatch):
    write_certificate(*pem, host="dmftd.localhost")
    with answering(*pem) as address:
        far = address.replace("127.0.0.1", "dmftd.localhost")
        assert caller(far, ca_file=pem[0], proxy=proxy.url) == "ada"
        monkeypatch.setenv("DMFTD_PROXY", proxy.url)
        assert caller(far, ca_file=pem[0]) == "ada"
        assert proxy.asked == [far, far]
        with pytest.raises(dmftd.Unavailable, match=r"The proxy does not connect.*407") as caught:
            caller(far, ca_file=pem[0], proxy=proxy.url.replace("p%40ss", "wrong"))
    assert "wrong" not in str(caught.value)


def test_no_variable_sends_loopback_through_a_proxy(proxy, monkeypatch):
    for name in ("DMFTD_PROXY", "http_proxy", "https_proxy", "grpc_proxy"):
        monkeypatch.setenv(name, proxy.url)
    with answering() as address:
        assert caller(address) == "ada" and not proxy.asked


@pytest.mark.parametrize("url", ["{}", "https://{}", "socks5://{}", "http://ada:secret%@{}"])
def test_a_proxy_that_grpc_would_pass_by_is_refused(proxy, url):
    with answering() as address, pytest.raises(dmftd.InvalidInput, match="proxy: give") as caught:
        caller(address, tls=False, proxy=url.format(f"127.0.0.1:{proxy.server_port}"))
    assert "secret" not in str(caught.value)


def test_an_outage_of_the_database_is_not_taken_for_one_of_the_server(tmp_path, postgres_url):
    url = make_url(postgres_url)
    with closing(Link(url.host, url.port or 5432)) as link:
        linked = url.set(host="127.0.0.1", port=link.port).render_as_string(hide_password=False)
        with (
            Server(tmp_path, linked) as server,
            dmftd.Client(server.api.address, token=server.api.token) as client,
        ):
            link.cut()
            with pytest.raises(dmftd.Unavailable, match="database") as caught:
                client.runs()
            assert "No server answers" not in str(caught.value)
            link.mend()
            assert not client.runs()
