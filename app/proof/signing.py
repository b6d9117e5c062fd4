"""Ed25519 signatures on JSON documents: scorecards, receipts and the head of the audit log.

The signed bytes are the document without its `signature` member, with sorted keys, no white space
and ASCII escapes. So layout does not matter, and every change of content does.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from app.errors import InvalidInput

ALGORITHM = "Ed25519"


def canonical(document: Any) -> bytes:
    return json.dumps(document, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def key_id(key: Ed25519PublicKey) -> str:
    return hashlib.sha256(key.public_bytes_raw()).hexdigest()[:16]


def public_pem(key: Ed25519PublicKey) -> str:
    return key.public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    ).decode()


def load_public_key(pem: bytes) -> Ed25519PublicKey:
    try:
        key = serialization.load_pem_public_key(pem)
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise InvalidInput(
            "That is not an Ed25519 public key. Save the service's /api/v1/public-key as it is."
        )
    return key


def sign(document: Mapping[str, Any], key: Ed25519PrivateKey) -> dict[str, Any]:
    value = key.sign(_content(document)).hex()
    return {
        **document,
        "signature": {"algorithm": ALGORITHM, "key_id": key_id(key.public_key()), "value": value},
    }


def verify(document: Any, key: Ed25519PublicKey) -> None:
    """Raise InvalidInput unless this key signed exactly this content."""
    signature = document.get("signature") if isinstance(document, dict) else None
    if not isinstance(signature, dict):
        raise InvalidInput("The document has no signature. Scorecards made offline are not signed.")
    value = str(signature.get("value"))
    if signature != {"algorithm": ALGORITHM, "key_id": key_id(key), "value": value}:
        raise InvalidInput(f"The document was not signed with this key, whose id is {key_id(key)}.")
    try:
        if not re.fullmatch("[0-9a-f]{128}", value):
            raise InvalidSignature
        key.verify(bytes.fromhex(value), _content(document))
    except (InvalidSignature, ValueError, RecursionError):
        raise InvalidInput(
            "The signature does not match: the document was changed after it was issued."
        ) from None


def parse(data: bytes) -> Any:
    """Read a signed document. A repeated member is refused: readers differ on which of the two counts."""

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise ValueError("a member appears twice")
        return found

    try:
        return json.loads(data, object_pairs_hook=members)
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"This is not the JSON that was issued: {error}.") from None


def _content(document: Mapping[str, Any]) -> bytes:
    return canonical({name: value for name, value in document.items() if name != "signature"})
