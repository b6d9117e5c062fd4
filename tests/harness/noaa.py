"""A stand-in for NOAA on this machine, which can also fail as NOAA does."""

import math
import threading
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self

LIST = "/doc/ghcnh-station-list.csv"


def year_path(station: str, year: int) -> str:
    return f"/access/by-year/{year}/psv/GHCNh_{station}_{year}.psv"


def synthetic_year(station: str, year: int, mean: float, days: int = 366, warmest_utc: int = 23) -> bytes:
    """One report an hour, with a daily wave around the mean."""
    moments = (datetime(year, 1, 1) + timedelta(hours=hour) for hour in range(24 * days))
    air = [mean + 5 * math.cos((hour - warmest_utc) * math.pi / 12) for hour in range(24)]
    rows = (
        f"{station}|{at:%Y-%m-%dT%H:%M:%S}|{air[at.hour]:.2f}|5|343\n" for at in moments if at.year == year
    )
    return (
        "STATION|DATE|temperature|temperature_Quality_Code|temperature_Source_Code\n" + "".join(rows)
    ).encode()


class Noaa:
    def __init__(self, stations: bytes) -> None:
        self.files = {LIST: stations}
        self.faults: dict[str, list[int | str]] = defaultdict(list)
        """By path, its next answers: a status, `slow`, `trickle`, `cut`, `cut unstated` or `page`."""
        self.asked: list[str] = []
        self.heard = ""
        """Every request in full."""
        self._stopped = threading.Event()
        noaa = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                with suppress(ConnectionError):
                    noaa._answer(self)

            def log_message(self, *_: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, request: BaseHTTPRequestHandler) -> None:
        self.asked.append(path := request.path)
        self.heard += f"{request.requestline}\n{request.headers}"
        fault = self.faults[path].pop(0) if self.faults[path] else None if path in self.files else 404
        if isinstance(fault, int):
            request.send_error(fault)
            return
        if fault == "slow":
            self._stopped.wait(60)
            return
        body = b"<html>Down for maintenance</html>\n" if fault == "page" else self.files[path]
        request.send_response(200)
        if fault != "cut unstated":
            request.send_header("Content-Length", str(len(body)))
        request.end_headers()
        while fault == "trickle" and not self._stopped.wait(0.01):
            request.wfile.write(b" ")
        cut = fault in ("cut", "cut unstated")
        request.wfile.write(body[: len(body) // 2].rstrip() if cut else body)
