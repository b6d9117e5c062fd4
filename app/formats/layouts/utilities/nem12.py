"""Australia's NEM12, after AEMO's Meter Data File Format Specification.

A 200 record opens a channel of a connection point (NMI), a 300 record is one of its days, and 400 records
give the quality of parts of that day.
"""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from app.core.series import DAY
from app.errors import Problem
from app.formats.cells.dates import read_date
from app.formats.cells.headings import unit_named
from app.formats.cells.numbers import LARGEST, UNREADABLE, spelled_number
from app.formats.files.archives import Member
from app.formats.files.header import SEPARATORS, split_line
from app.formats.files.text import numbered_lines
from app.formats.intake.readings import Facts
from app.formats.layouts.layout import FeedRecogniser
from app.formats.notes import Notes, choice, listing, over_limit, refusal
from app.formats.options import Limits, TableChoice
from app.formats.spill import Columns

_NEXT = r'(?:\.0)?"?[,;\t|] *"?'
_OPENING = re.compile(
    rf'(?i)(?:sep=.\s+)?"?(?:100{_NEXT}NEM1[23]|200{_NEXT}\w{{10,11}}{_NEXT}(?:[a-z]\w)+{_NEXT})'
)
_MARKET_OFFSET = 600.0
"""The market keeps Australian Eastern Standard Time in every state, all year."""
_NOT_ACTUAL = ("E", "F", "S")
"""Forward estimates, final substitutes and substitutes. N marks a reading that is missing."""


@dataclass
class _Channel:
    unit: str
    length: int
    days: "dict[float, tuple[int, array[float], bytearray]]" = field(default_factory=dict)
    """The line, readings and quality letters of each day. A day that is sent again replaces the earlier."""


def _value(cell: str) -> float:
    try:
        return value if abs(value := float(cell)) <= LARGEST else UNREADABLE
    except ValueError:
        return spelled_number(cell, "comma")


def _parse(member: Member, options: TableChoice, limits: Limits) -> dict[tuple[str, str, str, int], _Channel]:
    channels: dict[tuple[str, str, str, int], _Channel] = {}
    channel, letters, separator, held = None, bytearray(), "", 0
    for number, line in numbered_lines(member, options.encoding, limits.rows_per_building):
        separator = separator or max(SEPARATORS, key=line.count)
        kind, *cells = [cell.removesuffix(".0") for cell in split_line(line, separator)] or [""]
        try:
            if kind == "200":
                nmi, suffix, unit, length = cells[0], cells[3].upper()[:10], cells[6], int(cells[7])
                if length < 1 or DAY % length:
                    raise ValueError
                channel = channels.setdefault((nmi, suffix, unit, length), _Channel(unit, length))
            elif kind == "300":
                day = read_date(cells[0])[0] / 60
                if (
                    channel is None
                    or math.isnan(day)
                    or not cells[(size := DAY // channel.length) + 1][0].isalpha()
                ):
                    raise ValueError
                letters = bytearray(cells[size + 1][0].upper().encode("ascii") * size)
                channel.days[day] = number, array("d", map(_value, cells[1 : size + 1])), letters
                held += size
            elif kind == "400":
                for place in range(max(int(cells[0]), 1) - 1, min(int(cells[1]), len(letters))):
                    letters[place] = ord(cells[2][0].upper())
        except (ValueError, IndexError):
            message = (
                f"This {kind} record is cut short or does not fit its interval length. Get the file again."
            )
            raise refusal(Problem(message, member.name, number)) from None
        if held > 10 * limits.rows_per_building:
            raise over_limit(
                "A tenth of its readings", "rows_per_building", limits.rows_per_building, member.name
            )
        if len(channels) > limits.buildings:
            raise over_limit("The number of meters", "buildings", limits.buildings, member.name)
    return {key: channel for key, channel in channels.items() if channel.days}


def _columns(channel: _Channel) -> Columns:
    lines, values, letters = zip(*channel.days.values(), strict=True)
    quality = np.frombuffer(b"".join(letters), "S1").astype(str)
    return {
        "minutes": (np.array(list(channel.days))[:, None] + np.arange(0, DAY, channel.length)).ravel(),
        "line": np.repeat(np.array(lines, dtype=np.float64), DAY // channel.length),
        "energy": np.where(quality == "N", np.nan, np.concatenate(values)),
        "estimated": np.isin(quality, _NOT_ACTUAL).astype(np.float64),
    }


def _read(member: Member, options: TableChoice, limits: Limits) -> Iterator[tuple[Facts, Columns]]:
    """E channels are energy delivered, and add up. B is energy received, and N is the net of the two."""
    channels, notes = _parse(member, options, limits), Notes()
    metered = {nmi for nmi, suffix, *_ in channels if suffix.startswith("E")}
    used = [key for key in channels if key[1].startswith(("E", "B") if key[0] in metered else "N")]
    if not used:
        message = "It has no interval readings of energy. Ask for NEM12 data with an E1 channel, not NEM13."
        raise refusal(Problem(message, member.name))
    if left := sorted({key[1] for key in channels.keys() - set(used)}):
        notes.assume(Problem(f"Only channels of active energy are read, not {listing(left)}.", member.name))
    if not options.timezone:
        message = "NEM12 is in Eastern Standard Time all year. To move it to local time, set {option}."
        notes.assume(choice(message, "timezone", file=member.name))
    for key in used:
        columns = _columns(channels[key])
        if not options.meter_timezone:
            columns["offset"] = np.full(len(columns["line"]), _MARKET_OFFSET)
        if key[1].startswith("B"):
            columns["received"], columns["energy"] = columns["energy"], np.full(len(columns["line"]), np.nan)
        facts = Facts(member.name, options, notes, {"energy": unit_named(channels[key].unit)}, point=key[0])
        facts.register, facts.name = key[1], key[0]
        yield facts, columns


RECOGNISER = FeedRecogniser("NEM12", _OPENING.match, _read)
