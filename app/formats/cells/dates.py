"""The spellings of one date and of one time of day."""

import math
import re
from datetime import date
from functools import lru_cache

DAY_SECONDS = 86_400
ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1950, 2200)
"""A stamp outside these years is a slip or a placeholder."""
EARLIEST, LATEST = ((date(year, 1, 1) - date(1970, 1, 1)).days * DAY_SECONDS for year in (1950, 2200))

STAMP_PARTS = (
    r"(?i)^(?P<date>.*?)"
    r"(?:(?:[ T,_]+| at | - )(?P<time>\d{1,2}(?:[:h]\d\d| ?[ap]\.?m\b).*?)"
    r"|(?:T|:)(?P<compact>\d{2,6}.*?)| (?P<dotted>\d\d?\.\d\d(?:\.\d\d)?))?"
    r"(?: (?:to|-|–) \d+[-/.]\d+[-/.].*)?$"
)
"""Splits a stamp into date and time, and keeps the start of `A to B`. For both RE2 and `re`."""

_MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "jan january januar janv ene",
            "feb february februar févr",
            "mar march mär märz mrz mars",
            "apr april avr abr",
            "may mai mei maj",
            "jun june juni juin",
            "jul july juli juil",
            "aug august août ago",
            "sep sept september",
            "oct october okt oktober",
            "nov november",
            "dec december dez dezember déc des dic",
        ],
        start=1,
    )
    for name in names.split()
}
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th)\b")
_ZONE_HOURS = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3} | {
    f"{zone}{season}t": hours + (season == "d")
    for zone, hours in {"e": -5, "c": -6, "m": -7, "p": -8, "ak": -9, "h": -10, "ae": 10, "nz": 12}.items()
    for season in "sd"
}
_TIME = re.compile(
    r"(?P<hour>\d{1,2})(?:[:h.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?(?: ?(?:-|–|to) ?\d{1,2}:\d\d ?[ap]m| (?:-|–|to) \d{1,2}:\d\d)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<hours>\d{1,2})(?::?(?P<minutes>\d\d))?)?"
    r"(?: ?[\[(].*[\])])?",
    re.ASCII,
)
_SERIAL_EPOCH = 25_569
"""1970-01-01 as a spreadsheet counts days."""

Readings = tuple[float, float, float]
_NONE: Readings = (math.nan,) * 3


@lru_cache(maxsize=16_384)
def read_date(text: str) -> Readings:
    """Seconds since 1970 under each of ORDERS; NaN where the text is no date in that order."""
    text = _WEEKDAY.sub(" ", text[:60].lower()).strip(" ,'")
    if re.fullmatch(r"[0-9]+([.,][0-9]+)?(e\+?[0-9]{1,2})?", text):
        return (_from_number(text),) * 3
    if not re.fullmatch(r"[\w ,./-]+", text):
        return _NONE
    parts = re.findall(r"[0-9]+|[^\W\d_]+", re.sub("[年月日]| of ", " ", text))
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    names = [part for part in parts if part not in numbers]
    if len(names) == 1 and names[0] in _MONTHS:
        return (_with_month_name(_MONTHS[names[0]], numbers),) * 3
    if names:
        return _NONE
    if len(numbers) == 2 and len(numbers[0]) == 4 and "-" in text:
        numbers.append("1")
    if len(numbers) != 3:
        return _NONE
    a, b, c = numbers
    if len(a) == 4:
        return (_seconds(a, b, c),) * 3
    return _seconds(c, b, a), _seconds(c, a, b), _seconds(a, b, c) if len(c) <= 2 else math.nan


def is_epoch(text: str) -> bool:
    """Whether a date is written as seconds or milliseconds since 1970, which count in UTC."""
    digits = text.partition(".")[0]
    return digits.isdigit() and len(digits) in (9, 10, 13) and math.isnan(_compact(digits))


@lru_cache(maxsize=16_384)
def read_time(text: str) -> tuple[float, float]:
    """Seconds since midnight, and seconds ahead of UTC. NaN for an unreadable time, or for no offset."""
    text = text[:80].lower()
    if not text:
        return 0.0, math.nan
    if re.fullmatch(r"0[.,][0-9]+", text) and len(text) != 4:
        return float(text.replace(",", ".")) * DAY_SECONDS, math.nan
    match = _TIME.fullmatch(text)
    if not match or (match["zone"] and match["zone"] not in _ZONE_HOURS):
        return math.nan, math.nan
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p") if hour <= 12 else 99
    seconds = hour * 3600 + minute * 60 + second
    offset = _ZONE_HOURS[match["zone"]] * 3600.0 if match["zone"] else math.nan
    if match["sign"]:
        offset = float(f"{match['sign']}{int(match['hours']) * 3600 + int(match['minutes'] or 0) * 60}")
    if minute > 59 or second >= 61 or seconds > DAY_SECONDS or abs(offset) > DAY_SECONDS:
        return math.nan, math.nan
    return seconds, offset


@lru_cache(maxsize=1024)
def split_stamp(text: str) -> tuple[str, str]:
    match = re.match(STAMP_PARTS, " ".join(text[:120].split()))
    return (match["date"], match["time"] or match["compact"] or match["dotted"] or "") if match else ("", "")


@lru_cache(maxsize=1024)
def is_stamp(text: str, numeric: bool = False) -> bool:
    """Whether a cell holds a date. A bare number counts only if `numeric`, as under a stamp's heading."""
    day = split_stamp(text)[0]
    if not numeric and re.fullmatch(r"[0-9.,e+]*", day) and day.count(".") < 2:
        return False
    return not all(map(math.isnan, read_date(day)))


def _with_month_name(month: int, numbers: list[str]) -> float:
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return _seconds(numbers[0], str(month), "1")
    if len(numbers) != 2:
        return math.nan
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _seconds(year, str(month), day)


def _seconds(year: str, month: str, day: str) -> float:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return math.nan
    full = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        days = (date(full, int(month), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return math.nan
    return float(days * DAY_SECONDS) if full in YEARS else math.nan


def _compact(digits: str) -> float:
    """YYYYMMDD, with HH, HHMM or HHMMSS after it or not."""
    if len(digits) not in (8, 10, 12, 14) or not digits.isdigit():
        return math.nan
    return _seconds(digits[:4], digits[4:6], digits[6:8]) + read_time(digits[8:])[0]


def _from_number(text: str) -> float:
    number = float(text.replace(",", "."))
    if 25_569 <= number < 80_000:
        return (number - _SERIAL_EPOCH) * DAY_SECONDS
    if is_epoch(text):
        seconds = number / 1000 if number > 1e11 else number
        return seconds if seconds < LATEST else math.nan
    return _compact(text.removesuffix(".0"))
