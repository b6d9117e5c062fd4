"""The settings of single sign-on and second factors."""

from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings

from app.runtime.field_types import Name


def is_loopback(url: str) -> bool:
    return urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")


def is_private_channel(url: str) -> bool:
    """Whether nobody on the network can read or alter what is sent there."""
    parts = urlsplit(url)
    return bool(parts.hostname) and (parts.scheme == "https" or (parts.scheme == "http" and is_loopback(url)))


class SignInSettings(BaseSettings):
    require_second_factor: Literal["nobody", "staff", "everyone"] = "nobody"

    oidc_issuer: str | None = None
    oidc_client_id: str | None = Field(None, validate_default=True)
    oidc_client_secret: SecretStr | None = None
    oidc_name: Name = "single sign-on"
    oidc_scopes: str = "openid profile email"
    oidc_role_claim: str = "roles"
    oidc_administrators: str = "blindmeter-administrator"
    oidc_reviewers: str = "blindmeter-reviewer"
    oidc_vendor_prefix: str | None = None
    oidc_token_days: float = Field(7.0, gt=0, le=3650)
    oidc_checks_second_factor: bool = False

    @field_validator("oidc_issuer")
    @classmethod
    def _issuer(cls, url: str | None) -> str | None:
        if url is not None and not is_private_channel(url):
            raise ValueError("Give the provider's issuer address, which begins with https://")
        return url and url.removesuffix("/.well-known/openid-configuration").rstrip("/")

    @field_validator("oidc_client_id")
    @classmethod
    def _with_its_issuer(cls, client_id: str | None, info: ValidationInfo) -> str | None:
        if "oidc_issuer" in info.data and bool(client_id) != bool(info.data["oidc_issuer"]):
            raise ValueError("Set this and BLINDMETER_OIDC_ISSUER together")
        return client_id

    @field_validator("oidc_scopes")
    @classmethod
    def _with_openid(cls, scopes: str) -> str:
        return " ".join(dict.fromkeys(["openid", *scopes.replace(",", " ").split()]))
