"""A proxy before the S3 stand-in, which answers as Amazon's server does when something is wrong."""

import re
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class FaultyS3(ThreadingHTTPServer):
    refusal: tuple[int, str] | None = None
    """The status and the error code of every answer."""
    hangs_up = False
    keeps_files = False
    """S3 answers a batch of deletions with 200 even if it refuses each of them."""

    def __init__(self, behind: str) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.behind, self.url = behind.removeprefix("http://"), f"http://127.0.0.1:{self.server_port}"


class _Handler(BaseHTTPRequestHandler):
    server: FaultyS3

    def answer(self) -> None:
        if self.headers["Expect"]:
            self.wfile.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        if self.server.hangs_up:
            return
        if self.server.refusal:
            status, code = self.server.refusal
            self._send(status, f"<Error><Code>{code}</Code><Message>No.</Message></Error>".encode(), {})
        elif self.server.keeps_files and self.path.endswith("?delete"):
            keys = re.findall(b"<Key>.*?</Key>", body)
            errors = b"".join(b"<Error>%b<Code>AccessDenied</Code></Error>" % key for key in keys)
            self._send(200, b"<DeleteResult>%b</DeleteResult>" % errors, {})
        else:
            with closing(HTTPConnection(self.server.behind, timeout=60)) as connection:
                connection.request(self.command, self.path, body, dict(self.headers))
                response = connection.getresponse()
                self._send(response.status, response.read(), dict(response.getheaders()))

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer

    def _send(self, status: int, body: bytes, headers: dict[str, str]) -> None:
        self.send_response_only(status)
        for name, value in (headers or {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)


@contextmanager
def faulty_s3(behind: str) -> Iterator[FaultyS3]:
    with FaultyS3(behind) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
