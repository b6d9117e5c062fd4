"""A Blindmeter of real processes, started by the commands that an operator would use."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Self

import httpx

from tests.harness.client import Client
from tests.harness.servers import Postgres, Redis, free_port, until

BLINDMETER = str(Path(sys.executable).with_name("blindmeter"))
Process = subprocess.Popen[bytes]


class Installation:
    """Embedded, or deployed on `postgres` and a Redis of its own. As a context, it stops all at the end.

    Settings are given in lower case and without their prefix.
    """

    def __init__(
        self,
        folder: Path,
        postgres: Postgres | None = None,
        env: Mapping[str, str] | None = None,
        **settings: object,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.program = folder, free_port(), BLINDMETER
        self.url = f"http://127.0.0.1:{self.port}"
        self.redis = Redis() if postgres else None
        self.processes: list[Process] = []
        if postgres and self.redis:
            settings = {"database_url": postgres.new_database(), "broker_url": self.redis.url, **settings}
        settings = {"weather_url": "off", **settings}
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("BLINDMETER_")}
        self.env |= {
            f"BLINDMETER_{k.upper()}": str(v) for k, v in {"home": folder / "home", **settings}.items()
        }
        self.env |= env or {}

    def __enter__(self) -> Self:
        if self.redis:
            self.redis.start()
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes[:]:
            self.kill(process)
        if self.redis:
            self.redis.stop()

    def start(self) -> Self:
        """All that the installation needs to work."""
        if self.redis:
            self.spawn("worker")
            self.spawn("scheduler")
        self.serve()
        return self

    def spawn(self, *arguments: str, env: Mapping[str, str] | None = None) -> Process:
        """Its output goes to `<command>.log` in the folder."""
        with (self.folder / f"{arguments[0]}.log").open("ab") as log:
            process = subprocess.Popen(
                [self.program, *arguments],
                env=self.env | dict(env or {}),
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.processes.append(process)
        return process

    def serve(self, *arguments: str) -> Process:
        process = self.spawn("serve", "--port", str(self.port), *arguments)

        def answers() -> bool:
            assert process.poll() is None, self.log("serve")
            with suppress(httpx.TransportError):
                return httpx.get(f"{self.url}/api/v1/health", trust_env=False).is_success
            return False

        until(answers, "the server", seconds=400)
        return process

    def kill(self, process: Process) -> None:
        """`kill -9` on the process and all that it started."""
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        self.processes.remove(process)

    def run(self, *arguments: object, check: bool = True) -> subprocess.CompletedProcess[str]:
        command = [self.program, *map(str, arguments)]
        done = subprocess.run(
            command, env=self.env, cwd=self.folder, capture_output=True, text=True, check=False
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    def log(self, command: str) -> str:
        return (self.folder / f"{command}.log").read_text()

    @cached_property
    def admin(self) -> Client:
        http = httpx.Client(base_url=self.url, timeout=300, trust_env=False)
        return Client(http, self.run("admin", "token").stdout.strip())
