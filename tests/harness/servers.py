"""Private PostgreSQL, PgBouncer, Redis and S3 servers on loopback, for whoever needs them."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import psycopg
import redis

T = TypeVar("T")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def until(look: Callable[[], T | None], what: str, seconds: float = 180, pause: float = 0.1) -> T:
    """Poll until `look` gives something true."""
    give_up = time.monotonic() + seconds
    while not (found := look()):
        if time.monotonic() > give_up:
            raise TimeoutError(f"waited {seconds:g} s for {what}")
        time.sleep(pause)
    return found


def listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def postgres_folder() -> Path | None:
    """Where initdb is. Debian keeps it off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


class Postgres:
    def __init__(self, port: int) -> None:
        self.port = port
        self._address = f"postgresql://blindmeter@127.0.0.1:{port}"

    def answers(self) -> bool:
        with suppress(psycopg.OperationalError), psycopg.connect(f"{self._address}/postgres"):
            return True
        return False

    def new_database(self) -> str:
        name = f"db_{secrets.token_hex(6)}"
        with psycopg.connect(f"{self._address}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}".encode())
        return f"{self._address}/{name}"


def _unprivileged(folder: str) -> dict[str, Any]:
    """How to start PostgreSQL or PgBouncer, which refuse to run as root."""
    options: dict[str, Any] = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    if os.geteuid() == 0:
        for path in [Path(folder), *Path(folder).iterdir()]:
            shutil.chown(path, "postgres")
        options["user"] = "postgres"
    return options


@contextmanager
def postgres(certificate: Path | None = None, access: str = "", durable: bool = False) -> Iterator[Postgres]:
    """The user `blindmeter` needs no password. `access` holds the lines of pg_hba.conf for other users."""
    programs, port = postgres_folder(), free_port()
    assert programs is not None, "PostgreSQL is not installed"
    with tempfile.TemporaryDirectory() as folder:
        (rules := Path(folder, "access")).write_text(f"host all blindmeter 127.0.0.1/32 trust\n{access}\n")
        settings = [f"--hba_file={rules}"]
        if not durable:  # No test cuts the power. The benchmarks wait for the disk as an installation does.
            settings += ["--fsync=off", "--synchronous_commit=off", "--full_page_writes=off"]
        if certificate:
            copy = shutil.copy(certificate, folder)
            settings += ["--ssl=on", f"--ssl_cert_file={copy}", f"--ssl_key_file={copy}"]
        options = _unprivileged(folder)
        create = [
            f"{programs}/initdb",
            "-D",
            "data",
            "-U",
            "blindmeter",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-sync",
        ]
        subprocess.run(create, check=True, **options)
        start = [f"{programs}/postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", folder]
        with subprocess.Popen([*start, *settings], **options) as process:
            try:
                until((server := Postgres(port)).answers, "PostgreSQL")
                yield server
            finally:
                process.send_signal(signal.SIGQUIT)


def pgbouncer_program() -> str | None:
    return shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


@contextmanager
def pgbouncer(server: Postgres, password: str) -> Iterator[str]:
    """In transaction mode, with two connections to a new database used in turn. Gives host:port/database."""
    port, database = free_port(), server.new_database().rpartition("/")[2]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "users").write_text(f'"blindmeter" "{password}"\n')
        Path(folder, "pgbouncer.ini").write_text(
            f"[databases]\n{database} = host=127.0.0.1 port={server.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
        )
        with subprocess.Popen(
            [str(pgbouncer_program()), "pgbouncer.ini"], **_unprivileged(folder)
        ) as process:
            try:
                until(lambda: listening(port), "PgBouncer")
                yield f"127.0.0.1:{port}/{database}"
            finally:
                process.kill()


class Redis:
    """It keeps nothing on disk, so a restart loses every message. With a certificate it speaks only TLS."""

    def __init__(self, certificate: Path | None = None, password: str = "") -> None:
        self.port = free_port()
        self._process: subprocess.Popen[bytes] | None = None
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self._options = [
            "--save",
            "",
            "--requirepass",
            password,
            "--port",
            "0" if certificate else str(self.port),
        ]
        if certificate:
            self._options += ["--tls-port", str(self.port), "--tls-auth-clients", "no"]
            self._options += ["--tls-cert-file", str(certificate), "--tls-key-file", str(certificate)]

    def start(self) -> None:
        command = ["redis-server", "--bind", "127.0.0.1", *self._options]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        until(lambda: listening(self.port), "Redis")

    def flush(self) -> None:
        with redis.Redis.from_url(self.url) as client:
            client.flushall()

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


@contextmanager
def s3() -> Iterator[dict[str, str]]:
    """Moto's server with one bucket, as the environment that points Blindmeter at it."""
    import httpx

    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: listening(port), "the S3 server")
            httpx.put(f"http://127.0.0.1:{port}/blindmeter", trust_env=False, timeout=60).raise_for_status()
            yield {
                "BLINDMETER_STORAGE_URL": "s3://blindmeter/store",
                "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
                "AWS_ACCESS_KEY_ID": "testing",
                "AWS_SECRET_ACCESS_KEY": "testing",
                "AWS_DEFAULT_REGION": "us-east-1",
                "AWS_EC2_METADATA_DISABLED": "true",
                "AWS_CONFIG_FILE": os.devnull,
                "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
                "NO_PROXY": "127.0.0.1",
            }
        finally:
            process.kill()
