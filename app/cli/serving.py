"""`serve`, `worker` and `scheduler`."""

import gc
import os
import signal
import socket
import sys
from contextlib import nullcontext
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from app import portability
from app.errors import Unavailable

if TYPE_CHECKING:
    from uvicorn import Config

    from app.runtime.context import Context
    from app.services.operations.demo import Demo


class LaneName(StrEnum):
    bulk = "bulk"
    short = "short"
    long = "long"


def serve(
    demo: Annotated[bool, typer.Option("--demo", help="Add synthetic data, rounds and a listing.")] = False,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
) -> None:
    """Migrate, then serve the pages and the API. Without a broker, run the jobs too."""
    import uvicorn

    from app.runtime import logs
    from app.runtime.context import Context
    from app.services.operations import demo as demos
    from workers import checkers, embedded

    listener = _bind(host, port)
    if demo:  # A line for each request would scroll the passwords out of sight.
        os.environ.setdefault("BLINDMETER_LOG_LEVEL", "WARNING")
    ctx = Context.start()
    logs.configure(ctx.settings.log_level)
    shown_host = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
    ctx.settings.public_url = ctx.settings.public_url or f"http://{shown_host}:{listener.getsockname()[1]}"
    # Uvicorn raises the signal again once it has stopped, and the pool must still be wound up then.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with nullcontext() if ctx.broker else embedded.pool(ctx), checkers.pool(ctx):
        config = http_config(ctx)
        made = demos.prepare(ctx, lambda step: typer.echo(f"Demo: {step}...")) if demo else None
        listener.listen(config.backlog)
        _greet(ctx, made)
        gc.freeze()  # Or each full collection would walk all that is imported, while requests wait.
        uvicorn.Server(config).run([listener])


def http_config(ctx: "Context") -> "Config":
    import uvicorn

    from app.server import create_app
    from app.transport.forwarding import Watch
    from app.transport.lingering import Lingering
    from app.transport.subpath import Subpath

    return uvicorn.Config(
        Lingering(Watch(Subpath(create_app(ctx), ctx.settings.address), ctx.settings)),
        log_config=None,
        log_level="warning",
        access_log=False,
        server_header=False,
        forwarded_allow_ips=ctx.settings.trusted_proxies,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=10,
    )


def worker(
    concurrency: Annotated[
        int | None, typer.Option(min=1, help="Processes for bulk and for long jobs. By default, one a core.")
    ] = None,
    lane: Annotated[list[LaneName] | None, typer.Option(help="Serve only this lane. Repeatable.")] = None,
) -> None:
    """Run a Celery worker."""
    from workers.nodes import run_workers

    run_workers([chosen.value for chosen in LaneName if chosen in (lane or LaneName)], concurrency)


def scheduler() -> None:
    """Run Celery beat, which keeps deadlines and recovers dropped jobs."""
    from workers.nodes import run_scheduler

    run_scheduler()


def _bind(host: str, port: int) -> socket.socket:
    """First of all, so that a port in use is found before any slow work."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    portability.claim_port(listener)
    try:
        listener.bind((host, port))
    except OSError as error:
        raise Unavailable(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port."
        ) from None
    return listener


def _greet(ctx: "Context", demo: "Demo | None") -> None:
    from app.runtime.context import HOST
    from app.services.accounts import people
    from app.services.operations.demo import VENDOR

    administrator = people.first_administrator(ctx)
    if administrator.has_password:
        how = "with your password (`blindmeter admin reset-password` sets a new one)"
    else:
        how = f"with the password {people.reset_password(ctx, HOST, administrator.id)} (shown this once)"
    lines = [f"Blindmeter is at {ctx.settings.address}", f"  Sign in as {administrator.name} {how}"]
    if demo:
        lines += [
            f"  or as {VENDOR} with the password {demo.vendor_password}",
            f"  Finished round (synthetic data): {ctx.settings.address}/rounds/{demo.round_id}",
            f"  The vendor's history: {ctx.settings.address}/accounts/{demo.vendor_id}/history",
            f"  The public registry: {ctx.settings.address}/registry",
            f"  Open practice round: {ctx.settings.address}/rounds/{demo.practice_id}",
            f"  The vendor's API token: {demo.vendor_token}",
        ]
    typer.echo("\n".join(["", *lines, f"  Its files are in {ctx.settings.home}. Ctrl-C stops it.", ""]))
