"""The real nginx on loopback with the shipped configuration, in which only places and ports are changed."""

import os
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.harness.authority import Authority
from tests.harness.servers import listening, until

SHIPPED = Path(__file__).resolve().parents[2] / "deploy/nginx.conf"
_TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@contextmanager
def nginx(folder: Path, servers: str, port: int) -> Iterator[None]:
    """`servers` is what a file in conf.d would hold."""
    # It has one process and stays this user, so that it can read the test's folder.
    main = f"daemon off; master_process off; pid {folder}/nginx.pid; error_log {folder}/error.log warn;"
    user = "user root;" if os.geteuid() == 0 else ""
    temporary = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in _TEMPORARY)
    whole = f"{main} {user} events {{}} http {{ {temporary} access_log off;\n{servers}\n}}"
    (folder / "nginx.conf").write_text(whole)
    with subprocess.Popen(["nginx", "-e", folder / "error.log", "-c", folder / "nginx.conf"]) as process:
        try:
            until(lambda: listening(port) or process.poll() is not None, "nginx")
            assert process.poll() is None, (folder / "error.log").read_text()
            yield
        finally:
            process.kill()


def shipped(folder: Path, service_port: int, tls_port: int, plain_port: int) -> str:
    """Also makes a certificate for 127.0.0.1, which `authority.pem` in the folder vouches for."""
    both = Authority(folder).certificate().read_bytes()
    for name in ("fullchain.pem", "privkey.pem"):
        (folder / name).write_bytes(both)
    text, six = SHIPPED.read_text(), "listen [::1]" if _has_ipv6() else "# "
    for theirs, ours in {
        "127.0.0.1:8000": f"127.0.0.1:{service_port}",
        "listen 443": f"listen 127.0.0.1:{tls_port}",
        "listen 80": f"listen 127.0.0.1:{plain_port}",
        "listen [::]:443": f"{six}:{tls_port}",
        "listen [::]:80": f"{six}:{plain_port}",
        "/etc/blindmeter/tls": str(folder),
        "/var/log/nginx": str(folder),
    }.items():
        assert theirs in text, theirs
        text = text.replace(theirs, ours)
    return text


def _has_ipv6() -> bool:
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True
