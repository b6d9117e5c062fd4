"""The client against a loopback server of the test's own, which misbehaves as it is told to."""

import random
import select
import socket
import ssl
import subprocess
import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from app.client.connection import Connection, Refused
from app.client.rounds import RoundApi
from app.errors import InvalidInput, Unavailable
from tests import needs
from tests.harness.client import zipped

TOKEN = "bm_secret-token"
PACKAGE = zipped({"manifest.json": random.Random(0).randbytes(9000)})


class Scripted(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.answers, self.requests = f"http://127.0.0.1:{self.server_port}", [], []

    def will(self, status, body=b"", cut=None, **headers):
        self.answers.append((status, body, cut, headers))

    def connect(self, retries=3):
        return Connection(self.url, TOKEN, retries, print)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.headers, self.rfile.read(int(self.headers["Content-Length"] or 0))))
        status, body, cut, headers = self.server.answers.pop(0)
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body[:cut])

    do_POST = do_GET


@pytest.fixture
def server():
    with Scripted() as scripted:
        threading.Thread(target=scripted.serve_forever, args=(0.01,), daemon=True).start()
        yield scripted
        scripted.shutdown()


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    monkeypatch.setattr("app.client.connection.time.sleep", (taken := []).append)
    return taken


def fetch(server, target, retries=3):
    RoundApi(server.connect(retries), "r").download("3:12", target, lambda *_: None)
    return target.read_bytes()


def ranges(server):
    return [(headers["Range"], headers["If-Range"]) for headers, _ in server.requests]


def test_pauses_grow_and_honour_retry_after(server, pauses):
    server.will(502, b"<html>")
    server.will(503)
    server.will(429, Retry_After=45)
    server.will(503, Retry_After=format_datetime(datetime.now(UTC) + timedelta(seconds=300), usegmt=True))
    server.will(200, b"[1]")
    assert server.connect(retries=4).json("GET", "/x") == [1]
    assert pauses == [1, 2, 45, pytest.approx(300, abs=30)]


def test_it_gives_up_in_the_end_and_never_quotes_the_token(server, capsys):
    for _ in range(2):
        server.will(500, f'{{"detail": "Bad header Bearer {TOKEN}"}}'.encode())
    with pytest.raises(Unavailable, match="run the same command") as caught:
        server.connect(retries=1).json("GET", "/x")
    assert "[token]" in str(caught.value)
    assert TOKEN not in str(caught.value) + capsys.readouterr().out


def test_a_refusal_is_not_repeated_and_lists_its_problems(server):
    problem = '{"message": "Mend it.", "file": "B-1.csv", "line": 7, "building": null}'
    server.will(422, f'{{"detail": "One problem.", "problems": [{problem}]}}'.encode())
    with pytest.raises(Refused, match=r"B-1\.csv line 7: Mend it"):
        server.connect().json("GET", "/x")
    assert len(server.requests) == 1


def test_a_repeated_upload_sends_the_whole_file_again(server, tmp_path):
    server.will(503)
    server.will(200, b"{}")
    (file := tmp_path / "s.zip").write_bytes(PACKAGE)
    RoundApi(server.connect(), "r").refusals("3:12", file)
    assert [PACKAGE in body for _, body in server.requests] == [True, True]


def test_a_refusal_that_comes_before_the_end_of_an_upload_is_read(server, tmp_path, monkeypatch):
    def refuse(handler):
        handler.send_response(413)
        handler.send_header("Content-Length", "0")
        handler.end_headers()

    monkeypatch.setattr(Handler, "do_POST", refuse)
    (file := tmp_path / "s.zip").write_bytes(bytes(30 << 20))
    with pytest.raises(Refused, match="413"):
        RoundApi(server.connect(), "r").refusals("3:12", file)


@pytest.fixture
def secure(tmp_path, monkeypatch):
    """The same server behind TLS, with a certificate of its own making."""
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    making = ["req", "-x509", "-nodes", "-newkey", "ed25519", "-keyout", key, "-out", certificate, *subject]
    subprocess.run([needs.program("openssl"), *making], check=True, capture_output=True)
    (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Scripted() as scripted:
        scripted.socket = context.wrap_socket(scripted.socket, server_side=True)
        scripted.url, scripted.certificate = scripted.url.replace("http", "https"), certificate
        threading.Thread(target=scripted.serve_forever, args=(0.01,), daemon=True).start()
        yield scripted
        scripted.shutdown()


def test_an_unknown_certificate_is_refused_at_once_until_it_is_named(secure, monkeypatch, pauses):
    secure.will(200, b"[1]")
    with pytest.raises(Unavailable, match="SSL_CERT_FILE"):
        secure.connect().json("GET", "/x")
    assert (secure.requests, pauses) == ([], [])
    monkeypatch.setenv("SSL_CERT_FILE", str(secure.certificate))
    assert secure.connect().json("GET", "/x") == [1]


def test_a_python_with_no_certificates_takes_those_of_macos(secure, monkeypatch, tmp_path):
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    monkeypatch.setattr("app.portability._MACOS_CERTIFICATES", secure.certificate)
    secure.will(200, b"[1]")
    assert secure.connect().json("GET", "/x") == [1]


def test_https_goes_through_the_proxy_which_does_not_see_the_token(secure, server, monkeypatch):
    def tunnel(handler):
        server.requests.append((handler.path, handler.headers))
        handler.send_response(200)
        handler.end_headers()
        with socket.create_connection(("127.0.0.1", secure.server_port)) as onward:
            ends = {handler.connection: onward, onward: handler.connection}
            while data := (source := select.select(ends, [], [])[0][0]).recv(1 << 16):
                ends[source].sendall(data)

    monkeypatch.setattr(Handler, "do_CONNECT", tunnel, raising=False)
    monkeypatch.setenv("https_proxy", server.url.replace("//", "//me:p%40ss@"))
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("SSL_CERT_FILE", str(secure.certificate))
    secure.will(200, b"[1]")
    assert secure.connect().json("GET", "/x") == [1]
    ((target, headers),) = server.requests
    assert (target, headers["Proxy-Authorization"]) == (
        f"127.0.0.1:{secure.server_port}",
        "Basic bWU6cEBzcw==",
    )
    assert TOKEN not in str(headers)


def test_a_redirect_is_not_followed(server):
    server.will(307, Location=f"{server.url}/elsewhere")
    server.will(200, b"{}")
    with pytest.raises(Refused, match="sent only to --server"):
        server.connect().json("GET", "/x")
    assert len(server.requests) == 1


def test_plain_http_goes_through_no_proxy(server, monkeypatch):
    monkeypatch.setattr("app.client.wire._SECONDS_TO_ANSWER", 10)
    with Scripted() as proxy:  # It never answers.
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        server.will(200, b"[1]")
        assert server.connect(retries=0).json("GET", "/x") == [1]


@pytest.mark.parametrize("body", [b"<html>", b'{"id": "../../x"}'])
def test_another_kind_of_server_is_named_as_such(server, body):
    server.will(200, body)
    with pytest.raises(Refused, match="does not answer as Blindmeter"):
        RoundApi(server.connect(), "r").state()


@pytest.mark.parametrize("token", ["", "two\nlines", "clé"])
def test_a_token_that_cannot_be_sent_is_refused(server, token):
    with pytest.raises(InvalidInput, match="Set BLINDMETER_TOKEN"):
        Connection(server.url, token, 0, print)


@pytest.mark.parametrize(
    "address",
    [
        "127.0.0.1:8000",
        "ftp://127.0.0.1",
        "http://me:pw@127.0.0.1",
        "",
        "http://127.0.0.1:port",
        "http://a b",
    ],
)
def test_an_address_needs_a_scheme_and_no_more(address):
    with pytest.raises(InvalidInput, match="--server"):
        Connection(address, TOKEN, 0, print)


def test_a_broken_download_goes_on_for_as_long_as_it_makes_headway(server, tmp_path):
    server.will(200, PACKAGE, cut=1000, ETag='"a"')
    server.will(206, PACKAGE[1000:], cut=1000, ETag='"a"')
    server.will(206, PACKAGE[2000:], ETag='"a"')
    assert fetch(server, tmp_path / "p.zip", retries=1) == PACKAGE
    assert ranges(server) == [(None, None), ("bytes=1000-", '"a"'), ("bytes=2000-", '"a"')]


def test_a_download_starts_again_if_the_file_has_changed_since_the_last_run(server, tmp_path):
    server.will(200, bytes(5000), cut=1000, ETag='"old"')
    with pytest.raises(Unavailable):
        fetch(server, tmp_path / "p.zip", retries=0)
    assert not (tmp_path / "p.zip").exists()
    server.will(200, PACKAGE, ETag='"new"')
    assert fetch(server, tmp_path / "p.zip", retries=0) == PACKAGE
    assert ranges(server)[1] == ("bytes=1000-", '"old"')


def test_a_damaged_package_is_fetched_again(server, tmp_path):
    server.will(200, PACKAGE[:500] + bytes(9) + PACKAGE[509:], ETag='"a"')
    server.will(200, PACKAGE, ETag='"a"')
    assert fetch(server, tmp_path / "p.zip") == PACKAGE
    assert ranges(server) == [(None, None)] * 2
