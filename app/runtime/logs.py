"""One JSON object a line on standard error, with the id of the request or job that it belongs to."""

import json
import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from pathlib import Path

from app.errors import Fault

_ids: ContextVar[dict[str, str] | None] = ContextVar("log_ids", default=None)
_QUIET = (
    "alembic",
    "celery",
    "kombu",
    "httpx",
    "botocore",
    "aiobotocore",
    "s3fs",
    "fsspec",
    "python_multipart",
)


@contextmanager
def tagged(**ids: str) -> Iterator[None]:
    token = _ids.set({**(_ids.get() or {}), **ids})
    try:
        yield
    finally:
        _ids.reset(token)


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            **(_ids.get() or {}),
            **getattr(record, "fields", {}),
        }
        error = record.exc_info[1] if record.exc_info else None
        if isinstance(error, Fault):
            line["error"], line["cause"] = "Fault", error.cause
        elif error:
            # An exception's own text may quote a reading or a name, so only its kind and place are logged.
            frames = traceback.extract_tb(error.__traceback__)[-12:]
            line["error"] = type(error).__name__
            line["trace"] = [f"{'/'.join(Path(f.filename).parts[-2:])}:{f.lineno} {f.name}" for f in frames]
        return json.dumps(line, default=str)


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(level=level, handlers=[handler], force=True)
    for name in _QUIET:
        logging.getLogger(name).setLevel(logging.WARNING)
