import json

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from app.errors import InvalidInput
from app.proof import signing

KEY = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
SIGNED = signing.sign({"name": "Café", "share": 67.5, "passed": False, "rows": [1, None]}, KEY)


def check(data, key=KEY):
    signing.verify(
        signing.parse(data), signing.load_public_key(signing.public_pem(key.public_key()).encode())
    )


def test_every_changed_byte_is_detected_and_layout_is_not_a_change():
    check(json.dumps(SIGNED, indent=4, ensure_ascii=False).encode())
    data = json.dumps(SIGNED, separators=(",", ":"), ensure_ascii=False).encode()
    for place in range(len(data)):
        for flip in (0x01, 0x20):
            with pytest.raises(InvalidInput):
                check(data[:place] + bytes([data[place] ^ flip]) + data[place + 1 :])


def test_another_key_is_named_as_the_cause():
    with pytest.raises(InvalidInput, match="not signed with this key"):
        check(json.dumps(SIGNED).encode(), Ed25519PrivateKey.generate())


def test_a_repeated_member_cannot_smuggle_a_verdict():
    with pytest.raises(InvalidInput, match="twice"):
        check(b'{"passed": true, ' + json.dumps(SIGNED).encode()[1:])
