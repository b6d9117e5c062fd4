"""Buildings marked as retrofitted. The protocol leaves them out, since no model can foresee a retrofit."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date

from app.core.scenarios import Periods
from app.core.series import add_months

_HEADING = re.compile(r"(is|was|has|known|dateof|yearof|last)?retrofit(s|ted)?(on|date|dates|year|flag)?")
_NO = {"", "no", "n", "false", "f", "0", "0.0", "none", "never", "na", "n/a", "nan", "-", "unknown"}
_WHEN = re.compile(r"(?<![0-9])((?:19|20)[0-9]{2})(?:-([0-9]{2})(?:-([0-9]{2}))?)?(?![0-9])")


def why_retrofitted(metadata: Mapping[str, str], periods: Periods) -> str | None:
    """A mark with dates counts only if one may fall within the periods. Any other mark but "no" counts."""
    for heading, value in metadata.items():
        if _HEADING.fullmatch(re.sub("[^a-z]", "", heading.lower())) and value.strip().lower() not in _NO:
            times = list(_times(value))
            if not times or any(first < periods.end and last >= periods.start for first, last in times):
                return f"Retrofitted: the metadata's column {heading} says {value[:40]}."
    return None


def _times(text: str) -> Iterator[tuple[date, date]]:
    """The first and last day that each date may mean. Of one that is not ISO 8601, only the year is sure."""
    for year, month, day in _WHEN.findall(text):
        first, last = date(int(year), 1, 1), date(int(year), 12, 31)
        with suppress(ValueError):
            first = date(int(year), int(month), int(day or 1))
            last = first if day else date.fromordinal(add_months(first, 1).toordinal() - 1)
        yield first, last
