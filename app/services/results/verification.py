"""What anyone may learn of a scorecard that they hold: whether it is genuine, and whether it still stands."""

import hashlib
import json
import threading
from pathlib import Path
from typing import Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.rounds import Entry, IssuedScorecard, Round
from app.errors import InvalidInput, TooLarge
from app.proof import sealing
from app.runtime.context import Context
from app.services.results import certificates
from app.services.results.certificates import Checked
from app.services.rounds.entry_views import newest_scorecard

Standing = Literal["current", "superseded", "void", "unknown"]
"""`unknown`: replaced practice feedback, or a scorecard issued after the backup that was restored."""

PDF_BYTES = 20 << 20
JSON_BYTES = 4 << 20
"""A PDF is only hashed until it proves genuine, but JSON must be parsed first."""
_one_at_a_time = threading.Lock()


def standing(db: Session, issued: IssuedScorecard | None) -> Standing:
    if issued is None:
        return "unknown"
    if db.get_one(Round, issued.round_id).phase == "void":
        return "void"
    if (newest := newest_scorecard(db, db.get_one(Entry, (issued.round_id, issued.vendor_id)))) is None:
        return "unknown"
    return "superseded" if newest.revision > issued.revision else "current"


def address(ctx: Context, round_id: str, folder: str) -> str:
    """Where one revision is checked. Its folder's name is random, so the address cannot be guessed."""
    return f"{ctx.settings.address}/verify/{_code(round_id, folder)}"


def of_code(ctx: Context, code: str) -> Standing | Checked:
    if code.startswith(certificates.PREFIX):
        return certificates.check(ctx, code)
    with ctx.read() as db:
        cards = db.scalars(select(IssuedScorecard).filter_by(round_id=f"rnd_{code.partition('-')[0]}"))
        return standing(db, next((card for card in cards if _code(card.round_id, card.folder) == code), None))


def of_file(ctx: Context, path: Path) -> Standing | Checked:
    """Raises InvalidInput unless the file is a scorecard or certificate of this service, and unchanged."""
    with _one_at_a_time:
        data = path.read_bytes()
        if len(data) > JSON_BYTES and not sealing.is_pdf(data):
            raise TooLarge("This page takes up to 4 MB of JSON. Send the PDF, or use `blindmeter verify`.")
        card = sealing.genuine(data, ctx.signing_key.public_key())
        if card.get("document") == "certificate":
            return certificates.check(ctx, certificates.code_of(card["entry_id"], card["revision"]))
        if "verdict" not in card:
            raise InvalidInput("This is not a scorecard. `blindmeter verify` checks a receipt.")
        place = {name: card["conditions"][name] for name in ("round_id", "revision")}
        with ctx.read() as db:
            if db.scalar(select(Round.phase).filter_by(id=place["round_id"])) == "void":
                return "void"
            if card["superseded_by"]:
                return "superseded"
            entries = db.scalars(select(Entry).filter_by(round_id=place["round_id"]))
            vendor_id = next((e.vendor_id for e in entries if e.vendor.name == card["subject"]), "")
            issued = db.scalar(select(IssuedScorecard).filter_by(vendor_id=vendor_id, **place))
            found = standing(db, issued)
        stored = issued and json.loads(ctx.storage.get(f"{issued.folder}/{card['audience']}.json"))
        return found if stored and stored["signature"] == card["signature"] else "unknown"


def _code(round_id: str, folder: str) -> str:
    return f"{round_id.removeprefix('rnd_')}-{hashlib.sha256(folder.encode()).hexdigest()[:16]}"
