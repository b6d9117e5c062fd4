"""A signature over all the bytes of a PDF, so that what it shows is proved, and not only what it carries.

The seal is a comment line in front of the file's closing `startxref`, where it moves no offset. Checking it
takes one hash and no parsing, and does not depend on the release or the fonts that made the file.
"""

import hashlib
import io
import re
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from app.errors import InvalidInput
from app.proof import signing

ATTACHMENT = "scorecard.json"
_MARK = b"%Blindmeter-seal "
_SEALED_END = re.compile(_MARK + rb"([0-9a-f]{16}) ([0-9a-f]{128})\n(startxref\s+[0-9]+\s+%%EOF\s{0,2})")


def seal(pdf: bytes, key: Ed25519PrivateKey) -> bytes:
    signature = signing.sign(_statement(pdf), key)["signature"]
    end = pdf.rindex(b"startxref")
    return pdf[:end] + _MARK + f"{signature['key_id']} {signature['value']}\n".encode() + pdf[end:]


def is_pdf(data: bytes) -> bool:
    return b"%PDF-" in data[:1024] and not data.lstrip().startswith(b"{")


def genuine(data: bytes, key: Ed25519PublicKey) -> dict[str, Any]:
    """The signed document of a JSON file or a sealed PDF. Raises InvalidInput if anything was changed."""
    if is_pdf(data):
        data = _attachment(data, key)
    elif not data[:1024].translate(None, b"\xef\xbb\xbf\xff\xfe\0").lstrip().startswith(b"{"):
        raise InvalidInput("This is neither a PDF nor JSON. Give the scorecard in one of those two forms.")
    document = signing.parse(data)
    if isinstance(document, dict) and "signature" not in document:
        document = document.get("receipt")  # The whole answer to a submission.
    signing.verify(document, key)
    return document


def _attachment(pdf: bytes, key: Ed25519PublicKey) -> bytes:
    at = pdf.rfind(_MARK)
    if at < 0:
        raise InvalidInput(
            "This PDF has no seal. It was changed, printed or saved again by another program, or it was made "
            "offline or by Blindmeter 1.0. Ask for a PDF as the service issues it, or for the JSON."
        )
    # To the very end, since an update that is appended to a PDF can replace any page.
    found = _SEALED_END.fullmatch(pdf, at)
    if found is None:
        raise InvalidInput("The PDF was changed after it was issued: something was added after its seal.")
    signature = {"algorithm": signing.ALGORITHM, "key_id": found[1].decode(), "value": found[2].decode()}
    signing.verify(_statement(pdf[:at] + found[3]) | {"signature": signature}, key)

    # Only now is the file parsed, as it is known to be one of the service's own.
    from pypdf import PdfReader

    [[original]] = PdfReader(io.BytesIO(pdf)).attachments.values()
    return original


def _statement(pdf: bytes) -> dict[str, Any]:
    return {"document": "pdf", "sha256": hashlib.sha256(pdf).hexdigest()}
