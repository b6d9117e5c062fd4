"""The sending side of Celery. A message carries a job's id and nothing else, so losing one loses nothing."""

import logging
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from app.db.operations import Job

log = logging.getLogger(__name__)

RUN_JOB = "blindmeter.run_job"
_TIMEOUT = 2.0


def queue_name(lane: str) -> str:
    return f"blindmeter.{lane}"


def celery_app(url: str) -> Any:
    from celery import Celery

    app = Celery("blindmeter", broker=url, set_as_current=False)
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


class Broker:
    def __init__(self, url: str) -> None:
        self._url = url

    @cached_property
    def _app(self) -> Any:
        return celery_app(self._url)

    def _connection(self) -> Any:
        """One that fails at once, since a request may be waiting."""
        options = {"max_retries": 0, "socket_timeout": _TIMEOUT, "socket_connect_timeout": _TIMEOUT}
        return self._app.connection_for_write(transport_options=options)

    def send(self, jobs: Sequence[Job]) -> None:
        try:
            with self._connection() as connection:
                for job in jobs:
                    self._app.send_task(
                        RUN_JOB, [job.id], queue=queue_name(job.lane), connection=connection, retry=False
                    )
        except Exception as error:
            log.warning("The broker did not take the jobs; the sweep will send them again.", exc_info=error)

    def is_empty(self, lane: str) -> bool:
        """Whether no message waits in a lane. False if the broker does not answer."""
        try:
            with self._connection() as connection:
                return bool(connection.default_channel.queue_declare(queue_name(lane)).message_count == 0)
        except Exception:
            return False

    def has_workers(self, host: str = "*") -> bool:
        asking = {"timeout": _TIMEOUT, "limit": 1, "pattern": f"*@{host}", "matcher": "glob"}
        try:
            with self._connection() as connection:
                return bool(self._app.control.ping(connection=connection, **asking))
        except Exception:
            return False
