"""The product's look in charts and PDFs. The colours are read from theme.css, which pages use."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CSS = Path(__file__).with_name("theme.css").read_text(encoding="utf-8")
COLOURS: dict[str, str] = dict(re.findall(r"--([a-z0-9-]+): (#[0-9a-f]{6});", CSS))
"""The colour tokens by name, such as `ink`, `muted`, `line` and `accent`."""
PALETTE = [colour for name, colour in COLOURS.items() if name.startswith("series-")]
"""After Okabe and Ito's colour-blind-safe set. The first is for the model under test."""
DASHES: list[list[int]] = [[1, 0], [1, 0], [6, 3], [2, 2], [8, 2, 2, 2], [4, 4], [10, 3], [1, 3]]
"""One for each colour, so that lines also differ in a grey print."""
FONT = "Liberation Sans, Arial, Helvetica, sans-serif"
"""All share their widths, so a chart that was laid out on the server fits in every browser."""

CONFIG: dict[str, Any] = {
    "font": FONT,
    "aria": False,
    "background": "transparent",
    "padding": 4,
    "view": {"stroke": None},
    "title": {"anchor": "start", "color": COLOURS["ink"], "fontSize": 12, "offset": 8},
    "axis": {
        "domainColor": COLOURS["line-strong"],
        "gridColor": COLOURS["line"],
        "tickColor": COLOURS["line-strong"],
        "tickSize": 4,
        "labelColor": COLOURS["muted"],
        "labelFontSize": 11,
        "labelSeparation": 5,
        "titleColor": COLOURS["muted"],
        "titleFontSize": 11,
        "titleFontWeight": "normal",
        "titlePadding": 6,
    },
    "axisY": {"domain": False, "ticks": False, "labelPadding": 5},
    "legend": {"orient": "bottom", "labelColor": COLOURS["ink"], "labelFontSize": 11, "titleFontSize": 11},
    "mark": {"color": PALETTE[0]},
    "text": {"color": COLOURS["ink"], "fontSize": 11},
    "range": {"category": PALETTE, "heatmap": {"scheme": "cividis"}, "ramp": {"scheme": "cividis"}},
}
_JAVASCRIPT_NAMES = re.compile(
    r'"(__\w+__|constructor|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|to(?:Locale)?String|valueOf)"'
)
"""Vega crashes on a title that every JavaScript object has as a member. A trailing space is not drawn."""
_ROLES = re.compile(r' (?:role|aria-[a-z]+)="[^"]*"')
"""Vega calls each mark a picture, with no text. A chart is one picture, which its `alt` describes."""


@dataclass(frozen=True)
class Chart:
    title: str
    alt: str
    """What the chart shows, for a reader who cannot see it."""
    svg: str
    """Safe to put into a page as it is: every name in it is escaped text."""


def to_svg(chart: Any) -> str:
    """Draw an Altair chart in the product's style. Its data must be inline, as nothing is fetched."""
    import vl_convert

    spec = _JAVASCRIPT_NAMES.sub(r'"\1 "', json.dumps(chart.to_dict(validate=False)))
    svg = vl_convert.vegalite_to_svg(spec, config=CONFIG, allowed_base_urls=[])
    return re.sub("<g [^>]*>", lambda tag: _ROLES.sub("", tag[0]), svg)
