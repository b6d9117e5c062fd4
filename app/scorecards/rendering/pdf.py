"""A scorecard as a PDF, set by Typst."""

import json
import re
from datetime import UTC
from pathlib import Path

from app.scorecards.drawing import theme
from app.scorecards.findings.schema import Scorecard
from app.scorecards.sections.compose import compose

_TEMPLATES = Path(__file__).with_name("templates")
_FONTS = Path(__file__).with_name("fonts")
_REMEMBERED_RUNS = 10
_OTHER_SCRIPTS = re.compile("[\u0530-\u1dff\u2300-\U0010ffff]")
"""Beyond the Latin, Greek and Cyrillic of the bundled font."""


def render_pdf(card: Scorecard) -> bytes:
    import typst

    document = compose(card).model_dump_json()
    issued = card.conditions.issued_at
    pdf = typst.compile(
        str(_TEMPLATES / "scorecard.typ"),
        font_paths=[str(_FONTS)],
        # Without the machine's fonts, the same card gives the same bytes everywhere.
        ignore_system_fonts=not _OTHER_SCRIPTS.search(document),
        sys_inputs={"document": document, "colours": json.dumps(theme.COLOURS)},
        timestamp=int((issued if issued.tzinfo else issued.replace(tzinfo=UTC)).timestamp()),
    )
    # Typst keeps all that its last ten runs used, some 40 MB a scorecard. Empty runs push this one out.
    for _ in range(_REMEMBERED_RUNS + 1):
        typst.compile(b"", ignore_system_fonts=True)
    return pdf
