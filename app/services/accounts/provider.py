"""Talking to the OpenID provider: the authorization code flow, with PKCE, state and nonce."""

import hmac
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import httpx
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from app.errors import Unauthorized, Unavailable
from app.runtime.settings import Settings
from app.runtime.sign_in_settings import is_loopback, is_private_channel

CALLBACK = "/sign-in/callback"
_TIMEOUT = 10.0
_CLOCK_LEEWAY = 120
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)] + ["EdDSA"]
"""Signatures by the provider's own keys alone: neither `none`, nor one by a shared secret."""
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
_at_once = threading.Semaphore(8)
"""Anyone can begin a sign-in, and a silent provider must not hold every thread of the API."""

Claims = dict[str, Any]


@dataclass(frozen=True)
class Attempt:
    """One sign-in. All of it follows from a secret in the browser's cookie, so any process can finish it."""

    secret: str = field(default_factory=lambda: secrets.token_urlsafe(32))

    def part(self, name: str) -> str:
        return hmac.digest(self.secret.encode(errors="replace"), name.encode(), "sha256").hex()

    def began(self, state: str) -> bool:
        return bool(self.secret) and hmac.compare_digest(
            self.part("state").encode(), state.encode(errors="replace")
        )


def authorization_url(settings: Settings, attempt: Attempt) -> str:
    with _connected(settings) as provider:
        return prepare_grant_uri(
            provider.metadata["authorization_endpoint"],
            settings.oidc_client_id,
            "code",
            redirect_uri=settings.address + CALLBACK,
            scope=settings.oidc_scopes,
            state=attempt.part("state"),
            nonce=attempt.part("nonce"),
            code_challenge=create_s256_code_challenge(attempt.part("verifier")),
            code_challenge_method="S256",
        )


def claims(settings: Settings, attempt: Attempt, code: str) -> Claims:
    """What the provider vouches for about whoever was given this code."""
    with _connected(settings) as provider:
        tokens = provider.exchange(code, attempt)
        if "error" in tokens:
            raise Unauthorized(
                f"The identity provider did not accept this sign-in ({_said(tokens)}). Try again."
            )
        found = provider.verified(tokens, attempt)
        # Some providers keep roles and names out of the ID token.
        return found if roles_in(settings, found) else provider.user_info(tokens, found["sub"]) | found


def roles_in(settings: Settings, found: Claims) -> list[str]:
    """The role claim's values. Its name may be a path into nested claims, such as `realm_access.roles`."""
    value: Any = found.get(settings.oidc_role_claim)
    if value is None:
        value = found
        for step in settings.oidc_role_claim.split("."):
            value = value.get(step) if isinstance(value, dict) else None
    return [role for role in (value if isinstance(value, list | dict) else [value]) if isinstance(role, str)]


def check(settings: Settings) -> str:
    """Try all that can be tried without a person. Raises Unavailable, with the remedy."""
    with _connected(settings) as provider:
        keys = provider.keys()
        # A provider that knows the client refuses only the code.
        answer = provider.exchange("blindmeter-check", Attempt())
    if answer.get("error") not in ("invalid_grant", "invalid_request"):
        raise Unavailable(
            f"The identity provider gave an odd answer to a made-up code ({_said(answer)}). Check that "
            "the client is registered for the authorization code flow."
        )
    return (
        f"{settings.oidc_issuer} answers, publishes {len(keys.keys)} signing key(s) and does not refuse the "
        f"client. Its redirect address must be registered as {settings.address}{CALLBACK}."
    )


@contextmanager
def _connected(settings: Settings) -> Iterator["_Provider"]:
    if settings.oidc_issuer is None:
        raise Unavailable("Single sign-on is not set up. Set BLINDMETER_OIDC_ISSUER.")
    if not _at_once.acquire(blocking=False):
        raise Unavailable("The identity provider is slow to answer. Try again shortly.")
    try:
        with httpx.Client(timeout=_TIMEOUT, trust_env=not is_loopback(settings.oidc_issuer)) as http:
            yield _Provider(settings, settings.oidc_issuer, http)
    finally:
        _at_once.release()


class _Provider:
    """It is read afresh each time, so a new key or address takes effect at once."""

    def __init__(self, settings: Settings, issuer: str, http: httpx.Client) -> None:
        self._settings, self._http = settings, http
        self.metadata = self._ask("GET", f"{issuer}/.well-known/openid-configuration")
        if str(self.metadata.get("issuer")).rstrip("/") != issuer:
            raise Unavailable(
                f"The identity provider calls itself {str(self.metadata.get('issuer'))[:200]!r}. "
                "BLINDMETER_OIDC_ISSUER must be exactly the issuer that it states."
            )
        for name in _ENDPOINTS:
            if not is_private_channel(str(self.metadata.get(name))):
                raise Unavailable(f"The identity provider states no https:// address as its {name}.")

    def keys(self) -> KeySet:
        try:
            return KeySet.import_key_set(self._ask("GET", self.metadata["jwks_uri"]))  # type: ignore[arg-type]
        except (JoseError, KeyError, TypeError, ValueError):
            raise Unavailable("The identity provider publishes no signing key that can be read.") from None

    def exchange(self, code: str, attempt: Attempt) -> Claims:
        """The tokens, or the provider's `error` about the code."""
        settings, auth = self._settings, None
        client, secret = str(settings.oidc_client_id), settings.oidc_client_secret
        form = {
            "grant_type": "authorization_code",
            "code": code,
            "redirect_uri": settings.address + CALLBACK,
            "code_verifier": attempt.part("verifier"),
        }
        methods = self.metadata.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
        if secret and "client_secret_basic" in methods:
            auth = quote(client, safe=""), quote(secret.get_secret_value(), safe="")
        else:
            form |= {"client_id": client} | ({"client_secret": secret.get_secret_value()} if secret else {})
        answer = self._ask("POST", self.metadata["token_endpoint"], (400, 401, 403), data=form, auth=auth)
        if answer.get("error") in ("invalid_client", "unauthorized_client"):
            raise Unavailable(
                f"The identity provider refuses this service ({_said(answer)}). "
                "Check BLINDMETER_OIDC_CLIENT_ID and BLINDMETER_OIDC_CLIENT_SECRET."
            )
        return answer

    def verified(self, tokens: Claims, attempt: Attempt) -> Claims:
        if not isinstance(tokens.get("id_token"), str):
            raise Unavailable("The identity provider sent no ID token. Allow the client the scope openid.")
        client = str(self._settings.oidc_client_id)
        expected: dict[str, Any] = {
            "iss": {"essential": True, "value": self.metadata["issuer"]},
            "aud": {"essential": True, "value": client},
            "sub": {"essential": True},
        }
        own = {
            "nonce": attempt.part("nonce"),
            "client_id": client,
            "access_token": tokens.get("access_token"),
        }
        registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
        registry.max_header_length = 1 << 14  # A header can hold a chain of certificates.
        try:
            token = jwt.decode(tokens["id_token"], self.keys(), registry=registry)
            CodeIDToken(token.claims, token.header, expected, own).validate(leeway=_CLOCK_LEEWAY)
        except (JoseError, ValueError, TypeError) as error:
            raise Unauthorized(
                f"The identity provider's ID token is not valid ({str(error)[:200]}). If this recurs, the "
                "operator should check this server's clock and run `blindmeter admin doctor`."
            ) from None
        return token.claims

    def user_info(self, tokens: Claims, subject: str) -> Claims:
        address = str(self.metadata.get("userinfo_endpoint"))
        if not (is_private_channel(address) and tokens.get("access_token")):
            return {}
        headers = {"Authorization": f"Bearer {tokens['access_token']}"}
        found = self._ask("GET", address, (401, 403), headers=headers)
        return found if found.get("sub") == subject else {}

    def _ask(self, method: str, url: str, refusals: tuple[int, ...] = (), **options: Any) -> Claims:
        try:
            response = self._http.request(method, url, **options)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise Unavailable(
                    f"The certificate of the identity provider at {url} is not trusted. If your organisation "
                    "has its own certificate authority, name its file in SSL_CERT_FILE."
                ) from None
            raise Unavailable(
                f"The identity provider does not answer at {url} ({type(error).__name__}). Try again "
                "shortly. If it lasts, the operator should check BLINDMETER_OIDC_ISSUER and the network."
            ) from None
        try:
            answer = response.json()
        except ValueError:
            answer = None
        if response.status_code in refusals:
            stated = isinstance(answer, dict) and "error" in answer
            return answer if stated else {"error": f"HTTP {response.status_code}"}
        if response.status_code != 200 or not isinstance(answer, dict):
            remedy = "Try again shortly." if response.is_server_error else "Check BLINDMETER_OIDC_ISSUER."
            raise Unavailable(
                f"The identity provider gave no OpenID answer at {url} (HTTP {response.status_code}). "
                f"{remedy}"
            )
        return answer


def _said(answer: Claims) -> str:
    return ": ".join(str(answer[key]) for key in ("error", "error_description") if answer.get(key))[:300]
