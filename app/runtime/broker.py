"""The sending side of Celery. A message carries a job's id and nothing else, so losing one loses nothing."""

import json
import logging
import re
import secrets
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from app.db import addresses
from app.db.operations import Job
from app.errors import BlindmeterError, Fault, InvalidInput

log = logging.getLogger(__name__)

RUN_JOB = "blindmeter.run_job"
TRY_LANE = "blindmeter.try_lane"
_TIMEOUT = 2.0
_SETTING = "BLINDMETER_BROKER_URL"
_VERIFYING = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"}
_REFUSALS = {
    "(?i)WRONGPASS|NOAUTH|password|authenticat": (
        f"Redis refused the user name or the password. Correct them in {_SETTING}."
    ),
    "(?i)NOPERM|no permissions": "The Redis user lacks rights. Let it use every key and channel.",
    "(Hostname|IP address) mismatch": (
        f"Redis's TLS certificate is for another host. Use the name that it holds in {_SETTING}."
    ),
    "CERTIFICATE_VERIFY_FAILED": (
        "Redis's TLS certificate could not be verified. Check that it is in date. "
        f"If a private authority issued it, add ?ssl_ca_certs=/path/ca.pem to {_SETTING}."
    ),
    "CERTIFICATE_REQUIRED": (
        f"Redis asks for a client certificate. Name it with ssl_certfile and ssl_keyfile in {_SETTING}."
    ),
    "No such file|Permission denied|NO_CERTIFICATE|PEM lib": (
        f"A file that {_SETTING} names is absent, unreadable or not in the PEM format. Check its path."
    ),
    "DB index|Database is int": f"Redis has no database of the number at the end of {_SETTING}. Correct it.",
}
_SILENT = (
    f"Redis does not answer. Check that it is running, and the host and port in {_SETTING}. "
    "The address begins with rediss:// if Redis uses TLS, and with redis:// if it does not."
)


def queue_name(lane: str) -> str:
    return f"blindmeter.{lane}"


def broker_url(address: str) -> str:
    """The address for Celery or a Redis client. Left to itself, Celery checks no certificate."""
    try:
        # Celery takes several addresses, to fall back on.
        return ";".join(_verifying(addresses.escaped(one)) for one in re.split(r";(?=[\w+]+://)", address))
    except ValueError:
        raise InvalidInput(f"{_SETTING} is not an address like redis://:password@host:6379/0.") from None


def _verifying(address: str) -> str:
    url = urlsplit(address)
    _ = url.port  # Or the error would come from Celery, and quote it.
    if url.scheme != "rediss":
        return address
    options = _VERIFYING | dict(parse_qsl(url.query))
    # Celery reads CERT_NONE as well as none. Redis's own client does not.
    options["ssl_cert_reqs"] = options["ssl_cert_reqs"].lower().removeprefix("cert_")
    return url._replace(query=urlencode(options)).geturl()


def celery_app(url: str) -> Any:
    from celery import Celery

    app = Celery("blindmeter", broker=broker_url(url), set_as_current=False)
    app.conf.update(
        task_acks_late=True,
        task_ignore_result=True,
        worker_prefetch_multiplier=1,
        worker_hijack_root_logger=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={"socket_connect_timeout": _TIMEOUT, "queue_order_strategy": "priority"},
    )
    return app


@dataclass(frozen=True)
class Node:
    """A Celery node. A worker runs one for each of its lanes."""

    lane: str
    worker: str
    lanes: tuple[str, ...]
    """All that its worker was started with, so that an absent node is noticed."""
    host: str

    @classmethod
    def of_a_new_worker(cls, lanes: Sequence[str]) -> list["Node"]:
        worker = secrets.token_hex(3)
        return [cls(lane, worker, tuple(lanes), socket.gethostname()) for lane in lanes]

    @classmethod
    def named(cls, name: str) -> "Node":
        own, _, host = name.partition("@")
        lane, _, rest = own.partition("-")
        worker, *lanes = rest.split("-")
        return cls(lane, worker, tuple(lanes), host)

    @property
    def name(self) -> str:
        return f"{'-'.join([self.lane, self.worker, *self.lanes])}@{self.host}"


class _Enough(Exception):
    """No more answers need be waited for."""


class Broker:
    def __init__(self, url: str) -> None:
        self._url = broker_url(url)

    @cached_property
    def _app(self) -> Any:
        return celery_app(self._url)

    @contextmanager
    def _connection(self) -> Iterator[Any]:
        """One that fails at once, since a request may be waiting."""
        options = {"max_retries": 0, "socket_timeout": _TIMEOUT, "socket_connect_timeout": _TIMEOUT}
        try:
            with self._app.connection_for_write(transport_options=options) as connection:
                yield connection
        except BlindmeterError:
            raise
        except Exception as error:
            remedy = next((text for words, text in _REFUSALS.items() if re.search(words, str(error))), None)
            raise Fault("broker", remedy or _SILENT, lasting=remedy is not None) from error

    @property
    def uses_tls(self) -> bool:
        return self._url.startswith("rediss:")

    @property
    def verifies(self) -> bool:
        return _VERIFYING.items() <= dict(parse_qsl(urlsplit(self._url).query)).items()

    def check(self) -> None:
        with self._connection() as connection:
            _ = connection.default_channel

    def send(self, jobs: Sequence[Job]) -> None:
        try:
            with self._connection() as connection:
                for job in jobs:
                    self._app.send_task(
                        RUN_JOB, [job.id], queue=queue_name(job.lane), connection=connection, retry=False
                    )
        except Fault as error:
            log.warning("The broker did not take the jobs; the sweep will send them again.", exc_info=error)

    def is_empty(self, lane: str) -> bool:
        """Whether no message waits in a lane. False if the broker does not answer."""
        try:
            with self._connection() as connection:
                return bool(connection.default_channel.queue_declare(queue_name(lane)).message_count == 0)
        except Fault:
            return False

    def nodes(self, enough: Callable[[list[Node]], bool] = lambda _: False) -> list[Node]:
        """Those that answer. Nobody knows how many there are, so this takes two seconds unless `enough`."""
        found: list[Node] = []

        def note(answer: dict[str, Any]) -> None:
            found.extend(map(Node.named, answer))
            if enough(found):
                raise _Enough

        with self._connection() as connection, suppress(_Enough):
            self._app.control.broadcast(
                "ping", connection=connection, reply=True, timeout=_TIMEOUT, callback=note
            )
        return found

    def clock(self) -> float:
        """Redis's, in seconds since 1970."""
        with self._connection() as connection:
            seconds, millionths = connection.default_channel.client.time()
        return seconds + millionths / 1e6

    def try_lane(self, lane: str, seconds: float) -> dict[str, Any] | None:
        """Send a trial the way that a job goes. None if no worker has answered it in time."""
        key, give_up = f"blindmeter.answer:{secrets.token_hex(8)}", time.monotonic() + seconds
        with self._connection() as connection:
            sending = {"queue": queue_name(lane), "connection": connection, "retry": False}
            self._app.send_task(TRY_LANE, [key], **sending)
            while time.monotonic() < give_up:
                if answer := connection.default_channel.client.blpop(key, 1):
                    return json.loads(answer[1])
        return None

    def answer(self, key: str, found: dict[str, Any]) -> None:
        with self._connection() as connection:
            connection.default_channel.client.pipeline().rpush(key, json.dumps(found)).expire(
                key, 60
            ).execute()
