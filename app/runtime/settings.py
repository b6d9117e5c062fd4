"""Settings, read from `BLINDMETER_*` environment variables."""

import os
import re
from functools import cached_property
from pathlib import Path

from pydantic import Field, SecretStr, ValidationError, ValidationInfo, field_validator
from pydantic_settings import SettingsConfigDict

from app.errors import InvalidInput, Problem
from app.formats.options import Limits
from app.runtime.field_types import Name
from app.runtime.sign_in_settings import SignInSettings
from app.scorecards.rendering.issuer import Issuer, read_logo

GIGABYTE = 10**9


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 8)


class Settings(SignInSettings):
    model_config = SettingsConfigDict(
        env_prefix="BLINDMETER_", env_nested_delimiter="__", env_ignore_empty=True, extra="ignore"
    )

    home: Path = Path(".blindmeter")
    database_url: SecretStr | None = None
    storage_url: str | None = None
    broker_url: SecretStr | None = None
    public_url: str | None = None
    trusted_proxies: str = "127.0.0.1"
    country: str = "US"
    metrics_token: SecretStr | None = Field(None, min_length=16)
    log_level: str = Field("INFO", pattern="^(DEBUG|INFO|WARNING|ERROR)$")

    processes: int = Field(default_factory=_cores, ge=1)
    lease_seconds: float = Field(20.0, gt=0)
    sweep_seconds: float = Field(5.0, gt=0)

    session_hours: float = Field(12.0, gt=0)
    invitation_days: float = Field(14.0, gt=0)
    sign_in_tries: int = Field(5, ge=1)
    sign_in_pause_minutes: float = Field(15.0, gt=0)

    limits: Limits = Limits()
    vendor_requests_per_minute: int = Field(3000, ge=1)
    vendor_uploads_per_hour: int = Field(600, ge=1)
    vendor_storage_bytes: int = Field(100 * GIGABYTE, ge=1)

    weather_url: str = "https://www.ncei.noaa.gov/oa/global-historical-climatology-network/hourly"
    weather_timeout_seconds: float = Field(60.0, gt=0)
    weather_pause_seconds: float = Field(1.0, ge=0)

    smtp_url: SecretStr | None = None
    mail_from: str = "blindmeter@localhost"
    reminder_hours: float = Field(48.0, gt=0)

    issuer_name: Name | None = None
    issuer_contact: Name | None = None
    issuer_logo: Path | None = None
    registry_months: int = Field(24, ge=1, le=120)

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().resolve()

    @field_validator("public_url")
    @classmethod
    def _address(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("http://", "https://")):
            raise ValueError("Give the address with its scheme, as in https://blindmeter.example.org")
        if url is not None and not re.fullmatch(r"https?://[^\s/?#@\\]+(/(?!\.+(/|$))[^\s/?#\\]+)*/*", url):
            raise ValueError(
                "Give only the scheme, the host and any path, as in https://example.org/blindmeter. "
                "The address is printed in mail and PDFs, so it can have no user, password, ? or #"
            )
        return url.rstrip("/") if url else None

    @field_validator("weather_url")
    @classmethod
    def _weather_address(cls, url: str) -> str:
        if url != "off" and not url.startswith(("http://", "https://")):
            raise ValueError("Give an address that begins with https:// or http://, or the word off")
        return url.rstrip("/")

    @field_validator("issuer_contact", "issuer_logo")
    @classmethod
    def _of_a_named_issuer(cls, value: str | Path | None, info: ValidationInfo) -> str | Path | None:
        if value and not info.data.get("issuer_name"):
            raise ValueError("Set BLINDMETER_ISSUER_NAME too")
        return value

    @classmethod
    def load(cls) -> "Settings":
        """Read the environment. The error never repeats a value, which may hold a password."""
        try:
            return cls()
        except ValidationError as error:
            problems = [
                Problem(f"BLINDMETER_{'__'.join(map(str, item['loc'])).upper()}: {item['msg']}")
                for item in error.errors()
            ]
            raise InvalidInput("A setting is wrong.", problems) from None

    @property
    def database_file(self) -> Path:
        return self.home / "blindmeter.sqlite"

    @property
    def database(self) -> str:
        if self.database_url:
            return self.database_url.get_secret_value()
        return f"sqlite:///{self.database_file}"

    @property
    def storage(self) -> str:
        return self.storage_url or str(self.home / "storage")

    @property
    def weather_cache(self) -> Path:
        return self.home / "weather"

    @property
    def address(self) -> str:
        """Where people reach the service, for links in e-mail."""
        return self.public_url or "http://127.0.0.1:8000"

    @cached_property
    def issuer(self) -> Issuer | None:
        """Raises InvalidInput if its logo cannot be used."""
        if self.issuer_name is None:
            return None
        logo = read_logo(self.issuer_logo.expanduser()) if self.issuer_logo else b""
        return Issuer(self.issuer_name, self.issuer_contact or "", logo)

    @property
    def private_paths(self) -> list[Path]:
        """Wherever the installation keeps things on this machine."""
        from sqlalchemy import make_url

        paths = [self.home]
        scheme, _, place = self.storage.rpartition("://")
        if scheme in ("", "file", "local"):
            paths.append(Path(place.removeprefix("file:")).expanduser())
        # Any other address may hold a password that this parser would stumble over, and quote.
        if self.database.startswith("sqlite") and (file := make_url(self.database).database):
            paths += [Path(file + suffix) for suffix in ("", "-wal", "-shm")]
        return paths
