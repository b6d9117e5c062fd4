"""The database, storage, key and queue of one installation, as every service function receives them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from sqlalchemy.orm import Session

from app.db.database import Database
from app.db.operations import Fact, Job
from app.errors import NotFound, Unavailable
from app.proof.signing import key_id
from app.runtime import storage_keys
from app.runtime.broker import Broker
from app.runtime.settings import Settings
from app.runtime.storage import Storage
from app.runtime.throttle import Buckets, Throttle

Role = Literal["administrator", "reviewer", "vendor"]


@dataclass(frozen=True)
class Person:
    id: str
    name: str


@dataclass(frozen=True)
class Actor:
    """Who is acting, for permissions and the audit log. Each of a vendor's people acts as the vendor."""

    id: str
    name: str
    role: Role
    person: Person | None = None
    by_token: bool = False

    @property
    def account(self) -> Person:
        """Whose password or token it was."""
        return self.person or Person(self.id, self.name)

    @property
    def is_administrator(self) -> bool:
        return self.role == "administrator"


HOST = Actor("host", "command line", "administrator")
SCHEDULER = Actor("scheduler", "scheduler", "administrator")


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.scratch = settings.home / "scratch"
        for folder in (settings.home, self.scratch):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.database = Database(settings.database)
        self.storage = Storage(settings.storage, self.scratch)
        broker_url = settings.broker_url.get_secret_value() if settings.broker_url else None
        self.broker = Broker(broker_url) if broker_url else None
        buckets = Buckets(settings.home / "rate-limits.sqlite", broker_url)
        self.vendor_requests = Throttle(buckets, settings.vendor_requests_per_minute, 60, "requests a minute")
        self.vendor_uploads = Throttle(buckets, settings.vendor_uploads_per_hour, 3600, "uploads an hour")
        self.announce: Callable[[Sequence[Job]], None] = self.broker.send if self.broker else lambda _: None
        """Tells workers of committed jobs. It may fail silently: the sweep finds whatever is still queued."""
        self.run_check: Callable[[Callable[[Context], Any]], Any] = lambda check: check(self)
        """Does the heavy part of a request. `serve` has other processes do it, so it must be picklable."""

    @classmethod
    def start(cls, settings: Settings | None = None) -> "Context":
        """Open an installation, making or migrating whatever it needs."""
        context = cls(settings or Settings.load())
        _ = context.settings.issuer  # A logo that cannot be used is an error now, and not in some later job.
        context.database.migrate()
        with context.write() as db:
            context._check_key(db)
        return context

    @classmethod
    def existing(cls) -> "Context":
        """For commands that make no sense on a new installation, so that a wrong folder is noticed."""
        settings = Settings.load()
        if settings.database_url is None and not settings.database_file.exists():
            raise NotFound(f"There is no installation in {settings.home}. Set BLINDMETER_HOME.")
        return cls.start(settings)

    def read(self) -> AbstractContextManager[Session]:
        return self.database.session(write=False)

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction. The jobs that it makes are announced after it commits."""
        with self.database.session(write=True) as db:
            db.info.update(context=self, jobs=[])
            yield db
        if db.info["jobs"]:
            self.announce(db.info["jobs"])

    @cached_property
    def signing_key(self) -> Ed25519PrivateKey:
        """Kept in storage, so that someone who can only write to the database cannot sign."""
        return _stored_key(self.storage)

    def _check_key(self, db: Session) -> None:
        known = db.get(Fact, "key")
        if known is None:
            if not self.storage.exists(storage_keys.SIGNING_KEY):
                pem = Ed25519PrivateKey.generate().private_bytes(
                    serialization.Encoding.PEM,
                    serialization.PrivateFormat.PKCS8,
                    serialization.NoEncryption(),
                )
                self.storage.put(storage_keys.SIGNING_KEY, pem)
            db.add(Fact(name="key", value={"id": key_id(self.signing_key.public_key())}))
        else:
            require_key(self.storage, known.value["id"])


def require_key(storage: Storage, expected_id: str) -> None:
    if (
        not storage.exists(storage_keys.SIGNING_KEY)
        or key_id(_stored_key(storage).public_key()) != expected_id
    ):
        raise Unavailable(
            "This storage does not belong to this database: its signing key is absent or another. "
            "Give every process the same BLINDMETER_STORAGE_URL."
        )


def _stored_key(storage: Storage) -> Ed25519PrivateKey:
    key = serialization.load_pem_private_key(storage.get(storage_keys.SIGNING_KEY), password=None)
    assert isinstance(key, Ed25519PrivateKey)
    return key
