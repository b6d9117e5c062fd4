"""The HTTP server as `serve` sets it up, in a thread, for tests that need sockets but no second process."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from app.cli.serving import http_config
from app.runtime.context import Context


@contextmanager
def serving(ctx: Context) -> Iterator[int]:
    """Gives its port."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(http_config(ctx))
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.should_exit = True
            thread.join()
